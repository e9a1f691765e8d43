"""Evaluate a problem made of linear terms, polynomial costs, and the nonlinear terms of its formulation."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....network.arrays import Floats, Indices, Mask
from ...problem.coarse import Coarse
from ...problem.problem import Columns, Pattern, Rows, Variables, positions_of, sums


@dataclass(frozen=True, eq=False)
class NonlinearTerms(Columns):
    """Terms of one form, each of which adds a function of a few variables to a few rows."""

    rows: Indices  # a line for each term. All but its first may be -1, for none
    variables: Indices  # a line for each term

    def moved(self, variable_at: Indices, row_at: Indices) -> Self:
        """Those whose first row has a new place, in their new places."""
        kept = self.take(np.flatnonzero(row_at[self.rows[:, 0]] >= 0))
        rows = np.where(kept.rows >= 0, row_at[kept.rows], -1)
        return replace(kept, rows=rows, variables=variable_at[kept.variables])

    def merged(self, coarse: Coarse) -> Self:
        """The same on the coarse problem's variables and rows."""
        return self.moved(coarse.variable_of, coarse.row_at)

    def times(self, factors: Mask) -> Self:
        """With some terms at zero."""
        raise NotImplementedError

    def held_in(self, coarse: Coarse) -> Indices:
        """The fine variables that mean nothing in the coarse problem, and stay at their start there."""
        return np.zeros(0, dtype=int)

    def patterns(self) -> tuple[Pattern, Pattern]:
        """Of the Jacobian and of the Hessian."""
        raise NotImplementedError

    def add_values(self, x: Floats, values: Floats) -> None:
        raise NotImplementedError

    def jacobian(self, x: Floats, entries: Floats) -> None:
        raise NotImplementedError

    def hessian(self, x: Floats, multipliers: Floats, entries: Floats) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class LinearTerms(Columns):
    row: Indices
    variable: Indices
    coefficient: Floats


@dataclass(frozen=True, eq=False)
class Polynomials(Columns):
    variable: Indices
    coefficients: Floats  # one row a variable, constant term first

    @classmethod
    def join(cls, blocks: list[Self]) -> Self:
        width = max(block.coefficients.shape[1] for block in blocks)
        padded = [np.pad(block.coefficients, ((0, 0), (0, width - block.coefficients.shape[1]))) for block in blocks]
        return cls(np.concatenate([block.variable for block in blocks]), np.concatenate(padded))


NO_ELEMENT = -1


@dataclass(frozen=True, eq=False)
class TermElements:
    """The element whose loss takes each term away. The branches in service are counted first, then the generators."""

    linear: Indices
    nonlinear: list[Indices]
    constant: Indices
    constant_row: Indices
    constant_value: Floats


class Equations:
    def __init__(
        self,
        variables: Variables,
        rows: Rows,
        constant: Floats,
        linear: LinearTerms,
        costs: Polynomials,
        nonlinear: Sequence[NonlinearTerms],
    ) -> None:
        self.variables, self.rows, self.constant, self.linear, self.costs = variables, rows, constant, linear, costs
        self.nonlinear = nonlinear
        self._cost_derivatives = [np.polynomial.polynomial.polyder(costs.coefficients.T, order) for order in range(3)]

    @cached_property
    def _patterns(self) -> list[tuple[Pattern, Indices]]:
        """Of the Jacobian and of the Hessian, each with the ends of the nonlinear terms' entries in it."""
        linear, costs = self.linear, self.costs
        own = [(linear.row, linear.variable), (costs.variable, costs.variable)]
        return [
            (
                (np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])),
                np.cumsum([0, *(len(part[0]) for part in parts[:-1])]),
            )
            for parts in zip(*(terms.patterns() for terms in self.nonlinear), own, strict=True)
        ]

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._patterns[0][0]

    @property
    def hessian_pattern(self) -> Pattern:
        return self._patterns[1][0]

    def objective(self, x: Floats) -> float:
        return float(self._cost(x, 0).sum())

    def gradient(self, x: Floats) -> Floats:
        return sums(self.costs.variable, self._cost(x, 1), len(x))

    def constraints(self, x: Floats) -> Floats:
        linear, values = self.linear, self.constant.copy()
        for terms in self.nonlinear:
            terms.add_values(x, values)
        return values + sums(linear.row, linear.coefficient * x[linear.variable], len(values))

    def jacobian(self, x: Floats) -> Floats:
        (rows, _), ends = self._patterns[0]
        values = np.empty(len(rows))
        for index, terms in enumerate(self.nonlinear):
            terms.jacobian(x, values[ends[index] : ends[index + 1]])
        values[ends[-1] :] = self.linear.coefficient
        return values

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        (rows, _), ends = self._patterns[1]
        values = np.empty(len(rows))
        for index, terms in enumerate(self.nonlinear):
            terms.hessian(x, multipliers, values[ends[index] : ends[index + 1]])
        values[ends[-1] :] = weight * self._cost(x, 2)
        return values

    def restricted(self, variables: Indices, rows: Indices, costed: Mask, bounds: Variables) -> Equations:
        variable_at, row_at = positions_of(variables, len(self.variables)), positions_of(rows, len(self.rows))
        linear = self.linear.take(np.flatnonzero(row_at[self.linear.row] >= 0))
        costs = self.costs.take(np.isin(self.costs.variable, variables[costed]))
        return Equations(
            bounds,
            self.rows.take(rows),
            self.constant[rows],
            replace(linear, row=row_at[linear.row], variable=variable_at[linear.variable]),
            replace(costs, variable=variable_at[costs.variable]),
            [terms.moved(variable_at, row_at) for terms in self.nonlinear],
        )

    def without(self, element: int, of: TermElements) -> Equations:
        """With this element's terms at zero. It has the very same patterns, and shares all that does not change."""
        twin, is_lost = copy.copy(self), of.constant == element
        twin._patterns = self._patterns  # noqa: SLF001
        twin.linear = replace(self.linear, coefficient=self.linear.coefficient * (of.linear != element))
        twin.constant = self.constant - sums(of.constant_row[is_lost], of.constant_value[is_lost], len(self.rows))
        twin.nonlinear = [
            terms.times(own != element) if element in own else copy.copy(terms)
            for terms, own in zip(self.nonlinear, of.nonlinear, strict=True)
        ]
        return twin

    def merged(self, coarse: Coarse) -> Equations:
        """The coarse problem with equations of its own, where the general rule evaluates every fine term."""
        variable_of, row_at, size = coarse.variable_of, coarse.row_at, len(coarse.rows)
        linear = self.linear.take(row_at[self.linear.row] >= 0)
        constant = sums(coarse.row_of, self.constant[coarse.kept_rows], size)
        constant += sums(row_at[linear.row], linear.coefficient * coarse.offsets[linear.variable], size)
        variables, is_held = coarse.variables, np.zeros(len(coarse.variables), dtype=bool)
        for terms in self.nonlinear:
            is_held[variable_of[terms.held_in(coarse)]] = True
        lower, upper = (np.where(is_held, variables.start, bound) for bound in (variables.lower, variables.upper))
        return Equations(
            replace(variables, lower=lower, upper=upper),
            coarse.rows,
            constant,
            replace(linear, row=row_at[linear.row], variable=variable_of[linear.variable]),
            replace(self.costs, variable=variable_of[self.costs.variable]),
            [terms.merged(coarse) for terms in self.nonlinear],
        )

    def _cost(self, x: Floats, order: int) -> Floats:
        values = x[self.costs.variable]
        total = np.zeros(len(values))
        for coefficient in self._cost_derivatives[order][::-1]:
            total = total * values + coefficient
        return total
