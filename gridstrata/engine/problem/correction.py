"""The coarse problem corrected with the fine state, as in multigrid's full approximation scheme.

The states of a coarse node move together but keep their fine differences, and what summing the rows
forgets of the fine multipliers is priced in the objective. An optimal fine state then solves it unchanged.
"""

from dataclasses import replace

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Indices, Mask
from .coarse import Coarse
from .problem import NO_NODE, Problem, sums


class Correction(Coarse):
    def __init__(self, fine: Problem, coarse_of: Indices, x: Floats, multipliers: Floats) -> None:
        super().__init__(fine, coarse_of)
        start = self.mean_values(x)
        self.offsets = x - start[self.variable_of]

        lower, upper = np.full((2, len(start)), [[-np.inf], [np.inf]])
        np.maximum.at(lower, self.variable_of, fine.variables.lower - self.offsets)
        np.minimum.at(upper, self.variable_of, fine.variables.upper - self.offsets)
        pinned = upper - lower < 1e-7
        lower, upper = np.where(pinned, start, lower), np.where(pinned, start, upper)
        self.variables = replace(self.variables, lower=lower, upper=upper, start=start)

        means = np.bincount(self.row_of, multipliers[self.kept_rows]) / np.bincount(self.row_of)
        self.forgotten = multipliers - super().fine_multipliers(means)

    def _summed(self) -> Mask:
        return self.fine.rows.role == Role.BALANCE

    def _rows_to_keep(self, coarse_of: Indices) -> Mask:
        """The flows between coarse nodes are now the real ones, so their limits hold."""
        rows = self.fine.rows
        return (rows.far_node == NO_NODE) | (coarse_of[rows.node] != coarse_of[rows.far_node])

    def fine_multipliers(self, multipliers: Floats) -> Floats:
        return super().fine_multipliers(multipliers) + self.forgotten

    def objective(self, x: Floats) -> float:
        return super().objective(x) + float(self.forgotten @ self.fine.constraints(self.fine_values(x)))

    def gradient(self, x: Floats) -> Floats:
        rows, columns = self.fine.jacobian_pattern
        slopes = self.forgotten[rows] * self.fine.jacobian(self.fine_values(x))
        return super().gradient(x) + sums(self.variable_of[columns], slopes, len(self.variables))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        fine_multipliers = super().fine_multipliers(multipliers) + weight * self.forgotten
        return self._doubling * self.fine.hessian(self.fine_values(x), fine_multipliers, weight)
