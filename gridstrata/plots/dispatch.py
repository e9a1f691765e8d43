"""The generators' output: bars for a snapshot, and stacked areas for a day."""

from typing import Any

import holoviews as hv
import numpy as np

from ..drawing.dispatch import stacked_dispatch
from ..network.errors import InputError
from ..network.network import Network
from ..runs.results.tables import power_results
from ..runs.run import Run
from .styling import THEME, chart, line, styled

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
