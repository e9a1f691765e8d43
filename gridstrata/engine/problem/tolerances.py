"""How exact a run must be to count as solved."""

from dataclasses import dataclass

from numpy.linalg import norm

from ...network.arrays import Floats

TOLERANCE = 2e-4  # the share of its cost by which a solved run may miss its optimum, unless another is asked for
PRICE_SHARE = 1e-3  # the share of the prices by which they may then fail to cancel

# The turnover is what the whole demand costs at the typical price. The next three constants are multiples of it.
# A cost may be zero, so this much of an error is always allowed. The solvers can resolve no less.
LEAST_ERROR = 2e-9
# A cost above this is mostly a constant term, which must not excuse a poor dispatch.
MOST_COST = 30.0
# A cost below this is the small difference of large sums, so the prices must cancel more exactly.
SMALL_COST = 0.1


@dataclass(frozen=True)
class Tolerances:
    share: float  # of the cost
    balance: float  # of each node and each limit, in the user's unit, which is MVA for a power network
    epsilon: float  # of the paper's stopping rule
    turnover: float

    def cost(self, cost: float, turnover: float = 0.0) -> float:
        """By how much a run with this cost may miss its optimum. `turnover` is that at the run's own prices."""
        counted = min(abs(cost), MOST_COST * max(self.turnover, turnover))
        return max(self.share * counted, LEAST_ERROR * self.turnover)

    def price_share(self, cost: float) -> float:
        """The share of the prices by which those of a run with this cost may fail to cancel."""
        return PRICE_SHARE * min(self.cost(cost) / (SMALL_COST * self.turnover), self.share, TOLERANCE) / TOLERANCE

    def uncancelled(self, sums: Floats, prices: Floats, cost: float, least: float) -> tuple[float, float]:
        """The norm of what is left when prices that should cancel are added up, and what a solved run may leave.

        `least` stands in for the size of the prices where nothing is worth trading.
        """
        return float(norm(sums)), self.price_share(cost) * (float(norm(prices)) + least)
