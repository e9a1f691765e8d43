"""A Matplotlib page with HoloViews plots on it."""

import re
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..network.errors import InputError
from ..views.map.picture import LAYERS
from ..views.plots.backends import Usual, styled
from ..views.plots.plotting import SIZE
from ..views.plots.styling import THEME, as_text
from .look import Look

# XML allows none of these, so an SVG that held one would not open.
UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
CHART_INCHES = (3.5, 2.6)  # the width of a journal's column
LETTERS_PER_EM = 1.7
# A user sets these for the backend that shows plots, which is seldom Matplotlib.
CARRIED_OVER = ("title", "xlabel", "ylabel", "xlim", "ylim", "logx", "logy", "xticks", "show_legend", "legend_position")
OUTSIDE = {"bottom": "lower center", "top": "upper center", "left": "center left", "right": "center right"}
NO_ROOM = "The panels do not fit. Choose a larger size, a smaller font size or fewer panels."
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
                raise InputError(NO_ROOM) from None

    def wrapped(self, words: str, inches: float) -> str:
        letters = max(int(LETTERS_PER_EM * inches * 72 / self.font_size), 8)
        return "\n".join(textwrap.fill(line, letters) for line in words.split("\n"))

    def entitle(self, title: str) -> None:
        if title:
            words = self.wrapped(title, self.figure.get_figwidth() / 1.35)
            self.figure.suptitle(words, size=1.2 * self.font_size, color=THEME.ink, **as_text(title, "bold"))

    def draw(self, item: Any, part: Any) -> Any:
        """Into a part of the figure that is its own, so that its legend and its colour bar have room beside it."""
        axes, options, (inches, height) = part.subplots(), _options(item), part.bbox.size / self.figure.dpi
        is_map = hv.Store.lookup_options("matplotlib", item, "plot").kwargs.get("aspect") == "equal"
        item = styled(item.clone(), matplotlib=options | ({} if is_map else {"aspect": "auto"}))
        hv.Store.renderers["matplotlib"].get_plot(item, fig=self.figure, axis=axes)
        for each in (each for each in axes.collections if each.colorbar is not None):
            label, side = each.colorbar.ax.get_ylabel(), "bottom" if inches < 1.25 * height else "right"
            each.colorbar.ax.remove()
            bar = part.colorbar(each, ax=axes, location=side, shrink=0.6 if inches > 4 else 0.9, aspect=30, pad=0.02)
            bar.set_label(
                self.wrapped(label, inches if side == "bottom" else 0.8 * height), size="small", **as_text(label)
            )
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


def parts_of(whole: Any, count: int, is_column: bool, **shares: Any) -> list[Any]:
    shape = (count, 1) if is_column else (1, count)
    return list(whole.subfigures(*shape, squeeze=False, **shares).ravel()) if count else []


def write_plots(subject: Any, path: Path, look: Look) -> None:
    """Side by side, or below each other on a page that is higher than wide."""
    plots = subject.values() if (is_layout := isinstance(subject, hv.Layout)) else [subject]
    page = Page(look, (CHART_INCHES[0] * len(plots), CHART_INCHES[1]))
    width, height = page.figure.get_size_inches()
    with page.drawing():
        page.entitle(look.title or (_options(subject).get("title", "") if is_layout else ""))
        for item, part in zip(plots, parts_of(page.figure, len(plots), height > width), strict=True):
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
