"""Wächter and Biegler's filter: a step must lower the infeasibility or the barrier problem's objective."""

import numpy as np

from ...network.arrays import Floats
from .kkt import Conditions, State

HALVINGS = 25


class Trial:
    """The problem's values at a point."""

    def __init__(self, conditions: Conditions, x: Floats, distance: Floats) -> None:
        problem = conditions.problem
        values = problem.constraints(x)
        # Where a row has more room than was predicted, taking it lowers both the barrier and the infeasibility.
        self.distance, self.gaps = conditions.take_room(x, values, distance)
        self.conditions, self.x, self.errors = conditions, x, (values - problem.rows.lower)[conditions.equations]
        self.infeasibility = np.abs(self.errors).sum() - self.gaps.sum()
        self._cost, self._logs = conditions.weight * problem.objective(x), np.log(self.distance).sum()

    def merit(self, barrier: float) -> float:
        return self._cost - barrier * self._logs


class Filter:
    def __init__(self, start: Trial) -> None:
        self._most, self._small = 1e4 * max(1, start.infeasibility), 1e-4 * max(1, start.infeasibility)
        self._passed: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._passed = []

    def along(
        self, here: Trial, step: State, length: float, gradient: Floats, barrier: float, is_close: bool
    ) -> tuple[Trial, float] | None:
        """The first halved step that passes. Close to a solution rounding hides progress, so any feasible one does."""
        infeasibility, merit = here.infeasibility, here.merit(barrier)
        descent = gradient @ step.x - barrier * (step.distance / here.distance).sum()
        rounding = 1e-13 * max(abs(merit), 1)
        corner = (1 - 1e-5) * infeasibility, merit - 1e-8 * infeasibility

        for _ in range(HALVINGS):
            trial = Trial(here.conditions, here.x + length * step.x, here.distance + length * step.distance)
            off, value = trial.infeasibility, trial.merit(barrier)
            if is_close and off < 1e-6:
                return trial, length
            if off < self._most and all(off < a or value < b for a, b in self._passed):
                if descent < 0 and infeasibility <= self._small and length * (-descent) ** 2.3 > infeasibility**1.1:
                    if value <= merit + 1e-8 * length * descent + rounding:
                        return trial, length
                elif off <= corner[0] or value <= corner[1] + rounding:
                    self._passed.append(corner)
                    return trial, length
            length /= 2
        return None
