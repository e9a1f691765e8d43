"""Wächter and Biegler's filter: a step must lower the infeasibility or the barrier problem's objective."""

import numpy as np

from ...network.arrays import Floats
from .kkt import KktSystem, State

HALVINGS = 25  # A step of 3e-8 of Newton's makes no progress, and Ipopt's restoration phase is then quicker.

# These have Wächter and Biegler's values, and their symbols are given.
MOST_INFEASIBILITY, SMALL_INFEASIBILITY = 1e4, 1e-4  # θ_max and θ_min, as multiples of the start's
INFEASIBILITY_MARGIN, MERIT_MARGIN = 1e-5, 1e-8  # γ_θ and γ_φ, by which a step must improve on the filter
DESCENT_POWER, INFEASIBILITY_POWER = 2.3, 1.1  # s_φ and s_θ of the switching condition
ARMIJO = 1e-8  # η_φ

ROUNDING = 1e-13  # the share of a merit, which is a sum of thousands of terms, that may be rounding
FEASIBLE = 1e-6  # in p.u., summed over the rows


class Trial:
    """The problem's values at a point."""

    def __init__(self, kkt: KktSystem, x: Floats, slacks: Floats) -> None:
        problem = kkt.problem
        values = problem.constraints(x)
        # Where a row has more room than was predicted, taking it lowers both the barrier and the infeasibility.
        self.slacks, self.slack_residual = kkt.reset_slacks(x, values, slacks)
        self.kkt, self.x, self.primal_residual = kkt, x, (values - problem.rows.lower)[kkt.equations]
        self.infeasibility = np.abs(self.primal_residual).sum() - self.slack_residual.sum()
        self._cost, self._logs = kkt.weight * problem.objective(x), np.log(self.slacks).sum()

    def merit(self, barrier: float) -> float:
        return self._cost - barrier * self._logs


class Filter:
    def __init__(self, start: Trial) -> None:
        self._most, self._small = (
            share * max(1, start.infeasibility) for share in (MOST_INFEASIBILITY, SMALL_INFEASIBILITY)
        )
        self._passed: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._passed = []

    def along(
        self, here: Trial, step: State, length: float, gradient: Floats, barrier: float, is_close: bool
    ) -> tuple[Trial, float] | None:
        """The first halved step that passes. Close to a solution rounding hides progress, so any feasible one does."""
        infeasibility, merit = here.infeasibility, here.merit(barrier)
        descent = gradient @ step.x - barrier * (step.slacks / here.slacks).sum()
        rounding = ROUNDING * max(abs(merit), 1)
        corner = (1 - INFEASIBILITY_MARGIN) * infeasibility, merit - MERIT_MARGIN * infeasibility

        for _ in range(HALVINGS):
            trial = Trial(here.kkt, here.x + length * step.x, here.slacks + length * step.slacks)
            off, value = trial.infeasibility, trial.merit(barrier)
            if is_close and off < FEASIBLE:
                return trial, length
            if off < self._most and all(off < a or value < b for a, b in self._passed):
                if (
                    descent < 0
                    and infeasibility <= self._small
                    and length * (-descent) ** DESCENT_POWER > infeasibility**INFEASIBILITY_POWER
                ):
                    if value <= merit + ARMIJO * length * descent + rounding:
                        return trial, length
                elif off <= corner[0] or value <= corner[1] + rounding:
                    self._passed.append(corner)
                    return trial, length
            length /= 2
        return None
