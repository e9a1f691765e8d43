"""Solve a problem while showing Ipopt only the edge limits that are near to binding.

Limits on edges are over half of the linear system that Ipopt factorises, and few of them ever bind.
Every answer is checked against all rows, so it solves the whole problem.
"""

from dataclasses import replace

import numpy as np

from ...network.arrays import Floats, Mask
from .ipopt import Outcome, Settings, Solver
from .point import Point
from .problem import NO_NODE, Problem, positions_of

# A row is watched from the time it comes within this share of its limit.
NEAR = 0.5


class ScreeningSolver:
    def __init__(self, problem: Problem, weight: float, settings: Settings) -> None:
        self.problem, self.weight, self.settings = problem, weight, settings
        rows = problem.rows
        self.watched = (rows.far_node == NO_NODE) | (rows.lower == rows.upper)
        self._built: tuple[Mask, Solver] | None = None

        limits = np.abs([rows.lower, rows.upper])
        sizes = np.where(np.isfinite(limits), limits, 0).max(axis=0, initial=0)
        self._margin = NEAR * np.where(sizes > 0, sizes, 1.0)

    def solve(self, start: Point, settings: Settings, screen_start: bool = True) -> Outcome:
        if screen_start:
            self.watched = self.watched | (self._distance(start.x) < self._margin)

        iterations = 0
        while True:
            watched = self.watched
            outcome = self.solver().solve(replace(start, multipliers=start.multipliers[watched]), settings)
            iterations += outcome.iterations
            multipliers = np.zeros(len(watched))
            multipliers[watched] = outcome.point.multipliers

            distance = self._distance(outcome.point.x)
            if np.all(watched | (distance > 0)) or not outcome.converged:
                return replace(outcome, point=replace(outcome.point, multipliers=multipliers), iterations=iterations)
            self.watched = watched | (distance < self._margin)

    def watch_all(self) -> None:
        self.watched = np.ones_like(self.watched)

    def solver(self) -> Solver:
        if self._built is None or not np.array_equal(self._built[0], self.watched):
            problem = self.problem if self.watched.all() else _SomeRows(self.problem, self.watched)
            self._built = self.watched, Solver(problem, self.weight, self.settings)
        return self._built[1]

    def _distance(self, x: Floats) -> Floats:
        values = self.problem.constraints(x)
        return np.minimum(values - self.problem.rows.lower, self.problem.rows.upper - values)


class _SomeRows:
    def __init__(self, problem: Problem, kept: Mask) -> None:
        self.problem = problem
        self.kept = np.flatnonzero(kept)
        self.variables, self.rows = problem.variables, problem.rows.take(kept)

        rows, columns = problem.jacobian_pattern
        self._entries = np.flatnonzero(kept[rows])
        self.jacobian_pattern = (positions_of(self.kept, len(kept))[rows[self._entries]], columns[self._entries])
        self.hessian_pattern = problem.hessian_pattern

    def objective(self, x: Floats) -> float:
        return self.problem.objective(x)

    def gradient(self, x: Floats) -> Floats:
        return self.problem.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self.problem.constraints(x)[self.kept]

    def jacobian(self, x: Floats) -> Floats:
        return self.problem.jacobian(x)[self._entries]

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        every = np.zeros(len(self.problem.rows))
        every[self.kept] = multipliers
        return self.problem.hessian(x, every, weight)
