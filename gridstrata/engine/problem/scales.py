"""A problem's typical sizes, and the penalties and the tolerances that follow from them."""

from __future__ import annotations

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

    @property
    def shortage(self) -> float:
        """An outage that lacks less than this, summed over its buses, is not short. That much is the barrier's."""
        return self.balance / 10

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


EPSILON = 5e-4  # the paper's, for its stopping rule (33)
# The default ρ is this many times the typical price. For the paper's networks that is about its 1e6.
RHO_PER_PRICE = 300.0


@dataclass(frozen=True)
class Scales:
    """The typical sizes from which every default and tolerance is derived."""

    price: float  # the marginal cost of one unit of a balance row
    balance_unit: float  # that unit in the user's terms: MVA per p.u.
    balance_tolerance: float  # in the user's terms. Like `epsilon`, it is that of the default tolerance
    stiffness: float = 1.0  # how strongly shared values move the balances, relative to a transmission grid
    epsilon: float = EPSILON  # of ADMM's stopping rule (33)
    demand: float = 1.0  # the summed sizes of what the balance rows must meet
    tolerance: float = TOLERANCE
    hours: float = 1.0  # for which a typical snapshot's cost counts
    state_weight: float = 1.0  # of a state that is shared as it is, beside a power
    # Of `flows_rho`, for a first-order scheme. At the whole, the prices of case118_ieee take 724 steps of ADMM to
    # cancel, and at half 362.
    flows_share: float = 0.5
    has_cones: float = False  # It is true or false, but a record holds every scale as a number.

    @property
    def nodes_rho(self) -> float:
        """The default ρ where agents share the coupling nodes."""
        return RHO_PER_PRICE * self.price * self.stiffness

    @property
    def flows_rho(self) -> float:
        """The ρ where they share flows. With costs divided by it, the typical price is 0.3."""
        return self.price / 0.3

    @property
    def turnover(self) -> float:
        return self.price * self.demand

    @property
    def tolerances(self) -> Tolerances:
        """A tighter tolerance than the default shrinks the others with it. A looser one leaves them."""
        shrink = min(self.tolerance / TOLERANCE, 1.0)
        return Tolerances(self.tolerance, shrink * self.balance_tolerance, shrink * self.epsilon, self.turnover)

    def slack_price(self, asked: float | None) -> float | None:
        """The user's, for one unit of a balance row."""
        return None if asked is None else asked * self.balance_unit * self.hours
