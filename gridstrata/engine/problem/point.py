"""A primal and dual point of a problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...network.arrays import Floats, Indices
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers are in the problem's own cost units, for the Lagrangian f + multipliers·g."""

    x: Floats
    multipliers: Floats
    at_lower: Floats  # the multipliers of the variables' bounds
    at_upper: Floats

    @classmethod
    def start_of(cls, problem: Problem, x: Floats | None = None) -> Point:
        """The problem's own start, with its first variables replaced by `x`."""
        full = problem.variables.start.copy()
        if x is not None:
            full[: len(x)] = x
        return cls(full, np.zeros(len(problem.rows)), np.zeros(len(full)), np.zeros(len(full)))

    def take(self, variables: Indices, rows: Indices) -> Point:
        return Point(self.x[variables], self.multipliers[rows], self.at_lower[variables], self.at_upper[variables])
