"""A Matplotlib page with HoloViews plots on it, and one step of one or more runs as such a page."""

import re
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..network.errors import InputError, counted
from ..network.fields import check_choice
from ..runs.comparison import Comparison, schemes_of
from ..views.charts.convergence import USUAL, convergence, courses_of, measures_for
from ..views.map.picture import LAYERS, Picture
from ..views.palette import MismatchScale
from ..views.plots.backends import Usual, styled
from ..views.plots.maps import PIXELS_PER_INCH, area
from ..views.plots.plotting import SIZE, map_plot, picture_of, plot, steps_of, viewing
from ..views.plots.styling import THEME, as_text, chart_plot
from ..views.words import step_phrases
from .look import Look

# XML allows none of these, so an SVG that held one would not open.
UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
CHART_INCHES = (3.5, 2.6)  # the width of a journal's column
LETTERS_PER_EM = 1.7
# A user sets these for the backend that shows plots, which is seldom Matplotlib.
CARRIED_OVER = ("title", "xlabel", "ylabel", "xlim", "ylim", "logx", "logy", "xticks", "show_legend", "legend_position")
OUTSIDE = {"bottom": "lower center", "top": "upper center", "left": "center left", "right": "center right"}
_settings = threading.RLock()  # Matplotlib's settings belong to the whole process.


def _options(item: Any) -> dict[str, Any]:
    found = [hv.Store.lookup_options(each, item, "plot").kwargs for each in ("matplotlib", hv.Store.current_backend)]
    given = [(name, options[name]) for options in found for name in CARRIED_OVER if name in options]
    return dict(sorted(given, key=lambda each: not isinstance(each[1], Usual)))


class Page:
    def __init__(self, look: Look, inches: tuple[float, float], dpi: float = 100) -> None:
        self.font_size = look.font_size or 9
        self.figure = Figure(figsize=look.size or inches, dpi=dpi, facecolor=THEME.page, layout="constrained")
        self.canvas = FigureCanvasAgg(self.figure)

    @contextmanager
    def drawing(self) -> Iterator[None]:
        sizes: Any = {"font.size": self.font_size, "axes.titlesize": "medium", "legend.fontsize": "small"}
        sizes |= {"axes.labelsize": "medium", "xtick.labelsize": "small", "ytick.labelsize": "small"}
        # With these fonts, the text of a PDF or an SVG can be searched and edited.
        sizes |= {"svg.hashsalt": "gridstrata", "svg.fonttype": "none", "pdf.fonttype": 42}
        with _settings, rc_context(sizes), warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout not applied", UserWarning)
            try:
                yield
            except UserWarning:
                raise InputError(
                    "The panels do not fit. Choose a larger size, a smaller font size or fewer panels."
                ) from None

    def wrapped(self, words: str, inches: float) -> str:
        letters = max(int(LETTERS_PER_EM * inches * 72 / self.font_size), 8)
        return "\n".join(textwrap.fill(line, letters) for line in words.split("\n"))

    def entitle(self, title: str) -> None:
        if title:
            words = self.wrapped(title, self.figure.get_figwidth() / 1.35)
            self.figure.suptitle(words, size=1.2 * self.font_size, color=THEME.ink, **as_text(title, "bold"))

    def draw(self, item: Any, part: Any) -> Any:
        """Into a part of the figure that is its own, so that its legend and its colour bar have room beside it."""
        axes, options, inches = part.subplots(), _options(item), part.bbox.width / self.figure.dpi
        is_map = hv.Store.lookup_options("matplotlib", item, "plot").kwargs.get("aspect") == "equal"
        item = styled(item.clone(), matplotlib=options | ({} if is_map else {"aspect": "auto"}))
        hv.Store.renderers["matplotlib"].get_plot(item, fig=self.figure, axis=axes)
        for each in (each for each in axes.collections if each.colorbar is not None):
            label, side = (
                each.colorbar.ax.get_ylabel(),
                "bottom" if part.bbox.width < 1.25 * part.bbox.height else "right",
            )
            each.colorbar.ax.remove()
            bar = part.colorbar(each, ax=axes, location=side, shrink=0.6 if inches > 4 else 0.9, aspect=30, pad=0.02)
            room = inches if side == "bottom" else 0.8 * part.bbox.height / self.figure.dpi
            bar.set_label(self.wrapped(label, room), size="small", **as_text(label))
        if (legend := axes.get_legend()) is not None and (place := OUTSIDE.get(options.get("legend_position", ""))):
            labels = [text.get_text() for text in legend.get_texts()]
            fitting = int(inches * 72 / self.font_size / (0.5 * max(map(len, labels), default=0) + 3.2)) or 1
            look = {"ncols": fitting if place.endswith("center") else 1, "columnspacing": 1, "frameon": False}
            legend.remove()
            legend = part.legend(legend.legend_handles, labels, loc=f"outside {place}", **look)
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                text.update(as_text(text.get_text()))
                handle.update({"sizes": [25]} if isinstance(handle, PathCollection) else {})
        axes.title.set_text(self.wrapped(axes.get_title(), 0.85 * inches))
        # HoloViews has sizes of its own for these.
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_fontsize(self.font_size)
        return axes

    def save(self, path: Path) -> None:
        with self.drawing():
            for text in self.figure.findobj(Text):
                text.set_text(UNPRINTABLE.sub(" ", text.get_text()))
            self.figure.draw_without_rendering()
            for axes in (each for each in self.figure.axes if not each.axison):
                # A label on a map that would cover an earlier one is left out.
                for place, text in enumerate(axes.texts):
                    earlier = [each.get_window_extent() for each in axes.texts[:place] if each.get_visible()]
                    text.set_visible(not text.get_window_extent().count_overlaps(earlier))
            self.figure.savefig(path, dpi=160 if self.figure.get_figwidth() > 7.5 else 300)


def _parts(whole: Any, count: int, is_column: bool, **shares: Any) -> list[Any]:
    return list(whole.subfigures(*((count, 1) if is_column else (1, count)), squeeze=False, **shares).ravel())


def write_plots(subject: Any, path: Path, look: Look) -> None:
    """Side by side, or below each other on a page that is higher than wide."""
    plots, title = (
        (subject.values(), _options(subject).get("title")) if isinstance(subject, hv.Layout) else ([subject], "")
    )
    page = Page(look, (CHART_INCHES[0] * len(plots), CHART_INCHES[1]))
    width, height = page.figure.get_size_inches()
    with page.drawing():
        page.entitle((title or "") if look.title is None else look.title)
        for item, part in zip(plots, _parts(page.figure, len(plots), height > width), strict=True):
            page.draw(_scaled(item, min(part.bbox.width, 1.3 * part.bbox.height)), part)
    page.save(path)


def _scaled(item: Any, pixels: float) -> Any:
    """A map's marks are sized for the screen. They shrink with it, and a small one loses its nodes' numbers."""
    factor = min(pixels / SIZE[0], 1) ** 0.8

    def smaller(part: Any) -> Any:
        style = hv.Store.lookup_options("matplotlib", part, "style").kwargs
        sizes = {name: style[name] * factor**power for name, power in (("s", 2), ("linewidth", 1)) if name in style}
        is_crowded = isinstance(part, hv.Labels) and factor < 0.7
        return styled(part.select(text_color=THEME.ink) if is_crowded else part.clone(), matplotlib=sizes)

    return item.map(smaller, lambda part: isinstance(part, hv.Element) and part.group.lower() in (*LAYERS, "values"))


INCHES = (12.0, 6.8)


class RunFigure(Page):
    """One map has its charts beside it, and several have them below."""

    def __init__(
        self, comparison: Comparison, look: Look, step: int | None = None, dpi: float = 100, moves: bool = False
    ) -> None:
        """If it `moves`, `show` takes it to other steps."""
        super().__init__(look, INCHES, dpi)
        self.runs, self.labels, panels = comparison.runs, comparison.labels, list(look.panels or ("map", *USUAL))
        measures = measures_for(self.runs[0].record.terms, [frame for run in self.runs for frame in run.record.frames])
        for name in panels:
            check_choice("panel", name, ["map", "dispatch", *measures])
        scale, steps = MismatchScale.of(self.runs), steps_of(self.runs, step)
        self.views = [viewing(run, shown, look.period, scale) for run, shown in zip(self.runs, steps, strict=True)] * (
            "map" in panels
        )
        charts = [convergence(courses_of(self.runs), measures[name], THEME) for name in panels if name in measures]
        width, height = self.figure.get_size_inches()
        is_beside = len(self.runs) == 1 and width > height
        # The first legend serves them all, and in a column the last label of the steps does.
        is_column = is_beside if self.views else height > width
        plots = [chart_plot(each) for each in charts]
        for place, each in enumerate(plots):
            styled(
                each,
                show_legend=not place and _options(each)["show_legend"],
                xlabel="step" * (not is_column or each is plots[-1]),
            )
        if "dispatch" in panels:
            plots += plot(comparison, "dispatch", step=step).traverse(None, [hv.Overlay, hv.Bars])

        with self.drawing():
            self.entitle(
                ". ".join(filter(None, [self._title() if look.title is None else look.title, *comparison.failures]))
            )
            shares = {"width_ratios" if is_beside else "height_ratios": (2.2 if is_beside else 1.8, 1)}
            for_maps, for_charts = (
                _parts(self.figure, 2, not is_beside, **shares) if self.views and plots else [self.figure] * 2
            )
            self.parts = _parts(for_maps, len(self.views), False) if self.views else []
            self.maps = [self._draw_map(index, "partitioned", not moves) for index in range(len(self.views))]
            parts = _parts(for_charts, len(plots), is_column) if plots else []
            self.charts = [self.draw(*each) for each in zip(plots, parts, strict=True)][: len(charts)]
            self.cursors = [
                axes.axvline(max(steps), color=THEME.ink, linewidth=0.9) for axes in self.charts if self.maps
            ]
            if moves:
                # From here on every part keeps its place.
                self.canvas.draw()
                self.figure.set_layout_engine("none")

    def _title(self) -> str:
        run = self.runs[0]
        if len(self.runs) > 1:
            return run.network.name + "".join(view.when for view in self.views[:1] if view.snapshot is not None)
        parts, schemes = counted(run.hierarchy.partitions, "partition"), schemes_of(run).replace(" →", ", then")
        when = "".join(f",{view.when}" for view in self.views if view.snapshot is not None and view.when)
        changes = textwrap.shorten(" ".join(run.network.changes), 150, placeholder=" …")
        return f"{run.network.name} in {parts}{when}: {schemes} ({run.status.words})" + f". Changed: {changes}" * bool(
            changes
        )

    def picture(self, index: int, level: str = "partitioned") -> Picture:
        width, height = self.parts[index].bbox.size * PIXELS_PER_INCH / self.figure.dpi
        return picture_of(self.views[index], level, (0.9 * width, 0.75 * height))

    def _caption(self, index: int) -> str:
        run, frame = self.runs[index], self.views[index].frame
        assert frame is not None
        phrases = [words for words, _ in step_phrases(run, frame)]
        words = " · ".join(phrases) if len(self.runs) == 1 else f"{self.labels[index]}, {phrases[0]}"
        return self.wrapped(words, 0.85 * self.parts[index].bbox.width / self.figure.dpi)

    def _draw_map(self, index: int, level: str, has_steps: bool) -> Any:
        # The empty line is room for a later step's longer caption.
        return self.draw(
            map_plot(self.picture(index, level), "\n" * (not has_steps) + self._caption(index), has_steps),
            self.parts[index],
        )

    def draw_level(self, level: str) -> None:
        """Show the first run's network at another level, without its mismatches."""
        picture = self.picture(0, level)
        with self.drawing():
            self.maps[0].clear()
            item = map_plot(picture, "", has_steps=False).map(lambda _: None, "Points.Coupling")
            hv.Store.renderers["matplotlib"].get_plot(
                styled(item, show_legend=False), fig=self.figure, axis=self.maps[0]
            )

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
