"""The supervisor's move: the least damped Newton step that is one of descent and not too short."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dspmv

from ....network.arrays import Floats
from ...agents.messages import Response
from ...agents.sharing import Sharing
from ...driver.supervised import Supervised
from .fronts import Fronts

LEAST_DAMPING, UNDAMPED, HEAVILY_DAMPED = 1e-8, 1e-3, 1e-2
SHORTEST_STEP = 0.15
Longest = Callable[[float, Floats], float]  # a step's length, from the agents' reach and the prices' move


@dataclass(frozen=True, eq=False)
class Move:
    targets: Floats
    prices: Floats
    length: float
    damping: float
    is_concave: bool = False  # whether less damping gave no step of descent, rather than too short a one


def admm_move(sharing: Sharing, gaps: Floats) -> Move:
    return Move(sharing.average(gaps), gaps - sharing.average(gaps), 1.0, HEAVILY_DAMPED)


class DampedNewton:
    def __init__(self, agents: Supervised) -> None:
        self.agents, self.sharing = agents, agents.sharing
        self.held = self.sharing.values_held()
        self.fronts = Fronts(self.held, len(self.sharing.holders))

    def move(self, responses: list[Response], gaps: Floats, change: float, last: Move | None, longest: Longest) -> Move:
        """For this change of the barrier weight. The agents move their next starts along it."""
        expected = gaps + change * np.concatenate([response.to_barrier for response in responses])
        damping, is_concave = max((last.damping if last else HEAVILY_DAMPED) / 100, LEAST_DAMPING), False

        while damping < 1e6:
            if (direction := self._direction(expected, damping)) is not None:
                targets, prices = direction
                reaches = self.agents.ask("reach", self.sharing.by_partition(targets - prices), barrier_change=change)
                length = longest(min(reaches), prices)
                if length > SHORTEST_STEP or damping > 0.5:
                    self.agents.ask("advance", length=length, barrier_change=change)
                    return Move(targets, prices, length, damping, is_concave)
            damping, is_concave = 5 * damping, direction is None
        raise FloatingPointError("No damping gives the supervisor a finite step.")

    def _direction(self, expected: Floats, damping: float) -> tuple[Floats, Floats] | None:
        """Solve (Σ H + 2τI) Δz = Σ W·e, with W = (S + τI)⁻¹ and H = W(I − S). None unless positive definite."""
        sharing = self.sharing
        terms = self.agents.ask("curvature", sharing.by_partition(expected), damping=damping)
        blocks, pull = [term.block for term in terms], np.concatenate([term.pull for term in terms])
        targets = self.fronts.solve(blocks, 2 * damping, 2 * sharing.mean(pull))
        if targets is None:
            return None
        moves = [
            dspmv(len(own), 1.0, block, targets[own]) for block, own in zip(blocks, self.held, strict=True) if len(own)
        ]
        prices = pull - np.concatenate([np.zeros(0), *moves])
        return targets[sharing.value], prices - sharing.average(prices)
