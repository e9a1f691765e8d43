"""The supervisor's move: the least damped Newton step that is one of descent and not too short."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dspmv

from ....network.arrays import Floats
from ...agents.sharing import Sharing
from .agent import BarrierAgent, Response
from .fronts import Fronts
from .supervised import Supervised

# With costs divided by ρ, a convex agent's S has eigenvalues from 0 to 1, beside which a damping τ is measured.
LEAST_DAMPING, UNDAMPED, HEAVILY_DAMPED = 1e-8, 1e-3, 1e-2
LIKE_ADMM = 0.5  # From this damping on a step resembles ADMM's, and is taken however short it is.
MOST_DAMPING = 1e6  # If this gives no step, a number is not finite.
DAMPING_FALL, DAMPING_RISE = 100.0, 5.0  # from one step to the next, and from one trial to the next; by trial on PGLib
SHORTEST_STEP = 0.15  # More damping is tried in place of a shorter one.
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
        damping, is_concave = max((last.damping if last else HEAVILY_DAMPED) / DAMPING_FALL, LEAST_DAMPING), False

        while damping < MOST_DAMPING:
            if (direction := self._direction(expected, damping)) is not None:
                targets, prices = direction
                reaches = self.agents.ask(
                    BarrierAgent.reach, [(each, change) for each in self.sharing.by_partition(targets - prices)]
                )
                length = longest(min(reaches), prices)
                if length > SHORTEST_STEP or damping > LIKE_ADMM:
                    self.agents.ask(BarrierAgent.advance, [(length, change)] * len(reaches))
                    return Move(targets, prices, length, damping, is_concave)
            damping, is_concave = DAMPING_RISE * damping, direction is None
        raise FloatingPointError("No damping gives the supervisor a finite step.")

    def _direction(self, expected: Floats, damping: float) -> tuple[Floats, Floats] | None:
        """Solve (Σ H + 2τI) Δz = Σ W·e, with W = (S + τI)⁻¹ and H = W(I − S). None unless positive definite."""
        sharing = self.sharing
        terms = self.agents.ask(BarrierAgent.curvature, [(each, damping) for each in sharing.by_partition(expected)])
        blocks, pull = [term.block for term in terms], np.concatenate([term.pull for term in terms])
        targets = self.fronts.solve(blocks, 2 * damping, 2 * sharing.mean(pull))
        if targets is None:
            return None
        moves = [
            dspmv(len(own), 1.0, block, targets[own]) for block, own in zip(blocks, self.held, strict=True) if len(own)
        ]
        prices = pull - np.concatenate([np.zeros(0), *moves])
        return targets[sharing.value], prices - sharing.average(prices)
