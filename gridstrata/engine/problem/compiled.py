"""A user's model as a problem: CasADi differentiates each agent's share once, and evaluates it in place."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ...models.model import Model
from ...network.arrays import Floats, Indices, Mask
from ...network.errors import InputError
from .problem import Pattern, Rows, Variables, positions_of


def compile_problem(model: Model) -> CompiledProblem:
    if model.code is None:
        raise InputError(f"A record holds no model code, so {model.name} can be shown but not solved further.")
    variables = Variables(*(model.arrays[f"variable_{column.name}"] for column in fields(Variables)))
    arrays = {**model.arrays, "row_weight": np.ones(len(model.arrays["row_node"]))}
    rows = Rows(*(arrays[f"row_{column.name}"] for column in fields(Rows)))
    return CompiledProblem(variables, rows, casadi.Function.deserialize(model.code), model.arrays["cost_variable"])


class _Routine:
    """A CasADi function with one output, called without converting its arguments."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        self._function = casadi.Function("routine", inputs, [output])
        self._inputs = [np.zeros(symbols.nnz()) for symbols in inputs]
        self._output = np.zeros(output.nnz())
        self._buffer: Any
        self._buffer, self._evaluate = self._function.buffer()
        for index, values in enumerate(self._inputs):
            self._buffer.set_arg(index, values.data)
        self._buffer.set_res(0, self._output.data)

        rows, columns = output.sparsity().get_triplet()
        self.pattern = np.array(rows, dtype=int), np.array(columns, dtype=int)

    def __call__(self, *values: Any) -> Floats:
        for place, value in zip(self._inputs, values, strict=True):
            place[:] = value
        self._evaluate()
        return self._output.copy()


class CompiledProblem:
    def __init__(self, variables: Variables, rows: Rows, function: Any, cost_variable: Indices) -> None:
        """`function` maps x to the cost terms and the rows. Each term belongs with one of its variables."""
        self.variables, self.rows = variables, rows
        self._function, self._cost_variable = function, cost_variable
        self._x = casadi.SX.sym("x", len(variables))
        costs, self._g = function(self._x)
        self._f = casadi.densify(casadi.sum1(casadi.vertcat(costs, 0)))

    @cached_property
    def _objective(self) -> _Routine:
        return _Routine([self._x], self._f)

    @cached_property
    def _gradient(self) -> _Routine:
        return _Routine([self._x], casadi.densify(casadi.gradient(self._f, self._x)))

    @cached_property
    def _constraints(self) -> _Routine:
        return _Routine([self._x], casadi.densify(self._g))

    @cached_property
    def _jacobian(self) -> _Routine:
        return _Routine([self._x], casadi.jacobian(self._g, self._x))

    @cached_property
    def _hessian(self) -> _Routine:
        multipliers, weight = casadi.SX.sym("multipliers", len(self.rows)), casadi.SX.sym("weight")
        hessian, _ = casadi.hessian(weight * self._f + casadi.dot(multipliers, self._g), self._x)
        return _Routine([self._x, multipliers, weight], casadi.tril(hessian))

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        return self._jacobian.pattern

    @cached_property
    def hessian_pattern(self) -> Pattern:
        return self._hessian.pattern

    def objective(self, x: Floats) -> float:
        return float(self._objective(x)[0])

    def gradient(self, x: Floats) -> Floats:
        return self._gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self._constraints(x)

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian(x)

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self._hessian(x, multipliers, weight)

    def restricted(self, variables: Indices, rows: Indices, costed: Mask, bounds: Variables) -> CompiledProblem:
        local = casadi.SX.sym("x", len(variables))
        whole = casadi.SX(self.variables.start)
        whole[variables.tolist()] = local
        costs, values = self._function(whole)

        terms = np.flatnonzero(np.isin(self._cost_variable, variables[costed]))
        function = casadi.Function("part", [local], [costs[terms.tolist(), 0], values[rows.tolist(), 0]])
        cost_variable = positions_of(variables, len(self.variables))[self._cost_variable[terms]]
        return CompiledProblem(bounds, self.rows.take(rows), function, cost_variable)
