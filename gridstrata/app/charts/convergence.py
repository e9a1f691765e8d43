"""The convergence plots, which grow as the run does and carry a cursor at the shown step."""

import time
from itertools import groupby
from typing import Any

import numpy as np
import panel as pn

from ...drawing.measures import Measure, measures_for
from ...drawing.palette import SCHEMES
from ...engine.opf.systems import terms_of
from ..state.viewing import Viewing
from .fed_charts import Line, LineChart

ALWAYS = ("primal_residual", "dual_residual", "objective", "worst_imbalance")
LEAST_STEPS, LONGEST_REST = 10, 1.5


class Plots(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self._charts = {field: LineChart(is_log=field != "objective") for field in ALWAYS}
        self.layout = pn.Column(*(chart.pane for chart in self._charts.values()), sizing_mode="stretch_both")
        self._due = 0.0
        view.param.watch(self._show, ["scene", "revision", "theme_name"])
        view.timeline.param.watch(self._move_cursor, "step")
        view.timeline.param.watch(self._show, "live")
        self.layout.param.watch(self._show, "visible")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _show(self, *_: Any) -> None:
        view = self.view
        if view.scene is None or self._is_resting:
            return
        legs = [] if view.run is None else view.run._record.legs
        fields = [*ALWAYS, *(["rho"] if len({frame.rho for frame in view.frames if frame.rho > 0}) > 1 else [])]
        fields += ["step_length", "barrier_weight"] if any(leg.scheme == "newton" for leg in legs) else []

        for field in fields:
            shown = measures_for(terms_of(view.scene.hierarchy.network))[field]
            if field not in self._charts:
                self._charts[field] = LineChart(shown.is_log)
                self.layout.append(self._charts[field].pane)
        for field, chart in self._charts.items():
            chart.pane.visible = field in fields
        visible = [field for field in self._charts if field in fields]
        for field in visible:
            self._fill(
                measures_for(terms_of(view.scene.hierarchy.network))[field], "step" if field == visible[-1] else ""
            )
        self._move_cursor(at_end=view.timeline.live and view.timeline.follow)
        self._due = time.monotonic() + (min(view.frames[-1].seconds / 4, LONGEST_REST) if view.frames else 0)

    @property
    def _is_resting(self) -> bool:
        """Drawing takes a core from the engine, so charts rest while unseen, and the more the longer a live run is."""
        timeline = self.view.timeline
        return not self.layout.visible or (timeline.live and timeline.follow and time.monotonic() < self._due)

    def _fill(self, shown: Measure, x_label: str) -> None:
        frames, run, theme = self.view.frames[1:], self.view.run, self.view.theme
        steps, values = np.arange(1.0, len(frames) + 1), shown.values(frames)

        # Each scheme's stretch has its colour, and begins where the one before it ended.
        lines = []
        for scheme, stretch in groupby(frames, key=lambda frame: frame.scheme):
            own = [frame.step for frame in stretch]
            part = slice(max(own[0] - 2, 0), own[-1])
            lines.append(Line(steps[part], values[part], SCHEMES[scheme]))

        name, guide = "goal", np.full(len(frames), np.nan)
        if shown.tolerance_field is not None:
            guide = shown.values(frames, shown.tolerance_field)
        elif run is not None and shown.field == "worst_imbalance":
            guide[:] = run._record.setup.scales.balance_tolerance
        elif run is not None and shown.field == "objective" and run._optimum is not None:
            name, guide[:] = "optimum", run._optimum
        title = shown.title + (f"  ┄ {name}" if np.isfinite(guide).any() else "")
        self._charts[shown.field].show(title, lines, theme, [Line(steps, guide, theme.faint)], x_label, LEAST_STEPS)

    def _move_cursor(self, *_: Any, at_end: bool = False) -> None:
        if self._is_resting:
            return
        frame = self.view.frames[-1] if at_end and self.view.frames else self.view.frame
        for chart in self._charts.values():
            if chart.pane.visible:
                chart.point_at(None if frame is None else frame.step)
