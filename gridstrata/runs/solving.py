"""Partition a network, and start, await, compare and reopen runs."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..engine.driver.options import Options
from ..engine.driver.scheme import Scheme
from ..engine.driver.starts import Leg
from ..engine.driver.verdict import Status
from ..engine.formulations.shared.systems import statement_of
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.hierarchy.partitioning import METHODS, build_hierarchy
from ..engine.schemes.registry import options_for
from ..io.files import checked_output, is_there, resolved, whole_file
from ..io.partitions import read_assignment
from ..layouts.layout import Layout, lay_out
from ..network.errors import InputError
from ..network.fields import check_flag
from ..network.network import Network
from ..network.security import Outage
from .comparison import Comparison
from .control import ENGINES, fitted
from .loading import load
from .record import archive
from .record.record import SIGNATURE, Record, is_record, record_at
from .record.record_file import is_being_written
from .record.setup import Setup
from .run import Run
from .warm_start import carried_over, handover_from

FilePath = str | PathLike[str]
RUN_SUFFIXES = (".run", ".run.gz")


def partition(
    network: Any,
    partitions: int | None = None,
    subpartitions: int | None = None,
    *,
    by: FilePath | Mapping[Any, Any] | None = None,
    levels: int = 2,
    spans: int | None = None,
    seed: int = 1,
) -> Hierarchy:
    """Split a network into partitions, and each of those into subpartitions.

    Args:
        network: Anything that `load` takes.
        partitions: How many; by default from the network's size, or the network's own partition if it has one.
        subpartitions: In each partition; by default one for about 10 buses.
        by: "metis", "spectral", "areas" or "zones"; or each bus's partition as a mapping, a pandas Series or
            DataFrame, or the path of a table.
        levels: 2 to 5, counting the fine level and the coarse ones.
        spans: Into how many spans of periods a day is divided; by default from its size.
        seed: Another one gives another METIS partition.
    """
    table: tuple[Path, ...] = ()
    if isinstance(by, PathLike) or (isinstance(by, str) and by not in METHODS and (Path(by).suffix or is_there(by))):
        table = (resolved(by),)
    if table or not (by is None or isinstance(by, str)):
        by = read_assignment(by)
    return replace(build_hierarchy(load(network), partitions, subpartitions, by, levels, spans, seed), files=table)


def start(
    hierarchy: Any,
    scheme: str | Scheme = "auto",
    *,
    record: FilePath | None = None,
    overwrite: bool = False,
    start_from: Run | FilePath | None = None,
    **options: Any,
) -> Run:
    """Start a run and return at once. Iterate over it for its frames, or call its `wait` or `stop`.

    Args:
        hierarchy: A `Hierarchy`, or anything that `load` takes.
        scheme: A scheme's name, or a function marked with `scheme`. The default, "auto", is hierarchical ADMM and then
            the Newton supervisor. If it does not end solved, a warning gives the reason.
        record: A file that gets each step as it is finished.
        overwrite: Whether that file may replace one that exists. It never replaces an input.
        start_from: A run on the same buses, or its record. Its solution is the start, and its partitions and layout
            are kept unless a `Hierarchy` with others is given.
        **options: The options of a run, such as `ranks`, `rho` or `loss`, and the scheme's own parameters.
    """
    run = begin(hierarchy, options_for(scheme=scheme, **options), record, overwrite, start_from)
    run.control.launch()
    return run


def solve(hierarchy: Any, scheme: str | Scheme = "auto", *, progress: bool = True, **options: Any) -> Run:
    """Like `start`, but wait for the end, with a progress bar.

    Example:
        ```python
        run = gs.solve("case118_ieee")
        run.status, run.objective  # "solved", and the cost in $/h
        ```
    """
    check_flag("progress", progress)
    run = start(hierarchy, scheme, **options).wait(progress)
    if run.status is Status.FAILED and "\nTraceback" in run.reason:
        print(run.reason, file=sys.stderr)
    return run


def open_run(path: FilePath) -> Run:
    """Open a saved run, or follow one that is still being written. Nothing in it is executed or changed.

    A damaged record opens as far as it is intact, with a warning that says what is missing.
    """
    run = Run(record_at(resolved(path)))
    if run.record.damage:
        warnings.warn(f"{run.record.name}: {run.record.damage}", stacklevel=2)
    return run


def names_a_run(subject: Any) -> bool:
    try:
        with resolved(subject).open("rb") as file:
            return is_record(file.read(len(SIGNATURE))) or str(subject).endswith(RUN_SUFFIXES)
    except (OSError, InputError):
        return isinstance(subject, str | PathLike) and str(subject).endswith(RUN_SUFFIXES)


def as_run(subject: Any) -> Run:
    if not isinstance(subject, Run | str | PathLike):
        raise InputError(f"A run or the path of its record is needed here, not a {type(subject).__name__}.")
    return subject if isinstance(subject, Run) else open_run(subject)


def launched(
    subject: Any,
    options: Options,
    start_from: Run | None = None,
    layout: Layout | None = None,
    to_lose: tuple[Outage, ...] = (),
    **how: Any,
) -> Run:
    """A run without a file, for a caller that shares out the engines itself. `how` goes to `Control.launch`."""
    run = begin(subject, options, start_from=start_from, layout=layout, prepare=False, to_lose=to_lose)
    run.control.launch(**how)
    return run


def begin(
    subject: Any,
    options: Options,
    record: FilePath | None = None,
    overwrite: bool = False,
    start_from: Run | FilePath | None = None,
    layout: Layout | None = None,
    prepare: bool = True,
    to_lose: tuple[Outage, ...] = (),
) -> Run:
    """A run whose record is written and claimed, and whose engine is still to be launched."""
    earlier = None if start_from is None else as_run(start_from)
    if earlier is not None and options.start is not None:
        raise InputError(f"A run cannot both start from another and have a {options.start} start.")
    if earlier is not None:
        hierarchy, kept = carried_over(earlier, subject if isinstance(subject, Hierarchy) else load(subject))
        layout = layout or kept
    else:
        hierarchy = subject if isinstance(subject, Hierarchy) else partition(subject)

    options = fitted(options, hierarchy)
    if isinstance(hierarchy.network, Network):
        hierarchy.network.case.day.check_has_periods()
    assert options.definition is not None
    inputs = [*hierarchy.sources, Path(options.definition.function.__code__.co_filename)]
    inputs += [] if earlier is None or earlier is start_from else [resolved(start_from)]
    path = None if record is None else checked_output(record, overwrite, inputs)
    if path is not None and is_being_written(path):
        raise InputError(f"Another run is writing {path}.")
    if prepare:
        ENGINES.prepare(options.ranks or 1)

    statement = statement_of(hierarchy.network, options.formulation, None, hierarchy.agent_of)
    setup = Setup.of(hierarchy, layout or lay_out(hierarchy.network.graph, hierarchy.partition_of), statement)
    first = None if earlier is None else handover_from(earlier.record, setup, statement)
    content = archive.encode("gridstrata", 0, *setup.store(has_positions=path is not None))
    content += archive.encode("leg", len(content), options.stored())
    if path is not None:
        with whole_file(path) as scratch:
            scratch.write_bytes(content)
    begun = Record(path or content, "of this run", setup, has_positions=path is not None)
    begun.claim()
    return Run(begun, hierarchy, options, Leg(hierarchy, options, None, first, earlier is not None, to_lose))


Setting = str | Scheme | Mapping[str, Any]


def compare(
    subject: Any,
    settings: Setting | Iterable[Setting] = ("central", "decentralized", "hierarchical"),
    *,
    progress: bool = True,
    **common: Any,
) -> Comparison:
    """Solve a hierarchy once for each setting, one run at a time, or compare runs that exist.

    Args:
        subject: A hierarchy or anything that `load` takes; or a list of runs or their records, on one network or on
            a network before and after changes.
        settings: Each is a scheme, its name, or a dict of options. Gaps are measured against a central run among them.
        progress: Whether to show a bar for each run.
        **common: Options for all the runs.

    Example:
        ```python
        gs.compare("teaching", ["central", "hierarchical", {"scheme": "robust", "loss": 0.2}]).table
        ```
    """
    if isinstance(subject, list | tuple):
        return Comparison([as_run(each) for each in subject])

    several = settings if isinstance(settings, Iterable) and not isinstance(settings, str | Mapping) else [settings]
    wanted = [{**common, **(each if isinstance(each, Mapping) else {"scheme": each})} for each in several]
    if not wanted:
        raise InputError("There are no settings to compare.")
    for options in wanted:
        options_for(**{name: value for name, value in options.items() if name != "start_from"})
    hierarchy = subject if isinstance(subject, Hierarchy) or "start_from" in common else partition(subject)
    return Comparison([solve(hierarchy, progress=progress, **options) for options in wanted])
