"""Relaxed ADMM: Bastianello, Carli, Schenato and Todescato, arXiv 1901.09252.

Plain ADMM keeps a price at each end of a value, and relies on the two staying opposite. A lost message parts them for
good. Here each end keeps only the point that it is pulled to, and moves it only when it hears from the other.
"""

import numpy as np

from ..driver.first_order.agents import Agents, Steps
from .registry import built_in


@built_in(share="flows")
def robust(agents: Agents) -> Steps:
    """ADMM that still reaches the optimum when messages are lost."""
    targets, prices = agents.start()
    pull = targets - prices / agents.rho
    while True:
        values = agents.solve(pull, 0.0, agents.rho)
        heard = agents.exchange(2 * values - pull)
        prices = agents.rho * (values - pull)
        pull = np.where(agents.arrived, (pull + heard) / 2, pull)
        yield values, prices
