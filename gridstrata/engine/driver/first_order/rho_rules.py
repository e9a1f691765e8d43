"""Rules for ρ from one ADMM step to the next. Each sees the residuals as multiples of their tolerances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..options import Options

RhoRule = Callable[[float, float], float]  # from the primal and the dual residual to a factor on ρ

ADAPT_EVERY, LAG = 3, 3.0
WINDOW, PROGRESS = 12, 0.8


def rho_rule_for(options: Options) -> RhoRule:
    """A ρ that the user chose is left alone unless they ask."""
    if options.adaptive_rho:
        return Balancing()
    return Guard() if options.rho is None else fixed


def fixed(primal: float, dual: float) -> float:
    return 1.0


class Balancing:
    """Residual balancing: a larger ρ favours the primal residual."""

    def __init__(self) -> None:
        self.steps = 0

    def __call__(self, primal: float, dual: float) -> float:
        self.steps += 1
        if self.steps % ADAPT_EVERY:
            return 1.0
        return 2.0 if primal > LAG * dual else 0.5 if dual > LAG * primal else 1.0


class Guard:
    """Below some ρ that costs do not reveal, ADMM on a problem that is not convex swings for ever."""

    def __init__(self) -> None:
        self.seen: list[tuple[float, float]] = []

    def __call__(self, primal: float, dual: float) -> float:
        self.seen.append((primal, dual))
        if len(self.seen) < 2 * WINDOW or len(self.seen) % WINDOW:
            return 1.0
        before, now = np.median(np.reshape(self.seen[-2 * WINDOW :], (2, WINDOW, 2)), axis=1)
        return 3.0 if now[0] > PROGRESS * before[0] and now[0] > 1.5 and now[1] > 1 else 1.0
