"""The convergence charts: of the shown run as it grows, and of several runs on the same axes."""

from typing import Any

import panel as pn
import param

from ...views.charts.convergence import AXES, USUAL, Course, Measure, convergence, courses_of, measures_for
from ...views.palette import Theme
from ...views.viewing import Viewing
from ..look import switch
from ..state.session import Session
from .live_chart import LiveChart

OF_NEWTON = ("step_length", "barrier_weight")
COMPARED = ("primal_residual", "dual_residual", "objective", "augmented_lagrangian", "imbalance")
LEAST_STEPS, MOST_LOGGED = 10, 3


class _Charts(pn.viewable.Viewer):
    def __init__(self) -> None:
        super().__init__()
        # A chart cannot change its axis, so each is known by its measure's field and its axis.
        self._charts: dict[tuple[str, bool], LiveChart] = {}
        self.layout = pn.Column(sizing_mode="stretch_both")

    def __panel__(self) -> pn.Column:
        return self.layout

    def add(self, *measures: Measure) -> None:
        """Build those charts that are not there yet, as only some runs need them."""
        new = {(each.field, each.is_log): each for each in measures if (each.field, each.is_log) not in self._charts}
        for key in new:
            self._charts[key] = LiveChart(is_log=key[1], has_key=False)
            self._charts[key].pane.visible = False
        if new:
            self.layout.extend(self._charts[key].pane for key in new)

    def fill(self, courses: list[Course], measures: list[Measure], theme: Theme, axis: str = "step") -> None:
        self.add(*measures)
        wanted = {(each.field, each.is_log): each for each in measures}
        shown = [key for key in self._charts if key in wanted]
        for key, live in self._charts.items():
            live.pane.visible = key in wanted
        for key in shown:
            chart = convergence(courses, wanted[key], theme, axis)
            least = max(chart.least_x or 0, LEAST_STEPS * (axis == "step"))
            self._charts[key].show(chart._replace(x_label=chart.x_label * (key == shown[-1]), least_x=least), theme)

    def point_at(self, step: int | None) -> None:
        for chart in self._charts.values():
            if chart.pane.visible and self.layout.visible:
                chart.point_at(step)


class Plots(_Charts):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view, self._shown, self._names = view, object(), list(USUAL)
        view.param.watch(self._show, ["scene", "run", "revision", "theme_name"])
        view.timeline.param.watch(self._move_cursor, "step")
        self.layout.param.watch(self._show, "visible")
        self._show()

    def prepare(self, *names: str) -> None:
        self.add(*(measures_for(self.view.terms)[name] for name in names if self.view.scene))

    def _show(self, *_: Any) -> None:
        view, run, frames = self.view, self.view.run, self.view.frames
        now = view.scene, id(run), len(frames), view.theme_name, run and run.record.optimum
        if view.scene is not None and self.layout.visible and now != self._shown:
            self._shown, measures = now, measures_for(view.terms, frames)
            # A changed network will want the same charts, and each one that comes or goes lays out the whole page.
            if len(frames) > 1 or view.scene is view.scene.origin:
                self._names = [*USUAL, *["rho"] * (len({frame.rho for frame in frames if frame.rho > 0}) > 1)]
                self._names += OF_NEWTON if any(frame.barrier_weight > 0 for frame in frames) else ()
            logged = [each for each in measures.values() if each.is_logged][:MOST_LOGGED]
            course = (
                Course(frames[1:], "", "", run.record.optimum, run.record.tolerances.balance) if run else Course([])
            )
            self.fill([course], [*(measures[name] for name in self._names), *logged], view.theme)
        self._move_cursor()

    def _move_cursor(self, *_: Any) -> None:
        self.point_at(None if (frame := self.view.frame) is None else frame.step)


class ComparePlots(_Charts):
    axis: Any = param.Selector(objects=dict(zip(("By step", "By time", "By numbers sent"), AXES, strict=True)))

    def __init__(self, state: Session, is_on_page: bool = False) -> None:
        super().__init__()
        self.state, self._is_on_page = state, is_on_page
        self.layout.append(switch(self, "axis"))
        state.param.watch(self._show, ["compared", "runs", "page"])
        state.view.param.watch(self._show, "theme_name")
        self.param.watch(self._show, "axis")
        self._show()

    def point_at(self, step: int | None) -> None:
        super().point_at(step if self.axis == "step" else None)

    def _show(self, *_: Any) -> None:
        runs, theme = self.state.compared, self.state.view.theme
        if not runs:
            self.fill([], [], theme)
        elif self.state.page == "Compare" or not self._is_on_page:
            measures = measures_for(runs[0].record.terms)
            self.fill(courses_of(runs), [measures[name] for name in COMPARED], theme, self.axis)
        if self.axis != "step":
            self.point_at(None)
