"""Several runs on the same axes, as in the paper's Figure 4."""

from typing import Any

import numpy as np
import panel as pn

from ...drawing.measures import measures_for
from ...drawing.palette import run_colours
from ...runs.comparison import Comparison
from ...runs.run import Run
from ..look import styled
from ..panel_patches import EdgeSwitch
from ..state.session import Session
from .fed_charts import Line, LineChart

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
