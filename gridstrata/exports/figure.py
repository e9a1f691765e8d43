"""A Matplotlib page with HoloViews plots on it, and one step of one or more runs as such a page."""

import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ..network.errors import InputError, counted
from ..network.fields import check_choice
from ..runs.comparison import Comparison, schemes_of
from ..runs.results.tables import mismatch_in
from ..views.palette import MismatchScale, ramp
from ..views.plots.charts import USUAL, convergence, dispatch, measures_of
from ..views.plots.maps import area, mismatch_look, mismatch_marks, mismatch_title, network_map
from ..views.plots.plotting import steps_of
from ..views.plots.styling import PIXELS_PER_INCH, THEME, as_text, styled
from ..views.scene import Scene
from ..views.words import step_phrases
from .look import Look

# XML allows none of these, so an SVG that held one would not open.
UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
CHART_INCHES = (3.5, 2.6)  # the width of a journal's column
_settings = threading.RLock()  # Matplotlib's settings belong to the whole process.


class Page:
    def __init__(self, look: Look, inches: tuple[float, float], dpi: float = 100) -> None:
        self.font_size = look.font_size or 9
        self.figure = Figure(figsize=look.size or inches, dpi=dpi, facecolor=THEME.page, layout="constrained")
        self.canvas = FigureCanvasAgg(self.figure)

    @contextmanager
    def drawing(self) -> Iterator[None]:
        sizes: Any = {"font.size": self.font_size, "axes.titlesize": "medium", "legend.fontsize": "small"}
        sizes |= {"axes.labelsize": "medium", "xtick.labelsize": "small", "ytick.labelsize": "small"}
        # With fonts of type 42, the text of a PDF can be searched and edited.
        with _settings, rc_context(sizes | {"svg.hashsalt": "gridstrata", "pdf.fonttype": 42}):
            yield

    def draw(self, plot: Any, axes: Axes) -> None:
        is_map = hv.Store.lookup_options("matplotlib", plot, "plot").kwargs.get("aspect") == "equal"
        plot = styled(plot.clone(), matplotlib={} if is_map else {"aspect": "auto"})
        hv.Store.renderers["matplotlib"].get_plot(plot, fig=self.figure, axis=axes)
        # HoloViews places a colour bar where the layout leaves no room for it.
        for each in axes.collections:
            if each.colorbar is not None:
                label = each.colorbar.ax.get_ylabel()
                each.colorbar.ax.remove()
                self.figure.colorbar(each, ax=axes, shrink=0.6).set_label(label, **as_text(label))
        # HoloViews has sizes of its own for these.
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_fontsize(self.font_size)

    def save(self, path: Path) -> None:
        with self.drawing():
            for text in self.figure.findobj(Text):
                text.set_text(UNPRINTABLE.sub(" ", text.get_text()))
            self.figure.savefig(path, dpi=160 if self.figure.get_figwidth() > 7.5 else 300)


def write_plots(plots: Sequence[Any], path: Path, look: Look) -> None:
    """Side by side, or below each other on a page that is higher than wide."""
    page = Page(look, (CHART_INCHES[0] * len(plots), CHART_INCHES[1]))
    width, height = page.figure.get_size_inches()
    with page.drawing():
        if look.title:
            page.figure.suptitle(look.title, color=THEME.ink, **as_text(look.title, "bold"))
        shape = (len(plots), 1) if height > width else (1, len(plots))
        for plot, axes in zip(plots, page.figure.subplots(*shape, squeeze=False).ravel(), strict=True):
            page.draw(plot, axes)
    page.save(path)


INCHES = (12.0, 6.8)
MAP_SHARE = 0.7  # of the page, where there are charts too
LETTERS_PER_EM = 1.75


class RunFigure(Page):
    """One map has its charts beside it, and several have them below."""

    def __init__(self, comparison: Comparison, look: Look, step: int | None = None, dpi: float = 100) -> None:
        super().__init__(look, INCHES, dpi)
        self.runs, self.labels, self.look, self.step = comparison.runs, comparison.labels, look, step
        self.failures = comparison.failures
        self.scale, self.scenes = MismatchScale.of(self.runs), [Scene.of(run) for run in self.runs]
        self.measures, panels = measures_of(self.runs), list(look.panels or ("map", *USUAL))
        for name in panels:
            check_choice("panel", name, ["map", "dispatch", *self.measures])
        self.maps: list[Axes] = []
        self.charts: list[Axes] = []  # those that have steps
        self.glyphs: list[Any] = []
        self.cursors: list[Any] = []
        self.captions: list[Text] = []

        with self.drawing():
            self._lay_out("map" in panels, [name for name in panels if name != "map"])
            self.show(step)

    def _lay_out(self, has_maps: bool, panels: list[str]) -> None:
        """Places are fixed, with margins in proportion to the font, so that nothing moves from step to step."""
        width, height = self.figure.get_size_inches()
        self.figure.set_layout_engine("none")
        free = Bbox.from_bounds(0, 0, width, height)
        if title := ". ".join(
            filter(None, [self._title() if self.look.title is None else self.look.title, *self.failures])
        ):
            words, style = self._wrapped(title, width / 1.4), as_text(title, "bold")
            self.figure.text(
                0.5,
                1 - 0.7 * self.em / height,
                words,
                ha="center",
                va="top",
                size=1.3 * self.font_size,
                color=THEME.ink,
                **style,
            )
            free = self._inside(free, top=1 + 1.6 * len(words.splitlines()))

        is_beside = len(self.runs) == 1 and width > height
        charts = [(name, index) for name in panels for index in range(len(self.runs) if name == "dispatch" else 1)]
        for_maps = free
        if has_maps and charts:
            share = MAP_SHARE - 0.15 * ("dispatch" in panels)
            for_maps, free = free.splitx(share) if is_beside else free.splity(1.04 - share)[::-1]
        if has_maps:
            self._add_maps(for_maps)
        is_column = is_beside if has_maps else height > width
        cuts = np.arange(1, len(charts)) / max(len(charts), 1)
        for (name, index), cell in zip(
            charts, free.splity(*cuts)[::-1] if is_column else free.splitx(*cuts), strict=False
        ):
            has_legend = name == "dispatch" and len(self.runs[index].record.snapshots) > 1
            self._add_chart(self._axes(self._inside(cell, 4.6, 3.2, 12.5 if has_legend else 1, 2)), name, index)
        for axes in self.charts[:-1] if is_column else ():
            axes.set_xlabel("")

    @property
    def em(self) -> float:
        return self.font_size / 72

    def _inside(self, box: Bbox, left: float = 0, bottom: float = 0, right: float = 0, top: float = 0) -> Bbox:
        """The box is in inches, and the margins in ems."""
        inner = Bbox(box.get_points() + self.em * np.array([[left, bottom], [-right, -top]]))
        if min(inner.width, inner.height) < self.em:
            raise InputError("The panels do not fit. Choose a larger size, a smaller font size or fewer panels.")
        return inner

    def _axes(self, box: Bbox) -> Axes:
        width, height = self.figure.get_size_inches()
        return self.figure.add_axes((box.x0 / width, box.y0 / height, box.width / width, box.height / height))

    def _title(self) -> str:
        run = self.runs[0]
        if len(self.runs) > 1:
            return run.network.name
        parts, schemes = counted(run.hierarchy.partitions, "partition"), schemes_of(run).replace(" →", ", then")
        return f"{run.network.name} in {parts}: {schemes} ({run.status.words})"

    def _wrapped(self, words: str, inches: float) -> str:
        return textwrap.fill(words, max(int(LETTERS_PER_EM * inches * 72 / self.font_size), 8))

    def map_width(self, index: int) -> float:
        """In pixels."""
        left, bottom, right, top = self.scenes[index].bounds
        return PIXELS_PER_INCH * min(self.room[0], self.room[1] * (right - left) / (top - bottom))

    def _add_maps(self, box: Bbox) -> None:
        first = self.runs[0]
        position = None if self.look.period is None else first.record.snapshots.position(self.look.period)
        label = self._wrapped(mismatch_title(first.record.terms) + first.record.snapshots.when(position), box.width)
        if len(self.runs) == 1 and (changes := " ".join(first.network.changes)):
            label += "\n" + self._wrapped(f"Changed: {textwrap.shorten(changes, 150, placeholder=' …')}", box.width)
        below = 2.3 + 1.25 * len(label.splitlines())
        bar = min(box.width * 0.7, 24 * self.em)
        self._add_scale(
            Bbox.from_bounds(box.x0 + (box.width - bar) / 2, box.y0 + below * self.em, bar, 0.8 * self.em), label
        )

        cells = box.splitx(*np.arange(1, len(self.runs)) / len(self.runs))
        lines = len(
            self._wrapped(
                "x" * (100 if len(self.runs) == 1 else 20 + max(map(len, self.labels))), cells[0].width
            ).splitlines()
        )
        for index, (run, scene, cell) in enumerate(zip(self.runs, self.scenes, cells, strict=True)):
            inner = self._inside(cell, 0.5, below + 1.3, 0.5, 0.9 + 1.25 * lines)
            self.room = inner.width, inner.height
            axes, width = self._axes(inner), self.map_width(index)
            marks = mismatch_marks(scene, np.zeros(len(run.hierarchy.coupling)), self.scale, run.record.terms, width)
            self.draw(network_map(scene, "partitioned", styled(marks, colorbar=False), width=width), axes)
            self.maps.append(axes)
            self.glyphs.append(axes.collections[-1])
            place = np.array([cell.x0 + cell.width / 2, cell.y1 - 0.4 * self.em]) / self.figure.get_size_inches()
            style = as_text(repr(run.record.terms) + self.labels[index])
            self.captions.append(
                self.figure.text(place[0], place[1], "", ha="center", va="top", color=THEME.faint, **style)
            )

    def _add_scale(self, box: Bbox, label: str) -> None:
        axes = self._axes(box)
        axes.imshow(ramp(THEME.mismatch, np.linspace(0, 1, 128))[None] / 255, extent=(0, 1, 0, 1), aspect="auto")
        places, labels = zip(*self.scale.ticks(), strict=True)
        axes.set_xticks(places, labels)
        axes.tick_params(colors=THEME.faint, length=2)
        axes.set_yticks([])
        axes.spines[:].set_visible(False)
        axes.set_xlabel(label, color=THEME.ink, labelpad=2, **as_text(label))

    def draw_level(self, level: str) -> None:
        """Show the first run's network at another level, without its mismatches."""
        with self.drawing():
            self.maps[0].clear()
            self.draw(network_map(self.scenes[0], level, width=self.map_width(0)), self.maps[0])

    def _add_chart(self, axes: Axes, name: str, index: int) -> None:
        if name == "dispatch":
            plot = dispatch(self.runs[index], steps_of(self.runs, self.step)[index])
            self.draw(styled(plot, title=self.labels[index]) if len(self.runs) > 1 else plot, axes)
            return
        self.draw(convergence(self.runs, self.labels, self.measures[name], has_legend=not self.charts), axes)
        self.charts.append(axes)
        if self.maps:
            self.cursors.append(axes.axvline(0, color=THEME.ink, linewidth=0.9))

    @property
    def moving(self) -> list[Artist]:
        return [*self.glyphs, *self.captions, *self.cursors]

    @property
    def steps(self) -> int:
        return max(len(run.record.frames) for run in self.runs)

    def show(self, step: int | None) -> None:
        steps = steps_of(self.runs, step)
        for index, (glyphs, caption) in enumerate(zip(self.glyphs, self.captions, strict=True)):
            run = self.runs[index]
            frame = run.record.frames[steps[index]]
            mismatch = mismatch_in(run.record, frame, self.look.period)
            values, sizes = mismatch_look(mismatch, self.scale, self.map_width(index))
            glyphs.set_array(values)
            glyphs.set_sizes(area(sizes))
            phrases = [words for words, _ in step_phrases(run, frame)]
            words = " · ".join(phrases) if len(self.runs) == 1 else f"{self.labels[index]}, {phrases[0]}"
            caption.set_text(self._wrapped(words, self.room[0]))
        for cursor in self.cursors:
            cursor.set_xdata([max(steps)] * 2)
