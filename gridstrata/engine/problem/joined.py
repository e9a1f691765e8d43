"""A problem whose variables follow those of another, and several problems that are joined into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...network.arrays import Floats, Indices
from .problem import NO_NODE, Pattern, Problem, Rows, Variables


class Following:
    """The problem without its cost. It gains copies of another's variables, and rows that keep its own near them."""

    def __init__(self, problem: Problem, own: Variables, copies: Variables, links: Rows, ends: Indices) -> None:
        """`own` replaces the problem's variables. A link is its first end, one of those, less its second, a copy."""
        self.problem, self._size, self._count = problem, len(own), len(problem.rows)
        self._ends = ends + np.array([[0], [len(own)]])
        self.variables, self.rows = Variables.join([own, copies]), Rows.join([problem.rows, links])
        (rows, columns), linking = problem.jacobian_pattern, self._count + np.arange(len(links))
        self.jacobian_pattern = np.concatenate([rows, linking, linking]), np.append(columns, self._ends)
        self.hessian_pattern, self._signs = problem.hessian_pattern, np.repeat([1.0, -1.0], len(links))

    def objective(self, x: Floats) -> float:
        return 0.0

    def gradient(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def constraints(self, x: Floats) -> Floats:
        return np.concatenate([self.problem.constraints(x[: self._size]), x[self._ends[0]] - x[self._ends[1]]])

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([self.problem.jacobian(x[: self._size]), self._signs])

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self.problem.hessian(x[: self._size], multipliers[: self._count], 0.0)


class Joined:
    """The sum of some problems. Their rows follow one another, and so do their nodes, `nodes` for each."""

    def __init__(self, problems: Sequence[Problem], places: Sequence[Indices], nodes: int) -> None:
        """`places` has the position of each one's variables. One that an earlier problem has keeps its bounds there."""
        self.problems, self.places, self._nodes = problems, places, nodes
        self.size = max(int(each.max(initial=-1)) for each in places) + 1
        self.first_rows = np.cumsum([0, *(len(each.rows) for each in problems)])
        self._each = list(zip(problems, places, strict=True))

    @cached_property
    def variables(self) -> Variables:
        blocks, size = [], 0
        for index, (problem, places) in enumerate(self._each):
            own = problem.variables.take(places >= size)
            blocks.append(replace(own, node=own.node + index * self._nodes))
            size += len(own)
        return Variables.join(blocks)

    @cached_property
    def rows(self) -> Rows:
        rows = Rows.join([each.rows for each in self.problems])
        first = self._nodes * np.arange(len(self.problems)).repeat(np.diff(self.first_rows))
        return replace(rows, node=rows.node + first, far_node=rows.far_node + first * (rows.far_node != NO_NODE))

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        rows = [each.jacobian_pattern[0] + first for each, first in zip(self.problems, self.first_rows, strict=False)]
        return np.concatenate(rows), np.concatenate([places[each.jacobian_pattern[1]] for each, places in self._each])

    @cached_property
    def hessian_pattern(self) -> Pattern:
        first, second = (np.concatenate([at[each.hessian_pattern[end]] for each, at in self._each]) for end in (0, 1))
        return first, second

    def objective(self, x: Floats) -> float:
        return sum(each.objective(x[places]) for each, places in self._each)

    def gradient(self, x: Floats) -> Floats:
        gradient = np.zeros(self.size)
        for each, places in self._each:
            gradient[places] += each.gradient(x[places])
        return gradient

    def constraints(self, x: Floats) -> Floats:
        return np.concatenate([each.constraints(x[places]) for each, places in self._each])

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([each.jacobian(x[places]) for each, places in self._each])

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        own = zip(self._each, np.split(multipliers, self.first_rows[1:-1]), strict=True)
        return np.concatenate([each.hessian(x[places], rows, weight) for (each, places), rows in own])
