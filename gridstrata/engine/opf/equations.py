"""Evaluate a problem made of branch flows, linear terms and polynomial costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from .. import kernels
from ..problem.problem import Columns, Rows, Variables, positions_of, sums
from .ends import Ends


@dataclass(frozen=True, eq=False)
class LinearTerms(Columns):
    row: Indices
    variable: Indices
    coefficient: Floats


@dataclass(frozen=True, eq=False)
class Polynomials(Columns):
    variable: Indices
    coefficients: Floats  # one row a variable, constant term first


class FlowEquations:
    def __init__(self, variables: Variables, rows: Rows, ends: Ends, linear: LinearTerms, costs: Polynomials) -> None:
        self.variables, self.rows, self.linear, self.costs = variables, rows, linear, costs

        self.ends = ends = ends.take(np.argsort(ends.limit_row < 0, kind="stable"))
        self._rated = rated = np.count_nonzero(ends.limit_row >= 0)
        self._end_rows = np.column_stack([ends.p_row, ends.q_row, ends.limit_row])

        self.jacobian_pattern = (
            np.concatenate([self._end_rows[:, :2].repeat(4), ends.limit_row[:rated].repeat(4), linear.row]),
            np.concatenate([np.tile(ends.variables, 2), ends.variables[:rated], linear.variable], axis=None),
        )
        first, second = (
            np.concatenate([ends.variables[:, pairs], costs.variable], axis=None) for pairs in np.tril_indices(4)
        )
        self.hessian_pattern = first, second

        self._cost_derivatives = [np.polynomial.polynomial.polyder(costs.coefficients.T, order) for order in range(3)]
        self._last: tuple[bytes, Floats] | None = None

    def _flows(self, x: Floats) -> Floats:
        """A solver asks for values and both derivatives at the same point, so the last is kept."""
        key, ends = x.tobytes(), self.ends
        if self._last is None or self._last[0] != key:
            self._last = key, np.empty((len(ends.own), 8))
            kernels.flows.powers(np.frombuffer(key), ends.variables, ends.own, ends.mutual, self._last[1])
        return self._last[1]

    def objective(self, x: Floats) -> float:
        return float(self._cost(x, 0).sum())

    def gradient(self, x: Floats) -> Floats:
        return sums(self.costs.variable, self._cost(x, 1), len(x))

    def constraints(self, x: Floats) -> Floats:
        ends, linear, values = self.ends, self.linear, np.zeros(len(self.rows.node))
        kernels.flows.add_values(self._flows(x), self._end_rows, ends.limit_weight, ends.limit_sag, values)
        return values + sums(linear.row, linear.coefficient * x[linear.variable], len(values))

    def jacobian(self, x: Floats) -> Floats:
        ends, values = self.ends, np.empty(len(self.jacobian_pattern[0]))
        middle = 8 * len(ends.own)
        end = middle + 4 * self._rated
        balances, limits = values[:middle].reshape(-1, 8), values[middle:end].reshape(-1, 4)
        kernels.flows.jacobian(self._flows(x), ends.limit_weight, ends.limit_sag, balances, limits)
        values[end:] = self.linear.coefficient
        return values

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        ends, values = self.ends, np.empty(len(self.hessian_pattern[0]))
        entries = values[: 10 * len(ends.own)].reshape(-1, 10)
        kernels.flows.hessian(self._flows(x), self._end_rows, ends.limit_weight, ends.limit_sag, multipliers, entries)
        values[entries.size :] = weight * self._cost(x, 2)
        return values

    def restricted(self, variables: Indices, rows: Indices, costed: Mask, bounds: Variables) -> FlowEquations:
        variable_at = positions_of(variables, len(self.variables))
        # The extra place keeps "no limit row", -1, at -1.
        row_at = positions_of(rows, len(self.rows) + 1)

        ends = self.ends.take(np.flatnonzero(row_at[self.ends.p_row] >= 0))
        linear = self.linear.take(np.flatnonzero(row_at[self.linear.row] >= 0))
        costs = self.costs.take(np.isin(self.costs.variable, variables[costed]))
        return FlowEquations(
            bounds,
            self.rows.take(rows),
            replace(
                ends,
                variables=variable_at[ends.variables],
                p_row=row_at[ends.p_row],
                q_row=row_at[ends.q_row],
                limit_row=row_at[ends.limit_row],
            ),
            replace(linear, row=row_at[linear.row], variable=variable_at[linear.variable]),
            replace(costs, variable=variable_at[costs.variable]),
        )

    def _cost(self, x: Floats, order: int) -> Floats:
        values = x[self.costs.variable]
        total = np.zeros(len(values))
        for coefficient in self._cost_derivatives[order][::-1]:
            total = total * values + coefficient
        return total
