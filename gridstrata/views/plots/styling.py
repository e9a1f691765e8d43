"""One look for both of HoloViews' backends, in which any name is drawn as it is written."""

from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text

from ..palette import THEMES

THEME = THEMES["light"]
PIXELS_PER_INCH, POINTS_PER_PIXEL = 100, 0.72


def styled(
    item: Any, bokeh: dict[str, Any] | None = None, matplotlib: dict[str, Any] | None = None, **both: Any
) -> Any:
    if "title" in both:
        # HoloViews fills in the fields of a title.
        both["title"] = both["title"].replace("{", "{{").replace("}", "}}")
    for backend, own in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        if options := both | (own or {}):
            item = item.opts(**options, backend=backend)
    return item


def line(points: Any, x: Any, y: Any, colour: str, label: str = "", is_guide: bool = False, **more: Any) -> Any:
    return styled(
        hv.Curve(points, x, y, label=label),
        {"line_width": 1 if is_guide else 2, "line_dash": "dashed" if is_guide else "solid"},
        {"linewidth": 0.9 if is_guide else 1.5, "linestyle": "--" if is_guide else "-"},
        color=colour,
        **more,
    )


def chart(item: Any, *hooks: Any, **options: Any) -> Any:
    """The hooks are for Matplotlib."""
    return styled(
        item,
        {"width": 480, "height": 300, "shared_axes": False},
        {"aspect": 1.6, "hooks": [_quiet_axes, *hooks, keep_text], "sublabel_format": ""},
        **options,
    )


def _quiet_axes(plot: Any, _: Any) -> None:
    axes: Axes = plot.handles["axis"]
    axes.tick_params(colors=THEME.faint, length=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(THEME.border)
    if (legend := axes.get_legend()) is not None:
        legend.set_frame_on(False)


def keep_text(plot: Any, _: Any) -> None:
    """Names are drawn as they are written. The numbers on a logarithmic axis are mathematics, and are left so."""
    axes: Axes = plot.handles["axis"]
    scales = [axes.get_xscale(), axes.get_yscale()]
    ticks = [
        each
        for axis, scale in zip((axes.xaxis, axes.yaxis), scales, strict=True)
        if scale == "linear"
        for each in axis.get_ticklabels()
    ]
    legend = axes.get_legend()
    texts: list[Text] = [
        axes.title,
        axes.xaxis.label,
        axes.yaxis.label,
        *axes.texts,
        *ticks,
        *(legend.get_texts() if legend else ()),
    ]
    for text in texts:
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
    return {
        "parse_math": False,
        "family": families,
        "weight": weight if families == rcParams["font.family"] else "normal",
    }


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
