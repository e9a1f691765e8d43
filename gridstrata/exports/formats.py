"""Write a run as what a file's extension says."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from tqdm import tqdm

from ..network.errors import InputError
from ..network.io.files import resolved
from ..network.io.outputs import checked_output, is_same_file, whole_file
from ..runs.run import Run
from ..runs.solving import as_run
from .data_files import write_csv, write_solved_case

FORMATS = ("html", "png", "svg", "gif", "mp4", "csv", "m", "run")
WHOLE_RUN = ("html", "gif", "mp4", "run")


def export(
    run: Run | str | PathLike[str],
    path: str | PathLike[str],
    *,
    step: int | None = None,
    table: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a run, or the record at a path, as what the file's extension says.

    Args:
        run: A run or the path of its record.
        path: html is a replay, png and svg a figure, gif and mp4 an animation, csv a table, m the solved case, and
            run a copy of the record.
        step: For a figure, a table or the solved case; by default the last.
        table: For csv: "history", the default, or any that `Run.table` has.
        overwrite: Whether to replace a file that exists. An input of the run is never replaced.
    """
    resolved(path)
    if not isinstance(table, str | None):
        raise InputError(f"A table is chosen by its name, not by {table!r}.")
    with tqdm(desc="Drawing", unit=" frames", delay=2.0) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write(as_run(run), Path(path), step, table, overwrite, progress)


def write(
    run: Run, path: Path, step: int | None, table: str | None, overwrite: bool, progress: Callable[[int, int], None]
) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot export to {path.name}: its extension must be one of {', '.join(FORMATS)}.")
    if table is not None and kind != "csv":
        raise InputError(f"A table can be chosen for csv only, not for {kind}.")
    if step is not None and (kind in WHOLE_RUN or (kind == "csv" and table in (None, "history"))):
        raise InputError("This export holds every step, so one cannot be chosen.")
    if (own := run.record.file.path) is not None and is_same_file(path.expanduser(), own):
        raise InputError(f"{path} is the run's own record, and will not be overwritten.")
    if kind == "run":
        run.save(path, overwrite)
        return
    target = checked_output(path, overwrite, run.hierarchy.sources)
    run.control.refresh()
    step = run.record.checked_step(step)

    # Matplotlib is slow to import, so only the formats that draw do so.
    with whole_file(target, path.suffix) as scratch:
        if kind == "csv":
            write_csv(run, scratch, table or "history", step)
        elif kind == "m":
            write_solved_case(run, scratch, path.stem, step)
        elif kind == "html":
            from .replay import write_replay

            write_replay(run, scratch)
        elif kind in ("png", "svg"):
            from .figure import RunFigure

            RunFigure(run).save(scratch, step)
        else:
            from .animation import write_animation

            write_animation(run, scratch, progress)
