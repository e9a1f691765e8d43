"""Charts that are built once and then fed: lines, a heat map and bars, in one look."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import CustomJS, CustomJSTicker, CustomJSTickFormatter, DataRange1d, MultiLine, PlainText
from bokeh.models.annotations.labels import Title

from ...views.palette import THEMES, Theme
from ..assets import asset
from ..feed import Feed, holoviews, plot_pane
from ..look import FONT

SHORT_NUMBERS = """
const size = Math.abs(tick);
if (size > 0 && size < 1e-3) return tick.toExponential().replace("-", "−");
const [factor, suffix] = size >= 1e9 ? [1e9, "G"] : size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
return `${Number((tick / factor).toPrecision(6))}${suffix}`;
"""


@dataclass(frozen=True)
class Line:
    x: Any
    y: Any
    colour: str


class _Chart:
    def __init__(self, is_log: bool = False, **size: Any) -> None:
        self.is_log, self._has_values = is_log, True
        self._look: tuple[str, str, Theme] = "", "", THEMES["light"]
        options = {"sizing_mode": "stretch_both", "min_height": 80, **size}
        self._plot = plot_pane(**options)
        # Hiding a plot's own pane changes its figure without the document's lock; hiding a column is safe.
        self.pane = pn.Column(self._plot, styles={"flex": "none" if "height" in size else "1 1 0"}, **options)
        self.feed = Feed(self._plot, self._style)
        self.feed.update(cursor={"x": []})

    def _compose(self, element: Any, hook: Any) -> None:
        """One element, as an overlay is slow to build, and every visitor needs four charts."""
        self._plot.object = element.opts(
            logy=self.is_log, responsive=True, toolbar=None, default_tools=[], show_legend=False, shared_axes=False,
            ylabel="", hooks=[hook, self._finish], backend="bokeh",
        )  # fmt: skip

    def point_at(self, x: float | None) -> None:
        self.feed.update(cursor={"x": [] if x is None else [x]})

    def _show(self, title: str, x_label: str, theme: Theme, **data: dict[str, Any]) -> None:
        before, self._look = self._look, (title, x_label, theme)
        self.feed.update(restyle=before != self._look, **data)

    def _finish(self, plot: Any, _: Any) -> None:
        figure = plot.state
        cursor = self.feed.source("cursor")
        move = CustomJS(args={"plot": figure, "cursor": cursor}, code=asset("cursor.js"))
        cursor.js_on_change("data", move)
        figure.js_on_change("inner_width", move)
        figure.update(
            name="chart", output_backend="canvas", outline_line_color=None,
            min_border_left=48, min_border_right=10, min_border_top=2, min_border_bottom=6,
            x_range=DataRange1d(range_padding=0.03), y_range=DataRange1d(range_padding=0.12),
            # As plain text, a unit such as $/h is never read as mathematics.
            title=Title(text=PlainText(text=""), text_font=FONT, text_font_size="11px",
                        text_font_style="normal", standoff=3),
        )  # fmt: skip
        for axis in figure.axis:
            axis.update(
                minor_tick_line_color=None, major_tick_in=0, major_tick_out=3, major_label_text_font=FONT,
                major_label_text_font_size="10px", axis_label_text_font=FONT, axis_label_text_font_size="11px",
                axis_label_text_font_style="normal", axis_label_standoff=0,
            )  # fmt: skip
        figure.yaxis.formatter = CustomJSTickFormatter(code=SHORT_NUMBERS)
        if self.is_log:
            figure.yaxis.ticker = CustomJSTicker(major_code=asset("log_ticks.js"))
        else:
            figure.yaxis.ticker.desired_num_ticks = 4
        self.feed.adopt(figure)

    def _style(self, figure: Any) -> None:
        title, x_label, theme = self._look
        figure.title.text.text = title
        figure.title.text_color = theme.ink
        figure.xaxis.axis_label, figure.xaxis.ticker.min_interval = x_label, 0 if x_label == "seconds" else 1
        figure.yaxis.major_label_text_alpha = float(self._has_values)
        figure.ygrid.grid_line_color = theme.border
        for axis in figure.axis:
            axis.update(
                axis_line_color=theme.border, major_tick_line_color=theme.border,
                major_label_text_color=theme.faint, axis_label_text_color=theme.faint,
            )  # fmt: skip


class LineChart(_Chart):
    def __init__(self, is_log: bool = False, **size: Any) -> None:
        super().__init__(is_log, **size)
        self.show("", [], THEMES["light"])

        hook = self.feed.hook("dots", size=5, fill_color="colour", line_color=None)
        self._compose(holoviews().Scatter(np.array([(1, 1), (2, 2)])), hook)

    def _finish(self, plot: Any, element: Any) -> None:
        self.feed.draw(plot.state, "guides", MultiLine(line_color="colour", line_dash="dashed", line_width=1))
        self.feed.draw(plot.state, "lines", MultiLine(line_color="colour", line_width=1.8))
        super()._finish(plot, element)

    def show(
        self,
        title: str,
        lines: list[Line],
        theme: Theme,
        guides: list[Line] | None = None,
        x_label: str = "",
        least_x: float = 0,
    ) -> None:
        """Solid lines with a dot at each end, and dashed guides. The x axis reaches from 0 to at least `least_x`."""
        lines, guides = _drawable(lines), _drawable(guides or [])
        ends = [(line, np.flatnonzero(np.isfinite(line.y))[-1]) for line in lines]
        dots = {
            "x": [line.x[end] for line, end in ends],
            "y": [line.y[end] for line, end in ends],
            "colour": [line.colour for line in lines],
        }

        # An unseen line keeps the axes in place, also before there is anything to show.
        height = [np.nanmax((lines + guides)[0].y)] * 2 if lines or guides else [1.0, 10.0]
        if self._has_values != bool(lines or guides):
            self._has_values = not self._has_values
            self.feed.update(restyle=True)
        unseen = Line([0, least_x], height, "#00000000")
        self._show(title, x_label, theme, lines=_columns(lines), guides=_columns([*guides, unseen]), dots=dots)


class HeatMap(_Chart):
    def __init__(self, **size: Any) -> None:
        super().__init__(**size)
        self.show("", np.zeros((1, 1, 3)), 1, THEMES["light"])
        self._compose(holoviews().RGB(np.zeros((2, 2, 4), np.uint8)), self.feed.hook("picture"))

    def show(self, title: str, colours: Any, height: int, theme: Theme, across: str = "step", low: float = 0) -> None:
        """`colours` has rows from the bottom up, and a column for each step or period from 1."""
        opaque = np.dstack([colours, np.full(colours.shape[:2], 255)]).astype(np.uint8, order="C")
        picture = {
            "image": [opaque.view(np.uint32)[:, :, 0]],
            "x": [0.5],
            "y": [low],
            "dw": [colours.shape[1]],
            "dh": [height],
        }
        self._show(title, across, theme, picture=picture)

    def _style(self, figure: Any) -> None:
        super()._style(figure)
        figure.y_range.range_padding, figure.yaxis.ticker.min_interval = 0, 1


class Bars(_Chart):
    def __init__(self, **size: Any) -> None:
        super().__init__(**size)
        self.show("", [], THEMES["light"])
        hook = self.feed.hook("bars", fill_color="colour", line_color=None)
        self._compose(holoviews().Rectangles([(0, 0, 1, 1)]), hook)

    def show(self, title: str, bars: list[tuple[int, float, float, str]], theme: Theme) -> None:
        """Each bar is a row, its first and last second, and a colour."""
        row, left, right = np.array([bar[:3] for bar in bars], dtype=float).reshape(-1, 3).T.copy()
        columns = {
            "left": left,
            "right": right,
            "bottom": row - 0.4,
            "top": row + 0.4,
            "colour": [bar[3] for bar in bars],
        }
        self._show(title, "seconds", theme, bars=columns)

    def _style(self, figure: Any) -> None:
        super()._style(figure)
        figure.yaxis.ticker.min_interval = 1


class Stack(_Chart):
    def __init__(self, **size: Any) -> None:
        super().__init__(**size)
        self.show("", np.zeros((0, 0)), [], THEMES["light"])
        hook = self.feed.hook("bars", fill_color="colour", line_color=None)
        self._compose(holoviews().Rectangles([(0, 0, 1, 1)]), hook)

    def show(self, title: str, heights: Any, colours: list[str], theme: Theme) -> None:
        """`heights` has a row for each period, and a column for each colour."""
        middle, top = np.arange(1.0, len(heights) + 1).repeat(len(colours)), heights.cumsum(axis=1).ravel()
        sides = {"left": middle - 0.5, "right": middle + 0.5, "bottom": top - heights.ravel(), "top": top}
        self._show(title, "", theme, bars=sides | {"colour": colours * len(heights)})


def _drawable(lines: list[Line]) -> list[Line]:
    arrays = (Line(np.asarray(line.x, dtype=float), np.asarray(line.y, dtype=float), line.colour) for line in lines)
    return [line for line in arrays if np.isfinite(line.y).any()]


def _columns(lines: list[Line]) -> dict[str, Any]:
    return {
        "xs": [np.asarray(line.x, dtype=float) for line in lines],
        "ys": [np.asarray(line.y, dtype=float) for line in lines],
        "colour": [line.colour for line in lines],
    }
