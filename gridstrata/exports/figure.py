"""One step of a run as a figure: the map with its mismatches, and the convergence charts."""

import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from ..drawing.measures import Measure, measures_for
from ..drawing.palette import ramp, scheme_colour
from ..drawing.scale import MismatchScale, diameters
from ..drawing.scene import Scene
from ..drawing.words import STATUS_WORDS, step_phrases
from ..network.checks import counted
from ..runs.run import Run
from .fonts import as_text
from .still_map import POINTS_PER_PIXEL, THEME, draw_map, width_in_pixels

INCHES = (12.0, 6.8)
# XML allows none of these, so an SVG that held one would not open.
UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
SHOWN = ("primal_residual", "dual_residual", "objective", "worst_imbalance")


class RunFigure:
    def __init__(self, run: Run, dpi: float = 100) -> None:
        self.run, self.frames = run, list(run.record.frames)
        self.scale, self.scene = MismatchScale.of([run]), Scene.of(run)
        self.figure = figure = Figure(figsize=INCHES, dpi=dpi, facecolor=THEME.page)
        self.canvas = FigureCanvasAgg(figure)

        schemes = ", then ".join(dict.fromkeys(frame.scheme for frame in self.frames))
        title = (
            f"{run.network.name} in {counted(run.hierarchy.partitions, 'partition')}: {schemes} "
            f"({STATUS_WORDS[run.status].lower()})"
        )
        figure.text(0.02, 0.955, title, size=14, color=THEME.ink, **as_text(title, "bold"))
        changes = textwrap.shorten(" ".join(run.network.changes), 150, placeholder=" …")
        figure.text(0.02, 0.885, changes and f"Changed: {changes}", size=9, color=THEME.accent, **as_text(changes))
        self.caption = figure.text(0.02, 0.915, "", size=11, color=THEME.faint, **as_text(repr(run.record.terms)))

        self.map = figure.add_axes((0.01, 0.085, 0.675, 0.79))
        draw_map(self.map, self.scene, "partitioned")
        x, y = self.scene.positions[run.hierarchy.coupling].T
        self.glyphs = self.map.scatter(x, y, edgecolors=THEME.ink + "80", linewidths=0.5, zorder=5)
        self._legend(figure.add_axes((0.29, 0.045, 0.24, 0.018)))

        charts = measures_for(run.record.terms)
        self.charts = [figure.add_axes((0.74, 0.735 - 0.22 * row, 0.245, 0.145)) for row in range(len(SHOWN))]
        self.cursors = [self._chart(axes, charts[field]) for axes, field in zip(self.charts, SHOWN, strict=True)]
        self.charts[-1].set_xlabel("step", size=9, color=THEME.faint, labelpad=1)

    @property
    def moving(self) -> list[Artist]:
        return [self.glyphs, self.caption, *self.cursors]

    def glyph_look(self, step: int) -> tuple[Any, Any]:
        """Each coupling node's colour, and its diameter in pixels."""
        shares = self.scale.shares(self.frames[step].mismatch)
        return ramp(THEME.mismatch, shares), diameters(shares, len(shares)) * width_in_pixels(self.map) / 800

    def words(self, step: int) -> str:
        return "  ·  ".join(words for words, _ in step_phrases(self.run, self.frames[step]))

    def show(self, step: int) -> None:
        colours, sizes = self.glyph_look(step)
        self.glyphs.set_facecolor(np.column_stack([colours / 255, np.full(len(sizes), 0.88)]))  # type: ignore[arg-type]
        self.glyphs.set_sizes((POINTS_PER_PIXEL * sizes) ** 2)
        self.caption.set_text(self.words(step))
        for cursor in self.cursors:
            cursor.set_xdata([step, step])

    def save(self, path: Path, step: int) -> None:
        self.show(step)
        with rc_context({"svg.hashsalt": "gridstrata"}):
            for text in self.figure.findobj(Text):
                text.set_text(UNPRINTABLE.sub(" ", text.get_text()))
            self.figure.savefig(path, dpi=160)

    def _legend(self, axes: Axes) -> None:
        axes.imshow(ramp(THEME.mismatch, np.linspace(0, 1, 128))[None] / 255, extent=(0, 1, 0, 1), aspect="auto")
        places, labels = zip(*self.scale.ticks(), strict=True)
        axes.set_xticks(places, labels)
        axes.set_yticks([])
        style_axes(axes)
        axes.spines[:].set_visible(False)
        label = f"Mismatch at a coupling node ({self.run.record.terms.mismatch_unit})"
        axes.text(-0.04, 0.5, label, ha="right", va="center", size=9, color=THEME.ink, **as_text(label))

    def _chart(self, axes: Axes, chart: Measure) -> Any:
        frames = self.frames[1:]
        steps = np.array([frame.step for frame in frames])
        for scheme in dict.fromkeys(frame.scheme for frame in frames):
            own = np.array([frame.scheme == scheme for frame in frames])
            own[:-1] |= own[1:]
            axes.plot(
                steps[own],
                chart.values(frames)[own],
                color=scheme_colour(scheme),
                linewidth=1.5,
                marker="o" if own.sum() == 1 else "",
            )

        guide: dict[str, Any] = {"color": THEME.faint, "linewidth": 0.9, "linestyle": "--"}
        level = {
            "objective": self.run.record.optimum,
            "worst_imbalance": self.run.record.balance_tolerance,
        }
        if chart.tolerance_field is not None:
            axes.plot(steps, chart.values(frames, chart.tolerance_field), **guide)
        elif (height := level[chart.field]) is not None:
            axes.axhline(height, **guide)

        style_chart(axes, chart, has_values=bool(np.isfinite(chart.values(frames)).any()))
        axes.set_xlim(0, max(len(frames), 1) * 1.02)
        return axes.axvline(0, color=THEME.ink, linewidth=0.9)


def style_axes(axes: Axes) -> None:
    axes.tick_params(labelsize=8, colors=THEME.faint, length=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(THEME.border)


def style_chart(axes: Axes, chart: Measure, has_values: bool = True) -> None:
    axes.set_title(chart.title, loc="left", size=9.5, color=THEME.ink, pad=4, **as_text(chart.title))
    if chart.is_log and has_values:
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
        if np.ptp(np.log10(axes.get_ylim())) < 2.2:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(lambda value, _: EngFormatter(sep="")(value) if value >= 1 else f"{value:g}")
    elif not chart.is_log:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(axis="y", color=THEME.border, linewidth=0.5)
    style_axes(axes)
