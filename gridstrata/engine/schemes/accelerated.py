"""ADMM with Anderson acceleration of type II, after Fu, Zhang and Boyd, SIAM J. Scientific Computing 42(6), 2020.

A step of ADMM maps v = targets + prices/ρ to v + values − targets. This scheme goes instead to the mix of the last
few images whose residuals cancel best. With `adapt_every`, it also changes each value's ρ, as `adaptive` does.
"""

import itertools

import numpy as np

from ...network.fields import Count
from ..driver.first_order.agents import Agents, Steps
from .adaptive import LEAST, MOST
from .registry import built_in

REGULARISATION = 1e-8
# A value's ρ rises if its mismatches were this many times its target's moves, and falls in the opposite case.
LAG, RISE, FALL = 3.0, 3.0, 2.0


@built_in(share="flows")
def accelerated(agents: Agents, memory: Count = 15, adapt_every: Count = 0) -> Steps:
    """ADMM that extrapolates from its last steps, and so reaches the optimum with first derivatives alone."""
    targets, prices = agents.start()
    factor: float | np.ndarray = 1.0  # on each value's ρ
    while True:
        rho, anderson = factor * agents.rho, Anderson(agents, memory, factor)
        point, mismatches, moves = targets + prices / rho, np.zeros(len(targets)), np.zeros(len(targets))
        for _ in range(adapt_every) or itertools.count():
            targets = agents.average(point)
            prices = rho * (point - targets)
            residual = agents.solve(targets, prices, rho) - targets
            yield targets, prices

            point = anderson.next_point(point, residual)
            if adapt_every:
                move = agents.average(residual)
                mismatches += agents.average((residual - move) ** 2)
                moves += (factor * move) ** 2

        # Another ρ makes another map, so the extrapolation begins afresh.
        targets = agents.average(point)
        prices = rho * (point - targets)
        change = np.select([mismatches > LAG**2 * moves, moves > LAG**2 * mismatches], [RISE, 1 / FALL], 1.0)
        factor = np.clip(factor * change, LEAST, MOST)


class Anderson:
    def __init__(self, agents: Agents, memory: int, weights: float | np.ndarray) -> None:
        self.agents, self.memory, self.weights = agents, memory, weights
        self.points, self.residuals, self.size = list[np.ndarray](), list[np.ndarray](), np.inf

    def next_point(self, point: np.ndarray, residual: np.ndarray) -> np.ndarray:
        total, weights = self.agents.sum, self.weights
        size = float(total(weights * residual**2)) ** 0.5
        if size > 2 * self.size and len(self.points) > 1:
            # The extrapolation did harm: take the plain step from the point before, and forget the rest.
            point, self.points, self.residuals = self.points[-1] + self.residuals[-1], [], []
            return point

        kept = slice(-self.memory - 1, None)
        self.points, self.residuals, self.size = [*self.points, point][kept], [*self.residuals, residual][kept], size
        if len(self.points) == 1:
            return point + residual
        moves, changes = np.diff(self.points, axis=0), np.diff(self.residuals, axis=0)
        products = total(weights * changes[:, None] * changes)
        damping = REGULARISATION * (np.trace(products) + total(weights * (moves**2).sum(axis=0)))
        mix = np.linalg.lstsq(products + damping * np.eye(len(moves)), total(weights * changes * residual))[0]
        return point + residual - mix @ (moves + changes)
