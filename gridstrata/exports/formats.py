"""Write a run, a comparison, a study or a plot as what a file's extension says."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..io.files import checked_output, is_same_file, resolved, whole_file
from ..network.errors import InputError
from ..runs.comparison import Comparison
from ..runs.many.study import Study
from ..runs.run import Run
from ..runs.solving import as_run
from .look import Look
from .solved_case import write_solved_case
from .tables import write_as

FIGURES, ANIMATIONS, TABLES = ("png", "svg", "pdf"), ("gif", "mp4"), ("csv", "tex")
FORMATS = ("html", *FIGURES, *ANIMATIONS, *TABLES, "m", "run")
Progress = Callable[[int, int], None]
PLAIN = Look()


def export(
    run: Any,
    path: str | PathLike[str],
    *,
    step: int | None = None,
    table: str | None = None,
    columns: Sequence[str] | None = None,
    overwrite: bool = False,
    period: int | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    font_size: float | None = None,
    panels: Sequence[str] | None = None,
) -> None:
    """Write a run, a comparison, a study, a plot or a table as what the file's extension says.

    Args:
        run: A run or the path of its record, a comparison, a study or its folder, what `plot` gave, or a
            DataFrame, such as that of `outages`.
        path: png, svg and pdf are a figure, gif and mp4 an animation, and csv and tex a table. A run also has html, a
            replay; m, the solved case; and run, a copy of the record.
        step: For a figure, a table or the solved case; by default the last.
        table: Of a run: "history", the default, or any that `Run.table` has. A study also has "history".
        columns: Which of the table's columns to write, in their order, after those that name each row.
        overwrite: Whether to replace a file that exists. An input of the run is never replaced.
        period: Of a day, from 1, for the map and the solved case. By default the map shows each node's worst.
        title: In place of the usual one. An empty one leaves it out.
        size: The width and height in inches.
        font_size: In points; by default 9.
        panels: Of runs: "map", "dispatch", and the measures of `plot`. Of a study: its plots.
    """
    resolved(path)
    if not isinstance(table, str | None):
        raise InputError(f"A table is chosen by its name, not by {table!r}.")
    look = Look(title, size, font_size, panels, period, columns)
    if isinstance(run, str | PathLike) and resolved(run).is_dir():
        run = Study(resolved(run))
    elif not isinstance(run, Comparison | Study | pd.DataFrame) and not _is_plot(run):
        run = as_run(run)
    with tqdm(desc="Drawing", unit=" frames", delay=2.0) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write(run, Path(path), step, table, overwrite, progress, look)


def _is_plot(subject: object) -> bool:
    return type(subject).__module__.startswith("holoviews.")


def write(
    subject: Any, path: Path, step: int | None, table: str | None, overwrite: bool, progress: Progress, look: Look
) -> None:
    kind = path.suffix.lower().removeprefix(".")
    _check(subject, path, kind, step, table, look)
    runs = [subject] if isinstance(subject, Run) else subject.runs if isinstance(subject, Comparison) else []
    for run in runs:
        if (own := run.record.file.path) is not None and is_same_file(path.expanduser(), own):
            raise InputError(f"{path} is the run's own record, and will not be overwritten.")
        run.refreshed()
    if kind == "run":
        subject.save(path, overwrite)
        return
    target = checked_output(path, overwrite, tuple(source for run in runs for source in run.hierarchy.sources))
    with whole_file(target, path.suffix) as scratch:
        if kind == "m":
            write_solved_case(subject, scratch, path.stem, subject.record.solution_step(step), look.period)
        elif kind in TABLES:
            write_as(kind, scratch, subject, table, step, look.columns)
        else:
            _draw(subject, scratch, kind, step, look, progress)


def _check(subject: Any, path: Path, kind: str, step: int | None, table: str | None, look: Look) -> None:
    kinds = {Run: FORMATS, Comparison: (*FIGURES, *ANIMATIONS, *TABLES), Study: (*FIGURES, *TABLES)}
    if kind not in (known := TABLES if isinstance(subject, pd.DataFrame) else kinds.get(type(subject), FIGURES)):
        raise InputError(f"Cannot export to {path.name}: its extension must be one of {', '.join(known)}.")
    if (table is not None or look.columns) and kind not in TABLES:
        raise InputError(f"A table and its columns can be chosen for csv and tex only, not for {kind}.")
    has_steps = isinstance(subject, Run | Comparison)
    if step is not None and not (has_steps and (kind in (*FIGURES, "m") or table not in (None, "history"))):
        raise InputError("This export holds every step, so one cannot be chosen.")
    if look.period is not None and (not has_steps or kind in (*TABLES, "run")):
        raise InputError("A period can be chosen for a run's map or solved case only.")
    if kind in (*TABLES, "m", "run") and replace(look, period=None, columns=None) != PLAIN:
        raise InputError("This export has no title, size, font size or panels.")
    if look.panels and _is_plot(subject):
        raise InputError("This export has no panels to choose.")


def _draw(subject: Any, path: Path, kind: str, step: int | None, look: Look, progress: Progress) -> None:
    # Matplotlib and HoloViews are slow to import, so only the formats that draw do so.
    from ..views.plots.plotting import plot
    from .animation import write_animation
    from .page import write_plots
    from .replay import write_replay
    from .run_figure import RunFigure

    if isinstance(subject, Study):
        write_plots(reduce(add, (plot(subject, name) for name in look.panels or ("heatmap", "profile"))), path, look)
    elif _is_plot(subject):
        write_plots(subject, path, look)
    elif kind == "html":
        write_replay(subject, path, look)
    else:
        comparison = Comparison([subject]) if isinstance(subject, Run) else subject
        if kind in ANIMATIONS:
            write_animation(comparison, path, look, progress)
        else:
            RunFigure(comparison, look, step).save(path)
