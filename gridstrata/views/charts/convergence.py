"""The measures of convergence, and their chart: of one run, or of several on the same axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...engine.driver.frames import Frame
from ...models.model import Terms
from ...network.arrays import Floats
from ...runs.comparison import Comparison
from ...runs.results.summary import gap_percent
from ...runs.run import Run
from ..palette import Theme, run_colours, scheme_colour
from .chart import Chart, Line

USUAL = ("primal_residual", "dual_residual", "objective", "imbalance")
AXES = {"step": "step", "seconds": "seconds", "numbers_sent": "numbers sent"}


class Course(NamedTuple):
    """A run's steps from the first. Those of a study are the rows of its history."""

    frames: Sequence[Any]
    label: str = ""
    colour: str = ""
    optimum: float | None = None
    balance: float | None = None  # the imbalance that a solved run may have

    def along(self, axis: str) -> Floats:
        values = np.array([getattr(frame, axis) for frame in self.frames], dtype=float)
        return np.nancumsum(values) if axis == "numbers_sent" else values


def courses_of(runs: Sequence[Run]) -> list[Course]:
    comparison, colours = Comparison(list(runs)), run_colours([run.record.legs[-1].scheme for run in runs])
    return [
        Course(run.record.frames[1:], label, colour, comparison.optimum(run), run.record.tolerances.balance)
        for run, label, colour in zip(runs, comparison.labels, colours, strict=True)
    ]


@dataclass(frozen=True)
class Measure:
    field: str
    name: str
    unit: str
    is_log: bool = True
    tolerance_field: str | None = None
    is_logged: bool = False  # by the scheme

    def values(self, course: Course, field: str | None = None) -> Floats:
        if self.field == "gap":
            found = [abs(gap_percent(frame.objective, course.optimum)) for frame in course.frames]
        elif self.is_logged:
            found = [frame.logged.get(self.name, np.nan) for frame in course.frames]
        else:
            found = [getattr(frame, field or self.field) for frame in course.frames]
        values = np.array(found, dtype=float)
        return np.where(np.isfinite(values) & ((values > 0) | (not self.is_log)), values, np.nan)


def measures_for(terms: Terms | None, frames: Sequence[Frame] = ()) -> dict[str, Measure]:
    """By the names under which a user asks for them, with the figures that these frames have logged."""
    cost, mismatch, balance = (terms.cost_unit, terms.mismatch_unit, terms.balance_unit) if terms else ("", "", "")
    per_mismatch, measures = cost and f"{cost} per {mismatch}", dict[str, Measure]()
    for name in dict.fromkeys(name for frame in frames for name in frame.logged):
        values = [frame.logged[name] for frame in frames if name in frame.logged]
        # A figure that is always positive and spans more than two powers of ten has a logarithmic axis.
        is_log = 0 < 100 * min(values) < max(values)
        measures[name] = Measure(f"logged_{len(measures)}", name, "", is_log, is_logged=True)
    usual = (
        Measure("primal_residual", "Primal residual", mismatch, tolerance_field="primal_tolerance"),
        Measure("dual_residual", "Dual residual", per_mismatch, tolerance_field="dual_tolerance"),
        Measure("objective", "Objective", cost, is_log=False),
        Measure("gap", "Gap to the optimum", "%"),
        Measure("augmented_lagrangian", "Augmented Lagrangian", cost, is_log=False),
        Measure("worst_imbalance", "True imbalance", balance),
        Measure("step_length", "Step length", "", is_log=False),
        Measure("barrier_weight", "Barrier weight", cost),
        Measure("rho", "ρ", per_mismatch and f"{per_mismatch}²"),
    )
    return measures | {each.field.removeprefix("worst_"): each for each in usual}


def convergence(courses: Sequence[Course], measure: Measure, theme: Theme, axis: str = "step") -> Chart:
    """A single run changes its colour with its scheme, and is shown with what its stopping rule allows."""
    first, lines = courses[0], list[Line]()
    x, values = first.along(axis), measure.values(first)
    if len(courses) == 1:
        for scheme, stretch in groupby(range(len(x)), key=lambda place: first.frames[place].scheme):
            own = list(stretch)
            part = slice(max(own[0] - 1, 0), own[-1] + 1)  # It begins where the one before it ended.
            lines.append(Line(x[part], values[part], scheme_colour(scheme), scheme, len(lines)))
    for dash, each in enumerate(courses if len(courses) > 1 else ()):
        # A central run's errors are those of rounding, which would stretch the axis over ten decades.
        if not (measure.is_log and [frame.scheme for frame in each.frames[:2]] == ["central"]):
            lines.append(Line(each.along(axis), measure.values(each), each.colour, each.label, dash))

    end, optima = max((line.x.max(initial=0) for line in lines), default=0), {each.optimum for each in courses} - {None}
    heights = {"worst_imbalance": first.balance, "objective": optima.pop() if len(optima) == 1 else None}
    guide = Line([0, end], np.full(2, heights.get(measure.field), dtype=float), theme.faint, is_guide=True)
    if measure.tolerance_field is not None and len(courses) == 1:
        guide = guide._replace(x=x, y=measure.values(first, measure.tolerance_field))
    title = f"{measure.name} ({measure.unit})" if measure.unit else measure.name
    if np.isfinite(guide.y).any():
        title += "  ┄ optimum" if measure.field == "objective" else "  ┄ goal"
    return Chart(title, AXES[axis], [*lines, guide], is_log=measure.is_log, least_x=end)
