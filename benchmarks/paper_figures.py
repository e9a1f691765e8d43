"""Our versions of the paper's Figures 2 to 4."""

from pathlib import Path

import gridstrata as gs
from gridstrata.exports.look import Look
from gridstrata.exports.page import Page
from gridstrata.runs.record.record import Reference

ROWS_OF_FIGURE_4 = ("primal_residual", "dual_residual", "objective", "augmented_lagrangian", "imbalance")


def save(columns: list[list], path: Path, inches: tuple[float, float]) -> None:
    page = Page(Look(), inches)
    with page.drawing():
        grid = page.figure.subfigures(len(columns[0]), len(columns), squeeze=False)
        for plots, column in zip(columns, grid.T, strict=True):
            for plot, part in zip(plots, column, strict=True):
                page.draw(plot, part)
        page.figure.savefig(path, dpi=90)


def figure_2(hierarchy: gs.Hierarchy, path: Path) -> None:
    save([[gs.plot(hierarchy, "map", level=level)] for level in hierarchy.level_names], path, (16, 3.7))


def figure_3(hierarchies: dict[str, gs.Hierarchy], path: Path) -> None:
    shown = [label for label in hierarchies if label in "ACE"] or list(hierarchies)
    levels = {"partitioned": "fine", "coarse": "coarse"}
    columns = [
        [
            gs.plot(hierarchies[label], "map", level=level).opts(title=f"Network {label}, {word}", backend="matplotlib")
            for level, word in levels.items()
        ]
        for label in shown
    ]
    save(columns, path, (5 * len(shown), 8.2))


def figure_4(runs: dict[str, list[gs.Run]], path: Path) -> None:
    columns = []
    for label, (central, *others) in runs.items():
        for run in others:
            run.record.reference = run.record.reference or Reference(central.objective, "central")
        plots = gs.plot(gs.compare(others), "convergence", measure=ROWS_OF_FIGURE_4).values()
        columns.append([plots[0].opts(title=f"{label}: primal residual", backend="matplotlib"), *plots[1:]])
    save(columns, path, (3.2 * len(runs), 10))
