"""The supervisor's move: the least damped Newton step that is one of descent and not too short."""

from dataclasses import dataclass

import numpy as np

from ....network.arrays import Floats
from ...agents.messages import Response
from ...agents.sharing import Sharing
from ...driver.supervised import Supervised
from .fronts import Fronts

LEAST_DAMPING, UNDAMPED, HEAVILY_DAMPED = 1e-8, 1e-4, 1e-2
SHORTEST_STEP = 0.25


@dataclass(frozen=True, eq=False)
class Move:
    targets: Floats
    prices: Floats
    length: float
    damping: float


def admm_move(sharing: Sharing, gaps: Floats) -> Move:
    return Move(sharing.average(gaps), gaps - sharing.average(gaps), 1.0, HEAVILY_DAMPED)


class DampedNewton:
    def __init__(self, agents: Supervised) -> None:
        self.agents, self.sharing = agents, agents.sharing
        self.held = self.sharing.values_held()
        self.fronts = Fronts(self.held, len(self.sharing.holders))

    def move(self, responses: list[Response], gaps: Floats, change: float, last: Move, overstep: float) -> Move:
        """For this change of the barrier weight. The agents move their next starts along it."""
        expected = gaps + change * np.concatenate([response.to_barrier for response in responses])
        damping = max(last.damping / 100, LEAST_DAMPING)

        while damping < 1e6:
            if (direction := self._direction(responses, expected, damping)) is not None:
                targets, prices = direction
                reaches = self.agents.ask("reach", self.sharing.by_partition(targets - prices), barrier_change=change)
                length = min(1.0, overstep * min(reaches))
                if length > SHORTEST_STEP or damping > 0.5:
                    self.agents.ask("advance", length=length)
                    return Move(targets, prices, length, damping)
            damping *= 5
        raise FloatingPointError("No damping gives the supervisor a finite step.")

    def _direction(self, responses: list[Response], expected: Floats, damping: float) -> tuple[Floats, Floats] | None:
        """Solve (Σ H + 2τI) Δz = Σ W·e, with W = (S + τI)⁻¹ and H = W(I − S). None unless positive definite."""
        sharing = self.sharing
        curvatures, pulls = [], []
        for response, error in zip(responses, sharing.by_partition(expected), strict=True):
            modes, stiffness = response.modes, 1 / (response.compliance + damping)
            curvatures.append((modes * (stiffness * (1 - response.compliance))) @ modes.T)
            pulls.append(modes @ (stiffness * (modes.T @ error)))

        pull = np.concatenate(pulls)
        targets = self.fronts.solve(curvatures, 2 * damping, 2 * sharing.mean(pull))
        if targets is None:
            return None
        prices = pull - np.concatenate([block @ targets[own] for block, own in zip(curvatures, self.held, strict=True)])
        return targets[sharing.value], prices - sharing.average(prices)
