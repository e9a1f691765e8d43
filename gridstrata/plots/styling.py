"""One look for both of HoloViews' backends."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
from matplotlib.axes import Axes
from matplotlib.text import Text

from ..drawing.palette import THEMES
from .fonts import as_text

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
