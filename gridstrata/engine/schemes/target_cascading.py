"""Analytical target cascading: Kargarian et al., IEEE Transactions on Smart Grid 9(4), 2018."""

from ...network.fields import Positive
from ..driver.first_order.agents import Agents, Steps
from .registry import built_in


@built_in(share="flows")
def atc(agents: Agents, growth: Positive = 1.05, first: Positive = 0.03, cap: Positive = 100.0) -> Steps:
    """Analytical target cascading: ADMM whose penalty grows in every step, from `first` to `cap` times ρ."""
    targets, prices = agents.start()
    rho = first * agents.rho
    while True:
        values = agents.solve(targets, prices, rho)
        targets = agents.average(values)
        prices = prices + rho * (values - targets)
        yield targets, prices
        rho = min(growth * rho, cap * agents.rho)
