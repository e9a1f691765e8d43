"""A Matplotlib figure of a given size, on which HoloViews plots are drawn."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..plots.fonts import as_text
from ..plots.styling import THEME, styled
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
