"""Several runs on the same axes, as in the paper's Figure 4."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np

from ..drawing.charts import charts_for
from ..drawing.palette import Theme, run_colours
from ..engine.comparison import Comparison
from .chart_style import chart, curve

FIELDS = ("primal_residual", "dual_residual", "objective", "augmented_lagrangian", "worst_imbalance")


def overlays(
    comparison: Comparison, by_time: bool, theme: Theme, hook: Callable[[Any, Any], None] | None = None
) -> list[hv.Overlay]:
    runs = comparison.runs
    colours = run_colours([run.options["scheme"] for run in runs])
    optimum = comparison.optimum(runs[0])
    along = [
        np.array([frame.seconds if by_time else frame.step for frame in run.frames], dtype=float)
        for run in runs
    ]
    end = max(max(x.max(initial=0) for x in along), 1e-3 if by_time else 2)

    plots = []
    for field in FIELDS:
        shown, layers = charts_for(runs[0]._terms)[field], []
        for run, x, colour, label in zip(runs, along, colours, comparison.labels, strict=True):
            y = shown.values(run.frames)
            # A central run has no course to draw; its optimum is the dashed line.
            if np.isfinite(y).any() and (run.options["scheme"] != "central" or len(runs) == 1):
                layers.append(curve(x, y, colour).relabel(label))
                layers.append(
                    hv.Scatter((x[-1:], y[-1:]), "x", "y").opts(
                        color=colour, size=5, default_tools=[], backend="bokeh"
                    )
                )
        has_optimum = optimum is not None and not shown.is_log
        if has_optimum:
            layers.append(curve([0, end], [optimum, optimum], theme.faint, dashed=True))
        plots.append(
            chart(
                layers or [curve([0, end], [1, 10], theme.page)],
                shown.title + ("  ┄ optimum" if has_optimum else ""),
                theme,
                is_log=shown.is_log,
                x_label=("seconds" if by_time else "step") if field == FIELDS[-1] else "",
                hook=hook,
                xlim=(0, 1.03 * end),
                padding=(0, 0.08),
            )
        )
    return plots
