"""The auxiliary problem principle: Kim and Baldick, IEEE Transactions on Power Systems 12(2), 1997."""

from ...network.fields import NotNegative, Positive
from ..driver.first_order.agents import Agents, Steps
from .registry import built_in


@built_in(share="flows")
def app(agents: Agents, alpha: NotNegative = 0.5, beta: Positive = 1.0, gamma: NotNegative = 0.5) -> Steps:
    """The auxiliary problem principle, with α, β and γ as multiples of ρ. The defaults give ADMM's steps."""
    values, prices = agents.start()
    heard, rho = values, agents.rho
    while True:
        # Each agent stays near its own last values, and pays for their distance from its neighbour's.
        values = agents.solve(values, prices + gamma * rho * (values - heard), beta * rho)
        heard = agents.exchange(values)
        prices = prices + alpha * rho * (values - heard)
        yield (values + heard) / 2, prices
