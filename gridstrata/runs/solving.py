"""Partition a network, and start, await and reopen runs."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..engine.driver.options import Options
from ..engine.hierarchy.assignment import parse_assignment
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.hierarchy.partitioning import METHODS, build_hierarchy
from ..layouts.layout import lay_out
from ..network.errors import InputError
from ..network.io.files import read_bytes
from .loading import load
from .record.record import Record
from .run import Run, begin_run


def partition(
    network: Any,
    partitions: int | None = None,
    subpartitions: int | None = None,
    *,
    by: str | PathLike[str] | Mapping[Any, Any] | None = None,
    levels: int = 2,
) -> Hierarchy:
    """Split a network into partitions, and each of those into `subpartitions`. Both default by its size.

    `by` is "metis", "spectral", "areas", "zones", a bus-to-partition table, or such a mapping. By default a
    network's own partition is used if it has one and no number is asked for, and otherwise METIS.
    `levels` counts the fine level and the coarse ones.
    """
    if isinstance(by, PathLike) or (
        isinstance(by, str) and by not in METHODS and (Path(by).suffix or Path(by).exists())
    ):
        by = parse_assignment(Path(by).name, read_bytes(Path(by)))
    if not (by is None or isinstance(by, str | Mapping)):
        if not hasattr(by, "to_dict"):
            raise InputError(f"Cannot partition by a {type(by).__name__}; give a method, a file or a mapping.")
        by = by.to_dict()
    return build_hierarchy(load(network), partitions, subpartitions, by, levels)


def start(
    hierarchy: Any,
    scheme: str = "hierarchical",
    *,
    record: str | PathLike[str] | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Run:
    """Start a run and return at once. Iterate over it for its frames, or call its `wait` or `stop`.

    Anything that `load` takes may stand for the hierarchy. The options are `ranks`, `rho`, `slack_price`,
    `max_steps`, `adaptive_rho` and `correct_above`. Without a `record` file, a scratch one lasts as long as the run.
    """
    checked = Options.given(scheme=scheme, **options)
    if not isinstance(hierarchy, Hierarchy):
        hierarchy = partition(hierarchy)
    layout = lay_out(hierarchy.network.graph, hierarchy.partition_of)
    path = None if record is None else Path(record)
    run = begin_run(hierarchy, layout.positions, layout.is_geographic, checked, path, overwrite)
    run._launch()
    return run


def solve(hierarchy: Any, scheme: str = "hierarchical", *, progress: bool = True, **options: Any) -> Run:
    """Like `start`, but wait for the end, with a progress bar."""
    return start(hierarchy, scheme, **options).wait(progress)


def open_run(path: str | PathLike[str]) -> Run:
    """Open a saved run, or follow one that is still being written. Nothing in it is executed."""
    return Run(Record(Path(path)))
