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


def measures_for(terms: Terms, frames: Sequence[Frame] = ()) -> dict[str, Measure]:
    """By the names under which a user asks for them, with the figures that these frames have logged."""
    cost, mismatch, measures = terms.cost_unit, terms.mismatch_unit, dict[str, Measure]()
    for name in dict.fromkeys(name for frame in frames for name in frame.logged):
        values = [frame.logged[name] for frame in frames if name in frame.logged]
        # A figure that is always positive and spans more than two powers of ten has a logarithmic axis.
        measures[name] = Measure(
            f"logged_{len(measures)}", name, "", 0 < 100 * min(values) < max(values), is_logged=True
        )
    usual = (
        Measure("primal_residual", "Primal residual", mismatch, tolerance_field="primal_tolerance"),
        Measure("dual_residual", "Dual residual", f"{cost} per {mismatch}", tolerance_field="dual_tolerance"),
        Measure("objective", "Objective", cost, is_log=False),
        Measure("gap", "Gap to the optimum", "%"),
        Measure("augmented_lagrangian", "Augmented Lagrangian", cost, is_log=False),
        Measure("worst_imbalance", "True imbalance", terms.balance_unit),
        Measure("step_length", "Step length", "", is_log=False),
        Measure("barrier_weight", "Barrier weight", cost),
        Measure("rho", "ρ", f"{cost} per {mismatch}²"),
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
    optimum = optima.pop() if len(optima) == 1 else None
    name, height = {"worst_imbalance": ("goal", first.balance), "objective": ("optimum", optimum)}.get(
        measure.field, ("goal", None)
    )
    guide = Line([0, end], [np.nan if height is None or not end else height] * 2, theme.faint, is_guide=True)
    if measure.tolerance_field is not None and len(courses) == 1:
        guide = guide._replace(x=x, y=measure.values(first, measure.tolerance_field))
    title = measure.name + f" ({measure.unit})" * bool(measure.unit) + f"  ┄ {name}" * bool(np.isfinite(guide.y).any())
    return Chart(title, AXES[axis], [*lines, guide], is_log=measure.is_log, least_x=end)
