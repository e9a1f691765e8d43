"""ADMM with Anderson acceleration of type II, after Fu, Zhang and Boyd, SIAM J. Scientific Computing 42(6), 2020.

A step of ADMM maps v = targets + prices/ρ to v + values − targets. This scheme goes instead to the mix of the last
few images whose residuals cancel best.
"""

import numpy as np

from ..driver.first_order.agents import Agents, Steps
from ..driver.parameters import Count
from .registry import built_in

REGULARISATION = 1e-8


@built_in(share="flows")
def accelerated(agents: Agents, memory: Count = 15) -> Steps:
    """ADMM that extrapolates from its last steps, and so reaches the optimum with first derivatives alone."""
    targets, prices = agents.start()
    point = targets + prices / agents.rho
    points, residuals, size = list[np.ndarray](), list[np.ndarray](), np.inf

    while True:
        targets = agents.average(point)
        prices = agents.rho * (point - targets)
        residual = agents.solve(targets, prices, agents.rho) - targets
        yield targets, prices

        before, size = size, float(agents.sum(residual**2)) ** 0.5
        if size > 2 * before and len(points) > 1:
            # The extrapolation did harm: take the plain step from the point before, and forget the rest.
            point, size = points[-1] + residuals[-1], before
            points, residuals = [], []
            continue

        points, residuals = [*points, point][-memory - 1 :], [*residuals, residual][-memory - 1 :]
        point = point + residual
        if len(points) > 1:
            moves, changes = np.diff(points, axis=0), np.diff(residuals, axis=0)
            products = agents.sum(changes[:, None] * changes)
            damping = REGULARISATION * (np.trace(products) + agents.sum((moves**2).sum(axis=0)))
            weights = np.linalg.lstsq(products + damping * np.eye(len(moves)), agents.sum(changes * residual))[0]
            point = point - weights @ (moves + changes)
