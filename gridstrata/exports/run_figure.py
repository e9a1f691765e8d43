"""One step of one or more runs as a page, which an animation or a replay can take to other steps."""

import textwrap
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.artist import Artist

from ..network.errors import counted
from ..network.fields import check_choice
from ..runs.comparison import Comparison, schemes_of
from ..views.charts.convergence import USUAL, convergence, courses_of, measures_for
from ..views.map.picture import Picture
from ..views.palette import MismatchScale
from ..views.plots.backends import styled
from ..views.plots.maps import PIXELS_PER_INCH, area
from ..views.plots.plotting import map_plot, picture_of, plot, steps_of, viewing
from ..views.plots.styling import THEME, chart_plot
from ..views.words import step_phrases
from .look import Look
from .page import Page, parts_of

INCHES = (12.0, 6.8)


class RunFigure(Page):
    """One map has its charts beside it, and several have them below."""

    def __init__(
        self, comparison: Comparison, look: Look, step: int | None = None, dpi: float = 100, moves: bool = False
    ) -> None:
        super().__init__(look, INCHES, dpi)
        self.runs, self.labels = comparison.runs, comparison.labels
        has_steps = not all(run.record.setup.is_power_flow for run in self.runs)
        panels = list(look.panels or ("map", *USUAL * has_steps))
        measures = measures_for(self.runs[0].record.terms, [frame for run in self.runs for frame in run.record.frames])
        for name in panels:
            check_choice("panel", name, ["map", "dispatch", *measures])
        steps, scale, (width, height) = steps_of(self.runs, step), MismatchScale.of(self.runs), self.figure.bbox.size
        mapped = self.runs if "map" in panels else []
        self.views = [viewing(run, steps[index], look.period, scale) for index, run in enumerate(mapped)]
        is_beside = len(self.runs) == 1 and width > height
        is_column = is_beside if mapped else height > width

        charts = [convergence(courses_of(self.runs), measures[name], THEME) for name in panels if name in measures]
        plots = list(map(chart_plot, charts))
        # The first legend serves them all, and in a column the last label of the steps does.
        for each in plots[1:]:
            styled(each, show_legend=False)
        for each in plots[:-1] if is_column else ():
            styled(each, xlabel="")
        if "dispatch" in panels:
            plots += plot(comparison, "dispatch", step=step).traverse(None, [hv.Overlay, hv.Bars])

        with self.drawing():
            title = self._title() if look.title is None else look.title
            self.entitle(". ".join(filter(None, [title, *comparison.failures])))
            for_maps = for_charts = self.figure
            if mapped and plots:
                shares = {"width_ratios": (2.2, 1)} if is_beside else {"height_ratios": (1.8, 1)}
                for_maps, for_charts = parts_of(self.figure, 2, not is_beside, **shares)
            self.parts = parts_of(for_maps, len(mapped), is_column=False)
            self.maps = [self._draw_map(index, moves) for index in range(len(mapped))]
            self.charts = list(map(self.draw, plots, parts_of(for_charts, len(plots), is_column)))[: len(charts)]
            self.cursors = [each.axvline(max(steps), color=THEME.ink, lw=0.9) for each in self.charts if mapped]
            if moves:
                # From here on every part keeps its place.
                self.canvas.draw()
                self.figure.set_layout_engine("none")

    def _title(self) -> str:
        run, when = self.runs[0], self.views[0].when if self.views else ""
        if len(self.runs) > 1:
            return run.network.name + when
        parts, schemes = counted(run.hierarchy.partitions, "partition"), schemes_of(run).replace(" →", ", then")
        where = "" if run.record.setup.is_power_flow else f", in {parts}"
        title = f"{run.network.name}{when}{where}: {schemes} ({run.status.words})"
        changes = textwrap.shorten(" ".join(run.network.changes), 150, placeholder=" …")
        return f"{title}. Changed: {changes}" if changes else title

    def picture(self, index: int, level: str = "partitioned") -> Picture:
        width, height = self.parts[index].bbox.size * PIXELS_PER_INCH / self.figure.dpi
        return picture_of(self.views[index], level, (0.9 * width, 0.75 * height))

    def _caption(self, index: int) -> str:
        run = self.runs[index]
        phrases = [words for words, _ in step_phrases(run, run.record.frames[self.views[index].timeline.step])]
        words = " · ".join(phrases) if len(self.runs) == 1 else f"{self.labels[index]}, {phrases[0]}"
        return self.wrapped(words, 0.85 * self.parts[index].bbox.width / self.figure.dpi)

    def _draw_map(self, index: int, moves: bool) -> Any:
        # The empty line is room for another step's longer caption.
        caption = "\n" * moves + self._caption(index)
        return self.draw(map_plot(self.picture(index), caption, has_steps=not moves), self.parts[index])

    def draw_level(self, level: str) -> None:
        """Show the first run's network at another level, without its mismatches."""
        item = map_plot(self.picture(0, level), "", has_steps=False).map(lambda _: None, "Points.Coupling")
        styled(item, show_legend=False)
        with self.drawing():
            self.maps[0].clear()
            hv.Store.renderers["matplotlib"].get_plot(item, fig=self.figure, axis=self.maps[0])

    @property
    def discs(self) -> list[Any]:
        return [each for axes in self.maps for each in axes.collections if each.colorbar is not None]

    @property
    def moving(self) -> list[Artist]:
        return [*self.discs, *(axes.title for axes in self.maps), *self.cursors]

    def show(self, step: int) -> None:
        for index, (view, shown) in enumerate(zip(self.views, steps_of(self.runs, step), strict=False)):
            view.timeline.step = shown
            self.maps[index].title.set_text(self._caption(index))
        for index, discs in enumerate(self.discs):
            columns = self.picture(index).coupling()
            discs.set(offsets=np.column_stack([columns["x"], columns["y"]]), sizes=area(columns["size"]))
            discs.set_array(columns["mismatch"].clip(discs.norm.vmin))
        for cursor in self.cursors:
            cursor.set_xdata([step] * 2)
