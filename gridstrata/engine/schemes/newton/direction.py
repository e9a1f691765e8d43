"""The supervisor's move: the least damped Newton step that is one of descent and not too short."""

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
PRICE_STEP = 2.0  # about seven times the typical price


@dataclass(frozen=True, eq=False)
class Move:
    targets: Floats
    prices: Floats
    length: float
    damping: float
    is_concave: bool = False  # whether less damping gave no step of descent, rather than too short a one


def admm_move(sharing: Sharing, gaps: Floats) -> Move:
    return Move(sharing.average(gaps), gaps - sharing.average(gaps), 1.0, HEAVILY_DAMPED)


def trusted_length(prices: Floats, move: Floats) -> float:
    """The longest step, up to 1, that changes no price by more than `PRICE_STEP` plus its own size.

    Where neither holder of a value can move it, Newton's step asks for a price without bound, and no limit stops it.
    """
    return 1 / float(np.max(np.abs(move) / (PRICE_STEP + np.abs(prices)), initial=1.0))


class DampedNewton:
    def __init__(self, agents: Supervised) -> None:
        self.agents, self.sharing = agents, agents.sharing
        self.held = self.sharing.values_held()
        self.fronts = Fronts(self.held, len(self.sharing.holders))

    def move(
        self, responses: list[Response], gaps: Floats, prices: Floats, change: float, last: Move | None, overstep: float
    ) -> Move:
        """For this change of the barrier weight. The agents move their next starts along it."""
        expected = gaps + change * np.concatenate([response.to_barrier for response in responses])
        damping, is_concave = max((last.damping if last else HEAVILY_DAMPED) / 100, LEAST_DAMPING), False

        while damping < 1e6:
            if (direction := self._direction(expected, damping)) is not None:
                of_targets, of_prices = direction
                shifts = self.sharing.by_partition(of_targets - of_prices)
                reach = min(self.agents.ask("reach", shifts, barrier_change=change))
                length = min(overstep * reach, trusted_length(prices, of_prices))
                if length > SHORTEST_STEP or damping > 0.5:
                    self.agents.ask("advance", length=length, barrier_change=change)
                    return Move(of_targets, of_prices, length, damping, is_concave)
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
