"""Evaluate a problem made of branch flows, linear terms and polynomial costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from ..problem.problem import Columns, Rows, Variables, positions_of, sums
from .flows import NEAR_VOLTAGE_TWICE, PAIRS, Ends, Flows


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

        # With the rated ends first, they are a slice rather than a copy in every evaluation.
        self.ends = ends = ends.take(np.argsort(ends.limit_row < 0, kind="stable"))
        self.rated = slice(np.count_nonzero(ends.limit_row >= 0))
        self.limit_row, self.limit_weight = ends.limit_row[self.rated], ends.limit_weight[self.rated]
        self.limit_sag = ends.limit_sag[self.rated] if ends.limit_sag.any() else None

        columns = ends.variables.T
        self._value_rows = np.concatenate([ends.p_row, ends.q_row, self.limit_row, linear.row])
        self.jacobian_pattern = (
            np.concatenate([np.tile(ends.p_row, 4), np.tile(ends.q_row, 4), np.tile(self.limit_row, 4), linear.row]),
            np.concatenate([columns.ravel(), columns.ravel(), columns[:, self.rated].ravel(), linear.variable]),
        )
        self.hessian_pattern = (
            np.concatenate([columns[PAIRS[0]].ravel(), costs.variable]),
            np.concatenate([columns[PAIRS[1]].ravel(), costs.variable]),
        )

        self._cost_derivatives = [np.polynomial.polynomial.polyder(costs.coefficients.T, order) for order in range(3)]
        self._last: tuple[bytes, Flows] | None = None

    def flows(self, x: Floats) -> Flows:
        """Ipopt asks for values and both derivatives at the same point, so the last is kept."""
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, Flows(self.ends, x)
        return self._last[1]

    def objective(self, x: Floats) -> float:
        return float(self._cost(x, 0).sum())

    def gradient(self, x: Floats) -> Floats:
        return sums(self.costs.variable, self._cost(x, 1), len(x))

    def constraints(self, x: Floats) -> Floats:
        power = self.flows(x).power
        loading = self.limit_weight * np.abs(power[self.rated]) ** 2
        if self.limit_sag is not None:
            loading += self.limit_sag * (1 - self.flows(x).near[self.rated] ** 2)
        terms = [power.real, power.imag, loading, self.linear.coefficient * x[self.linear.variable]]
        return sums(self._value_rows, np.concatenate(terms), len(self.rows))

    def jacobian(self, x: Floats) -> Floats:
        flows = self.flows(x)
        gradient = flows.gradient
        loading = (2 * self.limit_weight * flows.power[self.rated].conj() * gradient[:, self.rated]).real
        if self.limit_sag is not None:
            loading[2] -= 2 * self.limit_sag * flows.near[self.rated]
        return np.concatenate([gradient.real, gradient.imag, loading, self.linear.coefficient], axis=None)

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        flows = self.flows(x)

        # |S|² curves as S does, weighted by 2S, and by the products of S's own slopes.
        limits = 2 * self.limit_weight * multipliers[self.limit_row]
        weights = multipliers[self.ends.p_row] + 1j * multipliers[self.ends.q_row]
        weights[self.rated] += limits * flows.power[self.rated]
        values = flows.curvature(weights)
        slopes = flows.gradient[:, self.rated]
        values[:, self.rated] += limits * (slopes[PAIRS[0]] * slopes[PAIRS[1]].conj()).real
        if self.limit_sag is not None:
            values[NEAR_VOLTAGE_TWICE, self.rated] -= 2 * self.limit_sag * multipliers[self.limit_row]

        return np.concatenate([values, weight * self._cost(x, 2)], axis=None)

    def restricted(self, variables: Indices, rows: Indices, costed: Mask, bounds: Variables) -> FlowEquations:
        variable_at = positions_of(variables, len(self.variables))
        # The extra place keeps "no limit row", -1, at -1.
        row_at = positions_of(rows, len(self.rows) + 1)

        ends = self.ends.take(row_at[self.ends.p_row] >= 0)
        linear = self.linear.take(row_at[self.linear.row] >= 0)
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
