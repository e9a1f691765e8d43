"""The look that all charts share."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import CustomJSTickFormatter, LogAxis, PlainText, Title

from ..drawing.palette import Theme
from .map_glyphs import FONT

SHORT_NUMBERS = """
const largest = Math.max(...ticks.map(Math.abs));
const [factor, suffix] = largest >= 1e6 ? [1e6, "M"] : largest >= 1e4 ? [1e3, "k"] : [1, ""];
return tick === 0 ? "0" : `${Number((tick / factor).toPrecision(6))}${suffix}`;
"""


def chart_pane(plot: Any = None, **options: Any) -> pn.pane.HoloViews:
    return pn.pane.HoloViews(
        plot,
        **{
            "sizing_mode": "stretch_both",
            "min_height": 85,
            "margin": 0,
            "linked_axes": False,
            "backend": "bokeh",
            **options,
        },
    )


def chart(
    layers: list[Any],
    title: str,
    theme: Theme,
    *,
    is_log: bool = False,
    x_label: str = "",
    hook: Callable[[Any, Any], None] | None = None,
    **options: Any,
) -> hv.Overlay:
    def style(plot: Any, _: Any) -> None:
        figure = plot.state
        # As plain text, a unit such as $/h is never read as mathematics.
        figure.title = Title(
            text=PlainText(title),
            text_font=FONT,
            text_font_size="12px",
            text_font_style="normal",
            text_color=theme.ink,
            standoff=3,
        )
        figure.update(
            border_fill_color=theme.page,
            outline_line_color=None,
            min_border_left=50,
            min_border_right=10,
            min_border_top=2,
            min_border_bottom=6,
            output_backend="canvas",
            name="chart",
        )
        figure.axis.update(
            axis_line_color=theme.border,
            major_tick_line_color=theme.border,
            minor_tick_line_color=None,
            major_tick_in=0,
            major_tick_out=3,
        )
        figure.axis.update(
            major_label_text_color=theme.faint, major_label_text_font=FONT, major_label_text_font_size="10px"
        )
        figure.axis.update(
            axis_label_text_color=theme.faint,
            axis_label_text_font=FONT,
            axis_label_text_font_size="11px",
            axis_label_text_font_style="normal",
            axis_label_standoff=0,
        )
        figure.xgrid.visible, figure.ygrid.grid_line_color, figure.ygrid.grid_line_alpha = (
            False,
            theme.border,
            0.6,
        )
        for axis in figure.yaxis:
            axis.ticker.desired_num_ticks = 4
            if not isinstance(axis, LogAxis):
                axis.formatter = CustomJSTickFormatter(code=SHORT_NUMBERS)
        if x_label != "seconds":
            figure.xaxis.ticker.min_interval = 1

    defaults = {
        "responsive": True,
        "toolbar": None,
        "default_tools": [],
        "show_grid": True,
        "show_legend": False,
        "shared_axes": False,
    }
    return hv.Overlay(layers).opts(
        logy=is_log,
        xlabel=x_label,
        ylabel="",
        bgcolor=theme.page,
        hooks=[style, *([hook] if hook else [])],
        backend="bokeh",
        **defaults | options,
    )


def curve(x: Any, y: Any, colour: str, dashed: bool = False, **options: Any) -> hv.Curve:
    return hv.Curve((x, y), "x", "y").opts(
        color=colour,
        line_width=1 if dashed else 1.8,
        line_dash="dashed" if dashed else "solid",
        default_tools=[],
        backend="bokeh",
        **options,
    )


def cursor_hook(feed: Any, theme: Theme) -> Callable[[Any, Any], None]:
    """Draws an upright line wherever the feed's `cursor` says."""

    def add(plot: Any, _: Any) -> None:
        plot.state.vspan(
            "x",
            line_color=theme.ink,
            line_alpha=0.7,
            source=feed.source("cursor", plot),
            name="cursor",
            level="overlay",
        )

    return add
