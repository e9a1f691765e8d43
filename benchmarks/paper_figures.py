"""Our versions of the paper's Figures 2 to 4."""

from pathlib import Path

from matplotlib.figure import Figure

import gridstrata as gs
from gridstrata.drawing.measures import measures_for
from gridstrata.drawing.palette import scheme_colour
from gridstrata.drawing.scene import Scene
from gridstrata.exports.figure import style_chart
from gridstrata.exports.still_map import draw_map

ROWS_OF_FIGURE_4 = ("primal_residual", "dual_residual", "objective", "augmented_lagrangian", "worst_imbalance")


def figure_2(hierarchy: gs.Hierarchy, path: Path) -> None:
    figure, scene = Figure(figsize=(16, 3.7), layout="tight"), Scene(hierarchy)
    for axes, level in zip(figure.subplots(1, 4), hierarchy.level_names, strict=True):
        draw_map(axes, scene, level, labels=False)
        axes.set_title(f"{hierarchy.network.name}, {level}")
    figure.savefig(path, dpi=90)


def figure_3(hierarchies: dict[str, gs.Hierarchy], path: Path) -> None:
    shown = [label for label in hierarchies if label in "ACE"] or list(hierarchies)
    figure = Figure(figsize=(5 * len(shown), 8.2), layout="tight")
    for label, column in zip(shown, figure.subplots(2, len(shown), squeeze=False).T, strict=True):
        scene = Scene(hierarchies[label])
        for axes, level in zip(column, ("partitioned", "coarse"), strict=True):
            draw_map(axes, scene, level, labels=False)
            axes.set_title(f"Network {label}, {'fine' if level == 'partitioned' else level}")
    figure.savefig(path, dpi=80)


def figure_4(runs: dict[str, list[gs.Run]], path: Path) -> None:
    figure = Figure(figsize=(3.2 * len(runs), 10), layout="tight")
    grid = figure.subplots(len(ROWS_OF_FIGURE_4), len(runs), squeeze=False, sharex="col")
    for (label, (central, *others)), column in zip(runs.items(), grid.T, strict=True):
        for axes, field in zip(column, ROWS_OF_FIGURE_4, strict=True):
            chart = measures_for(central.record.terms)[field]
            for run in others:
                scheme = run.options["scheme"]
                axes.plot(run.history.index, chart.values(run.frames), color=scheme_colour(scheme), label=scheme)
            if not chart.is_log:
                axes.axhline(central.objective, color=scheme_colour("central"), linestyle="--", linewidth=1)
            style_chart(axes, chart)
            axes.set_title(label, loc="right", weight="bold")
        column[-1].set_xlabel("step")
    grid[0, 0].legend(frameon=False)
    figure.savefig(path, dpi=90)
