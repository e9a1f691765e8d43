"""A chart that HoloViews draws once, and that is then fed with each new statement of it."""

from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import CustomJS, CustomJSTicker, CustomJSTickFormatter, DataRange1d, PlainText
from bokeh.models.annotations import Title

from ...views.charts.chart import Bars, Chart
from ...views.palette import THEMES, Theme
from ..assets import asset
from ..feed import Columns, Feed, holoviews, plot_pane
from ..look import FONT, legend_html, note

# It names a tick, or else gives its number in short.
TICKS = """
if (names.length) return names[tick - 1] ?? "";
const size = Math.abs(tick);
if (size > 0 && size < 1e-3) return Number(tick.toPrecision(6)).toExponential().replace("-", "−");
const [factor, suffix] = size >= 1e9 ? [1e9, "G"] : size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
return `${Number((tick / factor).toPrecision(6))}${suffix}`;
"""
TEXT: dict[str, Any] = {"font": FONT, "font_size": "11px", "font_style": "normal"}


def _curves(chart: Chart) -> Columns:
    """Each line has a dot at its end, which is a very short and thick line. An unseen one keeps the axes in place."""
    looks = {False: ("lines", 1.8, "solid"), True: ("guides", 1, "dashed")}
    rows: list[Any] = [(line.x, line.y, line.colour, *looks[line.is_guide]) for line in chart.drawn]
    for x, y, colour, *_ in [row for row in rows if "lines" in row[3:] and not chart.bars]:
        end = np.flatnonzero(np.isfinite(y))[-1]
        rows.append((x[end] * np.array([1, 1 + 1e-5]), y[[end, end]], colour, "dots", 5, "solid"))
    if chart.least_x is not None:
        height = np.full(2, np.nanmax(rows[0][1])) if rows else np.array([1.0, 10.0])
        rows.append((np.array([0.0, chart.least_x]), height, "#00000000", "unseen", 1, "solid"))
    names = "xs", "ys", "line_color", "kind", "line_width", "line_dash"
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _bars(chart: Chart) -> Columns:
    sides = {name: np.concatenate([[], *(getattr(each, name) for each in chart.bars)]) for name in Bars._fields[:4]}
    return sides | {"fill_color": [each.colour for each in chart.bars for _ in each.left]}


def _cells(chart: Chart) -> Columns:
    cells = np.zeros((1, 1, 3)) if chart.cells is None else chart.cells
    image = np.dstack([cells, np.full(cells.shape[:2], 255)]).astype(np.uint8, order="C").view(np.uint32)[:, :, 0]
    return {"x": [0.5], "y": [0.5], "dw": [image.shape[1]], "dh": [image.shape[0]], "image": [image]}


def _element(layer: str, columns: Columns) -> Any:
    hv = holoviews()
    from ...views.plots.maps import element

    if layer == "bars":
        return hv.Rectangles(columns, ["left", "bottom", "right", "top"]).opts(line_color=None, backend="bokeh")
    if layer == "curves":
        return hv.Path(list(zip(columns["xs"], columns["ys"], strict=True))).opts(line_cap="round", backend="bokeh")
    return element("network", columns)


COLUMNS = {"cells": _cells, "bars": _bars, "curves": _curves}


class LiveChart:
    """Redrawing through HoloViews takes twenty times as long as a change of data, and a class has hundreds a second."""

    def __init__(self, *layers: str, is_log: bool = False, height: int | None = None, has_key: bool = True) -> None:
        self._layers, self._look = layers or ("curves",), (Chart(is_log=is_log), THEMES["light"], False)
        mode = "stretch_width" if height else "stretch_both"
        plot = plot_pane(sizing_mode=mode, height=height, min_height=80)
        self._keys = [note(margin=0, styles={"flex": "none"})] if has_key else []
        # Hiding a plot's own pane changes its figure without the document's lock; hiding a column is safe.
        self.pane = pn.Column(plot, *self._keys, styles={"flex": "none" if height else "1 1 0"}, sizing_mode=mode)
        self.feed = Feed(plot, self._style)
        self.feed.update(cursor={"x": []})
        self.show(*self._look[:2])

        first, *others = (self.feed.follow(name, _element(name, self.feed.columns(name))) for name in self._layers)
        # An overlay is slow to build, and every visitor needs four charts.
        hooks = [*([] if others else first.opts.get("plot", "bokeh").kwargs["hooks"]), self._finish]
        plot.object = reduce(mul, others, first).opts(
            logy=is_log, responsive=True, toolbar=None, default_tools=[], show_legend=False, shared_axes=False,
            ylabel="", hooks=hooks, backend="bokeh",
        )  # fmt: skip

    def show(self, chart: Chart, theme: Theme) -> None:
        has_values = bool(chart.drawn or chart.bars or chart.y_names)
        before, self._look = self._look, (chart._replace(lines=(), bars=(), cells=None, least_x=0), theme, has_values)
        self.feed.update(before != self._look, **{name: COLUMNS[name](chart) for name in self._layers})
        for key in self._keys:
            parts: Any = (*chart.bars, *chart.drawn)
            marks = [(f'class="swatch" style="background:{each.colour}"', each.label) for each in parts if each.label]
            key.object = legend_html(chart.bar, marks * (len(marks) > 1), "keys")

    def point_at(self, x: float | None) -> None:
        self.feed.update(cursor={"x": [] if x is None else [x]})

    def _finish(self, plot: Any, _: Any) -> None:
        figure, cursor, has_rows = plot.state, self.feed.source("cursor"), self._layers == ("cells",)
        move = CustomJS(args={"plot": figure, "cursor": cursor}, code=asset("cursor.js"))
        cursor.js_on_change("data", move)
        figure.js_on_change("inner_width", move)
        figure.update(
            name="chart", output_backend="canvas", outline_line_color=None,
            min_border_left=48, min_border_right=10, min_border_top=2, min_border_bottom=6,
            x_range=DataRange1d(range_padding=0.03), y_range=DataRange1d(range_padding=0 if has_rows else 0.12),
            # As plain text, a unit such as $/h is never read as mathematics.
            title=Title(text=PlainText(text=""), standoff=3, **{f"text_{name}": each for name, each in TEXT.items()}),
        )  # fmt: skip
        for axis in figure.axis:
            axis.update(
                minor_tick_line_color=None, major_tick_in=0, major_tick_out=3, major_label_text_font=FONT,
                major_label_text_font_size="10px", formatter=CustomJSTickFormatter(code=TICKS), axis_label_standoff=0,
                **{f"axis_label_text_{name}": each for name, each in TEXT.items()},
            )  # fmt: skip
        if self._look[0].is_log:
            figure.yaxis.ticker = CustomJSTicker(major_code=asset("log_ticks.js"))
        self.feed.adopt(figure)

    def _style(self, figure: Any) -> None:
        (chart, theme, has_values), (across, up) = self._look, figure.axis
        figure.title.text.text = chart.title
        figure.title.text_color = theme.ink
        figure.ygrid.grid_line_color = theme.border
        across.axis_label, across.ticker.min_interval = chart.x_label, int(chart.x_label != "seconds")
        across.ticker.desired_num_ticks, up.major_label_text_alpha = 3 if chart.x_names else 6, float(has_values)
        if not chart.is_log:
            up.ticker.update(min_interval=int(bool(chart.y_names)), desired_num_ticks=min(len(chart.y_names), 16) or 4)
        for axis, names in ((across, chart.x_names), (up, chart.y_names)):
            axis.formatter.args = {"names": [name[-16:] for name in names]}
            axis.update(
                axis_line_color=theme.border, major_tick_line_color=theme.border,
                major_label_text_color=theme.faint, axis_label_text_color=theme.faint,
            )  # fmt: skip
