"""The charts of runs: a measure step by step, and the generators' output."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from ...network.errors import InputError
from ...network.network import Network
from ...runs.results.tables import power_results
from ...runs.run import Run
from ..measures import Measure, logged_measures, measures_for, stacked_dispatch
from ..palette import run_colours, scheme_colour
from .styling import THEME, chart, line, styled

USUAL = ("primal_residual", "dual_residual", "objective", "imbalance")


def measures_of(runs: Sequence[Run]) -> dict[str, Measure]:
    """By the names under which a user asks for them."""
    measures = measures_for(runs[0].record.terms)
    measures["imbalance"] = measures.pop("worst_imbalance")
    return logged_measures([frame for run in runs for frame in run.record.frames]) | measures


def convergence(runs: Sequence[Run], labels: Sequence[str], measure: Measure, has_legend: bool = True) -> Any:
    """A single run changes its colour with its scheme, and is shown with what its stopping rule allows."""
    value, record = hv.Dimension(measure.field, label=measure.title), runs[0].record
    parts: list[Any] = []

    def add(frames: Sequence[Any], colour: str, label: str) -> None:
        points = [frame.step for frame in frames], measure.values(frames)
        parts.append(line(points, "step", value, colour, label))
        if len(frames) == 1:
            parts.append(styled(hv.Scatter(points, "step", value, label=label), {"size": 6}, {"s": 20}, color=colour))

    if len(runs) > 1:
        for run, label, colour in zip(
            runs, labels, run_colours([run.record.legs[0].scheme for run in runs]), strict=True
        ):
            add(run.record.frames[1:], colour, label)
    else:
        frames = record.frames[1:]
        for scheme in dict.fromkeys(frame.scheme for frame in frames):
            following = zip(frames, [*frames[1:], frames[-1]], strict=True)
            add(
                [frame for frame, after in following if scheme in (frame.scheme, after.scheme)],
                scheme_colour(scheme),
                scheme,
            )

    last = max(max(len(run.record.frames) for run in runs) - 1, 1)
    optima = {run.record.optimum for run in runs} - {None}
    level = {"objective": optima.pop() if len(optima) == 1 else None, "worst_imbalance": record.tolerances.balance}
    if measure.tolerance_field is not None and len(runs) == 1:
        allowed = measure.values(record.frames[1:], measure.tolerance_field)
        parts.append(line((np.arange(len(allowed)) + 1, allowed), "step", value, THEME.faint, is_guide=True))
    elif (height := level.get(measure.field)) is not None:
        parts.append(line([(0, height), (last, height)], "step", value, THEME.faint, is_guide=True))

    parts = parts or [line([], "step", value, THEME.faint)]
    heights = np.concatenate([part.dimension_values(1).astype(float) for part in parts])
    heights = np.unique(heights[np.isfinite(heights)])
    is_log = measure.is_log and len(heights) > 0
    # HoloViews would widen a single height by 1 each way, which a logarithmic axis cannot show.
    limits = {"ylim": (heights[0] / 10, heights[0] * 10)} if is_log and len(heights) == 1 else {}
    return chart(
        hv.Overlay(parts),
        _ticks,
        title=measure.title,
        ylabel="",
        logy=is_log,
        xlim=(0, 1.02 * last),
        padding=(0, 0.06),
        **limits,
        show_legend=has_legend and len({part.label for part in parts} - {""}) > 1,
    )


def _ticks(plot: Any, _: Any) -> None:
    axes = plot.handles["axis"]
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator("auto"))
        axes.yaxis.set_major_formatter(EngFormatter(sep="") if max(map(abs, axes.get_ylim())) >= 1e3 else "{x:g}")
    else:
        axes.yaxis.set_minor_locator(NullLocator())
        if np.ptp(np.log10(axes.get_ylim())) < 2.2:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(lambda value, _: EngFormatter(sep="")(value) if value >= 1 else f"{value:g}")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.grid(axis="y", color=THEME.border, linewidth=0.5)


MOST_BARS = 20


def dispatch(run: Run, step: int | None) -> Any:
    if not isinstance(run.network, Network):
        raise InputError("Only a power network has a dispatch; plot a table of the model's values.")
    if len(run.record.snapshots) == 1:
        output = power_results(run.record, step)[0].generators()["p_mw"]
        shown = output.loc[output.abs().nlargest(MOST_BARS).index].sort_index()
        bars = hv.Bars((shown.index.astype(str), shown.to_numpy()), "generator", "MW")
        title = "Dispatch" if len(shown) == len(output) else f"Dispatch of the largest {len(shown)} of {len(output)}"
        return chart(styled(bars, color=THEME.accent), title=title)

    table, colours, load = stacked_dispatch(run.record, step)
    # Each value holds for the whole of its period.
    edges, tops = np.add.outer(table.index, [-0.5, 0.5]).ravel(), table.cumsum(axis=1)
    parts = [
        styled(
            hv.Area(
                (edges, (tops[name] - table[name]).repeat(2).to_numpy(), tops[name].repeat(2).to_numpy()),
                "period",
                ["MW", "top"],
                label=name,
            ),
            {"line_alpha": 0},
            {"linewidth": 0, "facecolor": colour},
            color=colour,
            show_legend=True,
        )
        for name, colour in zip(table, colours, strict=True)
    ]
    parts.append(line((edges, load.repeat(2).to_numpy()), "period", "MW", THEME.ink, "load"))
    whole = chart(
        hv.Overlay(parts),
        title="Dispatch",
        legend_position="right",
        ylim=(0, 1.05 * max(tops.max().max(), load.max(), 1e-9)),
    )
    return styled(whole, {"width": 680})
