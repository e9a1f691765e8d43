"""One look for both of HoloViews' backends, in which any name is drawn as it is written."""

from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, EngFormatter, LogLocator, MaxNLocator

from ..charts.chart import Chart, Line
from ..palette import THEMES
from .backends import styled

THEME = THEMES["light"]
STEPS = (1, 2, 5, 10)  # between ticks
# The lines of one chart differ in grey print too. Bokeh names each pattern, and Matplotlib takes its lengths.
DASHES = {"solid": "-", "dashed": "--", "dashdot": "-.", "dotted": ":", "dotdash": (0, (1, 1, 1, 1, 5, 1))}


def curve(line: Line, x: str, y: str, **more: Any) -> Any:
    """Where the patterns are used up, they come again in a thinner line."""
    dash = "dashed" if line.is_guide else list(DASHES)[line.dash % len(DASHES)]
    width = 1 if line.is_guide or line.dash >= len(DASHES) else 2
    own = {"line_width": width, "line_dash": dash}, {"linewidth": 0.75 * width, "linestyle": DASHES[dash]}
    return styled(hv.Curve((line.x, line.y), x, y, label=line.label), *own, color=line.colour, **more)


def framed(item: Any, **options: Any) -> Any:
    matplotlib = {"aspect": 1.6, "hooks": [_quiet_axes, keep_text], "sublabel_format": ""}
    return styled(item, {"width": 480, "height": 340, "shared_axes": False}, matplotlib, **options)


def chart_plot(chart: Chart, name: str = "value") -> Any:
    """`name` is that of the values."""
    x, parts, lines = chart.x_label, [], chart.drawn
    for bars in chart.bars:
        edges = np.column_stack([bars.left, bars.right]).ravel(), bars.bottom.repeat(2), bars.top.repeat(2)
        area = hv.Area(edges, x, [name, "top"], label=bars.label)
        own = {"line_alpha": 0}, {"linewidth": 0, "facecolor": bars.colour}
        parts.append(styled(area, *own, color=bars.colour, show_legend=True))
    for line in lines or [Line([], [], THEME.faint)]:
        parts.append(curve(line, x, name))
        if len(line.x) == 1:
            parts.append(styled(hv.Scatter(parts[-1], label=line.label), {"size": 6}, {"s": 20}, color=line.colour))

    heights = np.concatenate([part.dimension_values(name) for part in parts for name in part.vdims]).astype(float)
    heights, options = np.unique(heights[np.isfinite(heights)]), dict[str, Any]()
    if chart.is_log and len(heights) == 1:
        # HoloViews would widen a single height by 1 each way, which a logarithmic axis cannot show.
        options["ylim"] = heights[0] / 10, heights[0] * 10
    if chart.bars:
        options["ylim"] = 1.05 * heights[0], 1.05 * heights[-1] + 1e-9
    if chart.least_x:
        options["xlim"] = 0, 1.02 * chart.least_x
    if chart.x_names:
        options["xticks"] = list(enumerate(chart.x_names, 1))[:: -(-len(chart.x_names) * len(chart.x_names[0]) // 36)]
    options |= {"logy": chart.is_log and len(heights) > 0, "padding": (0, 0.06), "legend_position": "bottom"}
    has_legend = len({part.label for part in parts} - {""}) > 1
    return framed(hv.Overlay(parts), title=chart.title, ylabel="", show_legend=has_legend, **options)


def _quiet_axes(plot: Any, _: Any) -> None:
    axes: Axes = plot.handles["axis"]
    axes.tick_params(colors=THEME.faint, length=2)
    axes.minorticks_off()
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(THEME.border)
    if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=STEPS, integer=axes.get_xlim()[1] > 5))
    if plot.yticks:
        return
    axes.grid(axis="y", color=THEME.border, linewidth=0.5)
    # A logarithmic axis that spans little gets more ticks than the powers of ten.
    factor = np.divide(*axes.get_ylim()[::-1]) if axes.get_yscale() == "log" else 1
    if factor < 160:
        axes.yaxis.set_major_locator(LogLocator(subs=STEPS[:3]) if factor > 5 else MaxNLocator("auto", steps=STEPS))
        axes.yaxis.set_major_formatter(lambda y, _: EngFormatter(sep="")(y) if abs(y) >= 1 else f"{y:g}")


def keep_text(plot: Any, _: Any) -> None:
    """Names are drawn as they are written. The numbers on a logarithmic axis are mathematics, and are left so."""
    axes: Axes = plot.handles["axis"]
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    for axis in (axes.xaxis, axes.yaxis):
        texts += axis.get_ticklabels() if axis.get_scale() == "linear" else []
    for text in (*texts, *(legend.get_texts() if (legend := axes.get_legend()) else ())):
        text.update(as_text(text.get_text(), str(text.get_fontweight())))


def as_text(words: str, weight: str = "normal") -> dict[str, Any]:
    """Text options under which dollar signs are no mathematics, and installed fonts supply what the usual one lacks."""
    families = list(rcParams["font.family"])
    usual = _characters(font_manager.findfont(font_manager.FontProperties()))
    missing = {ord(letter) for letter in words if letter.isprintable()} - usual
    for path, family in _installed() if missing else ():
        if found := missing & _characters(path):
            families.append(family)
            if not (missing := missing - found):
                break
    is_usual = families == rcParams["font.family"]
    return {"parse_math": False, "family": families, "weight": weight if is_usual else "normal"}


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


@cache
def _installed() -> list[tuple[str, str]]:
    """Matplotlib's own list dates from its first use, and lacks the fonts installed since."""
    manager, system = font_manager.fontManager, set(font_manager.findSystemFonts())
    for path in system - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    fonts = [font for font in manager.ttflist if font.fname in system and font.style == "normal"]
    return [(font.fname, font.name) for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))]
