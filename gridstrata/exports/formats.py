"""Write a run as what a file's extension says."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from tqdm import tqdm

from ..network.errors import InputError
from ..network.io.files import check_writable, whole_file
from ..runs.run import Run
from .data_files import write_csv, write_solved_case

FORMATS = ("html", "png", "svg", "gif", "mp4", "csv", "m")
WHOLE_RUN = ("html", "gif", "mp4")


def export(
    run: Run, path: str | PathLike[str], *, step: int | None = None, table: str | None = None, overwrite: bool = False
) -> None:
    """Write an html replay, a png or svg figure, a gif or mp4 animation, a csv table, or the solved case (.m).

    `step` is by default the last. `table` is "history", the default, or any that `Run.table` has.
    """
    with tqdm(desc="Drawing", unit=" frames", delay=2.0) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        write(run, Path(path), step, table, overwrite, progress)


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
    if path.exists() and path.samefile(run._record.path):
        raise InputError(f"{path} is the run's own record, and will not be overwritten.")
    check_writable(path, overwrite)
    step = run._step(step)

    # Matplotlib is slow to import, so only the formats that draw do so.
    with whole_file(path, overwrite) as scratch:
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
