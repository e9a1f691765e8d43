"""ADMM with a penalty for each value, after Mhanna, Verbič and Chapman, IEEE Trans. Power Systems 34(3), 2019."""

import numpy as np

from ...network.fields import Positive
from ..driver.first_order.agents import Agents, Steps
from .registry import built_in

LEAST, MOST = 0.01, 1000.0  # times the usual ρ


@built_in(share="flows")
def adaptive(agents: Agents, rise: Positive = 2.0, fall: Positive = 1.5, lag: Positive = 10.0) -> Steps:
    """ADMM in which each value's ρ rises while its holders disagree, and falls while its target still moves."""
    targets, prices = agents.start()
    factor = np.ones(len(targets))
    for step in range(1, 10**9):
        values = agents.solve(targets, prices, factor * agents.rho)
        before, targets = targets, agents.average(values)
        prices = prices + factor * agents.rho * (values - targets)
        yield targets, prices

        if step % 2 == 0:
            mismatch, move = np.abs(values - targets), factor * np.abs(targets - before)
            change = np.where(mismatch > lag * move, rise, np.where(move > lag * mismatch, 1 / fall, 1.0))
            factor = np.clip(factor * change, LEAST, MOST)
