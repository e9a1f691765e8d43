"""A problem's typical sizes, and the penalties that follow from them."""

from __future__ import annotations

from dataclasses import dataclass

from .tolerances import TOLERANCE, Tolerances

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
