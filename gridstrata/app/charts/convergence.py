"""The convergence charts: of the shown run as it grows, and of several runs on the same axes."""

from itertools import groupby
from typing import Any

import numpy as np
import panel as pn

from ...runs.comparison import Comparison
from ...runs.run import Run
from ...views.measures import Measure, logged_measures, measures_for
from ...views.palette import run_colours, scheme_colour
from ..look import styled
from ..panel_patches import EdgeSwitch
from ..state.session import Session
from ..state.viewing import Viewing
from .fed_charts import Line, LineChart

ALWAYS = ("primal_residual", "dual_residual", "objective", "worst_imbalance")
OF_NEWTON = ("step_length", "barrier_weight")
LEAST_STEPS, MOST_LOGGED = 10, 3


class Plots(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self._charts = {field: LineChart(is_log=field != "objective") for field in ALWAYS}
        self.layout = pn.Column(*(chart.pane for chart in self._charts.values()), sizing_mode="stretch_both")
        self._shown: object = None
        view.param.watch(self._show, ["scene", "run", "revision", "theme_name"])
        view.timeline.param.watch(self._move_cursor, "step")
        self.layout.param.watch(self._show, "visible")
        self.layout.param.watch(self._move_cursor, "visible")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def add(self, *fields: str) -> None:
        """Build those charts that are not there yet, as only some runs need them."""
        new = [field for field in fields if field not in self._charts]
        if new and self.view.scene is not None:
            for field in new:
                chart = LineChart(self._measures()[field].is_log)
                self._charts[field], chart.pane.visible = chart, False
            self.layout.extend(self._charts[field].pane for field in new)

    def _measures(self) -> dict[str, Measure]:
        """A chart cannot change its axis, so those of logged figures are known by their place and their axis."""
        logged = list(logged_measures(self.view.frames).values())[:MOST_LOGGED]
        return measures_for(self.view.terms) | {f"{each.field} {each.is_log}": each for each in logged}

    def _show(self, *_: Any) -> None:
        view = self.view
        shown_now = view.scene, id(view.run), len(view.frames), view.theme_name, view.run and view.run.record.optimum
        if view.scene is None or not self.layout.visible or shown_now == self._shown:
            return
        self._shown = shown_now
        fields = [*ALWAYS, *(["rho"] if len({frame.rho for frame in view.frames if frame.rho > 0}) > 1 else [])]
        fields += OF_NEWTON if any(frame.barrier_weight > 0 for frame in view.frames) else []
        measures = self._measures()
        fields += [field for field, each in measures.items() if each.is_logged]

        if len(view.frames) < 2 and view.changes:
            # A changed network will want the same charts, and each one that comes or goes lays out the whole page.
            fields = [field for field, chart in self._charts.items() if chart.pane.visible and field in measures]

        self.add(*fields)
        for field, chart in self._charts.items():
            chart.pane.visible = field in fields
        visible = [field for field in self._charts if field in fields]
        for field in visible:
            self._fill(measures[field], "step" if field == visible[-1] else "")
        self._move_cursor()

    def _fill(self, shown: Measure, x_label: str) -> None:
        frames, run, theme = self.view.frames[1:], self.view.run, self.view.theme
        steps, values = np.arange(1.0, len(frames) + 1), shown.values(frames)

        # Each scheme's stretch has its colour, and begins where the one before it ended.
        lines = []
        for scheme, stretch in groupby(frames, key=lambda frame: frame.scheme):
            own = [frame.step for frame in stretch]
            part = slice(max(own[0] - 2, 0), own[-1])
            lines.append(Line(steps[part], values[part], scheme_colour(scheme)))

        name, guide = "goal", np.full(len(frames), np.nan)
        if shown.tolerance_field is not None:
            guide = shown.values(frames, shown.tolerance_field)
        elif run is not None and shown.field == "worst_imbalance":
            guide[:] = run.record.tolerances.balance
        elif run is not None and shown.field == "objective" and run.record.optimum is not None:
            name, guide[:] = "optimum", run.record.optimum
        title = shown.title + (f"  ┄ {name}" if np.isfinite(guide).any() else "")
        self._charts[shown.field].show(title, lines, theme, [Line(steps, guide, theme.faint)], x_label, LEAST_STEPS)

    def _move_cursor(self, *_: Any) -> None:
        frame = self.view.frame
        for chart in self._charts.values():
            if chart.pane.visible and self.layout.visible:
                chart.point_at(None if frame is None else frame.step)


LOGARITHMIC = {
    "primal_residual": True,
    "dual_residual": True,
    "objective": False,
    "augmented_lagrangian": False,
    "worst_imbalance": True,
}
AXES = {"By step": "step", "By time": "seconds", "By numbers sent": "numbers sent"}


class ComparePlots(pn.viewable.Viewer):
    def __init__(self, state: Session, is_on_page: bool = False) -> None:
        super().__init__()
        self.state, self._is_on_page = state, is_on_page
        self.axis = EdgeSwitch(
            options=list(AXES),
            css_classes=["segments"],
            description="What the charts run along.",
            **styled(),
        )
        self._charts = {field: LineChart(is_log) for field, is_log in LOGARITHMIC.items()}
        self.layout = pn.Column(self.axis, *(chart.pane for chart in self._charts.values()), sizing_mode="stretch_both")
        state.param.watch(self._show, ["compared", "runs", "page"])
        state.view.param.watch(self._show, "theme_name")
        self.axis.param.watch(self._show, "value")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def point_at(self, step: int | None) -> None:
        for chart in self._charts.values():
            chart.point_at(step if AXES[self.axis.value] == "step" else None)

    def _show(self, *_: Any) -> None:
        runs, theme, axis = self.state.compared, self.state.view.theme, AXES[self.axis.value]
        for chart in self._charts.values():
            chart.pane.visible = bool(runs)
        if not runs or (self.state.page != "Compare" and self._is_on_page):
            return
        if axis != "step":
            self.point_at(None)

        optimum = Comparison(runs).optimum(runs[0])
        colours = run_colours([run.options["scheme"] for run in runs])
        along = [_along(run, axis) for run in runs]
        end = max(max(x, default=0) for x in along)
        for field, chart in self._charts.items():
            shown = measures_for(runs[0].record.terms)[field]
            # A central run's imbalance is rounding error, which would stretch the axis over ten decades.
            lines = [
                Line(x, shown.values(run.frames), colour)
                for run, x, colour in zip(runs, along, colours, strict=True)
                if not (shown.is_log and run.options["scheme"] == "central")
            ]
            guides = [] if optimum is None or shown.is_log else [Line([0, end], [optimum, optimum], theme.faint)]
            x_label = axis if field == "worst_imbalance" else ""
            chart.show(
                shown.title + "  ┄ optimum" * (bool(guides) and field == "objective"),
                lines,
                theme,
                guides,
                x_label,
                end,
            )


def _along(run: Run, axis: str) -> list[float]:
    if axis == "numbers sent":
        return np.nancumsum([frame.numbers_sent for frame in run.frames]).tolist()
    return [getattr(frame, axis) for frame in run.frames]
