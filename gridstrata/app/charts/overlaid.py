"""Several runs on the same axes, as in the paper's Figure 4."""

from typing import Any

import panel as pn

from ...drawing.measures import measures_for
from ...drawing.palette import run_colours
from ...runs.comparison import Comparison
from ..look import EdgeSwitch, styled
from ..state.session import Session
from .fed_charts import Line, LineChart

LOGARITHMIC = {
    "primal_residual": True,
    "dual_residual": True,
    "objective": False,
    "augmented_lagrangian": False,
    "worst_imbalance": True,
}


class ComparePlots(pn.viewable.Viewer):
    def __init__(self, state: Session) -> None:
        super().__init__()
        self.state = state
        self.axis = EdgeSwitch(
            options=["By step", "By time"],
            css_classes=["segments"],
            description="What the charts run along.",
            **styled(),
        )
        self._charts = {field: LineChart(is_log) for field, is_log in LOGARITHMIC.items()}
        self.layout = pn.Column(self.axis, *(chart.pane for chart in self._charts.values()), sizing_mode="stretch_both")
        state.param.watch(self._show, ["compared", "runs"])
        state.view.param.watch(self._show, "theme_name")
        self.axis.param.watch(self._show, "value")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def point_at(self, step: int | None) -> None:
        for chart in self._charts.values():
            chart.point_at(None if self.axis.value == "By time" else step)

    def _show(self, *_: Any) -> None:
        runs, theme, by_time = self.state.compared, self.state.view.theme, self.axis.value == "By time"
        for chart in self._charts.values():
            chart.pane.visible = bool(runs)
        if not runs:
            return
        if by_time:
            self.point_at(None)

        optimum = Comparison(runs).optimum(runs[0])
        colours = run_colours([run.options["scheme"] for run in runs])
        along = [[frame.seconds if by_time else frame.step for frame in run.frames] for run in runs]
        end = max(max(x, default=0) for x in along)
        for field, chart in self._charts.items():
            shown = measures_for(runs[0]._terms)[field]
            # A central run's imbalance is rounding error, which would stretch the axis over ten decades.
            lines = [
                Line(x, shown.values(run.frames), colour)
                for run, x, colour in zip(runs, along, colours, strict=True)
                if not (shown.is_log and run.options["scheme"] == "central")
            ]
            guides = [] if optimum is None or shown.is_log else [Line([0, end], [optimum, optimum], theme.faint)]
            x_label = "seconds" if by_time else "step" if field == "worst_imbalance" else ""
            chart.show(
                shown.title + "  ┄ optimum" * (bool(guides) and field == "objective"),
                lines,
                theme,
                guides,
                x_label,
                end,
            )
