"""The convergence plots, which grow as the run does and carry a cursor at the shown step."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import DataRange1d

from ..drawing.charts import Chart, charts_for
from ..drawing.palette import SCHEMES
from ..engine.systems import terms_of
from .chart_style import chart, chart_pane, cursor_hook, curve
from .feed import Feed
from .viewing import Viewing

ALWAYS = ("primal_residual", "dual_residual", "objective", "worst_imbalance")
GUIDES = {"objective": "optimum", "step_length": "", "barrier_weight": "", "rho": ""}


class Plots(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self.layout = pn.Column(sizing_mode="stretch_both")
        self.feed = Feed(self.layout)
        self._built: tuple[Any, ...] = ()
        view.param.watch(self._show, ["scene", "run", "revision", "theme_name"])
        view.timeline.param.watch(self._move_cursor, "step")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _charts(self) -> list[Chart]:
        view = self.view
        if view.scene is None:
            return []
        legs = [] if view.run is None else view.run._record.legs
        fields = [*ALWAYS, *(["rho"] if any(leg.adaptive_rho for leg in legs) else [])]
        fields += ["step_length", "barrier_weight"] if any(leg.scheme == "newton" for leg in legs) else []
        charts = charts_for(terms_of(view.scene.hierarchy.network))
        return [charts[field] for field in fields]

    def _show(self, *_: Any) -> None:
        view, charts = self.view, self._charts()
        legs = [] if view.run is None else view.run._record.legs
        colours = [SCHEMES[legs[0].scheme if legs else "hierarchical"], SCHEMES["newton"]]
        is_new = self._built != (charts, colours, view.theme_name)
        if is_new:
            self.feed.forget()

        self.feed.update(**{name: data for each in charts for name, data in self._series(each).items()})
        self._move_cursor()
        if is_new:
            self._built = charts, colours, view.theme_name
            self.layout.objects = [
                chart_pane(self._plot(each, colours, each is charts[-1])) for each in charts
            ]

    def _move_cursor(self, *_: Any) -> None:
        self.feed.update(cursor={"x": [] if self.view.frame is None else [self.view.frame.step]})

    def _series(self, shown: Chart) -> dict[str, dict[str, Any]]:
        frames, run = self.view.frames[1:], self.view.run
        steps, values = np.arange(1.0, len(frames) + 1), shown.values(frames)
        refined = np.array([frame.scheme == "newton" != frames[0].scheme for frame in frames], dtype=bool)
        joined = refined | np.append(refined[1:], False) if len(frames) else refined

        guide = (
            np.full(len(frames), np.nan)
            if shown.tolerance_field is None
            else shown.values(frames, shown.tolerance_field)
        )
        if run is not None and shown.field in ("objective", "worst_imbalance"):
            level = run._optimum if shown.field == "objective" else run._record.setup.scales.balance_tolerance
            guide[:] = np.nan if level is None else level

        # Two unseen points keep the axes in place before there is anything to show.
        known = np.isfinite(values).any() or np.isfinite(guide).any()
        frame = {
            "x": [0, max(len(frames), 10)],
            "y": [np.nanmean([*values, *guide])] * 2 if known else [1, 10],
        }
        return {
            f"{shown.field} first": {"x": steps, "y": np.where(refined, np.nan, values)},
            f"{shown.field} refined": {"x": steps, "y": np.where(joined, values, np.nan)},
            f"{shown.field} guide": {"x": steps, "y": guide},
            f"{shown.field} latest": {"x": steps[-1:], "y": values[-1:]},
            f"{shown.field} frame": frame,
        }

    def _plot(self, shown: Chart, colours: list[str], is_last: bool) -> Any:
        theme, feed = self.view.theme, self.feed

        def fed(part: str, colour: str, **options: Any) -> Any:
            return curve([1, 2], [1, 2], colour, hooks=[feed.hook(f"{shown.field} {part}")], **options)

        def finish(plot: Any, element: Any) -> None:
            figure = plot.state
            figure.scatter(
                "x", "y", size=5, color=theme.ink, source=feed.source(f"{shown.field} latest", plot)
            )
            figure.x_range, figure.y_range = DataRange1d(range_padding=0.03), DataRange1d(range_padding=0.15)
            cursor_hook(feed, theme)(plot, element)

        guide = GUIDES.get(shown.field, "tolerance")
        layers = [
            fed("frame", theme.page, alpha=0),
            fed("guide", theme.faint, dashed=True),
            fed("first", colours[0]),
            fed("refined", colours[1]),
        ]
        title = shown.title + (f"  ┄ {guide}" if guide else "")
        return chart(
            layers, title, theme, is_log=shown.is_log, x_label="step" if is_last else "", hook=finish
        )
