"""ADMM on the coupling nodes: the loop of the paper's Algorithm 1, from either of its starts."""

from ..driver.first_order.agents import Agents, Steps
from .registry import built_in


def admm(agents: Agents) -> Steps:
    targets, prices = agents.start()
    while True:
        # (10): every partition solves its own problem, in parallel.
        values = agents.solve(targets, prices, agents.rho)

        # (13) and (14): targets move to the average, and prices by what is left over.
        targets = agents.average(values)
        prices = prices + agents.rho * (values - targets)
        yield targets, prices


@built_in(start="flat", is_papers=True)
def decentralized(agents: Agents) -> Steps:
    """ADMM from a flat start."""
    yield from admm(agents)


@built_in(start="coarse", is_papers=True)
def hierarchical(agents: Agents) -> Steps:
    """ADMM from the solution of the coarse network."""
    yield from admm(agents)
