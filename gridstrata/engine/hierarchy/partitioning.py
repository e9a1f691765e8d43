"""Build a network's hierarchy."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...models.model import Model, System
from ...network.arrays import Indices
from ...network.errors import InputError, counted
from ...network.fields import Field
from ...network.graph import Graph
from .assignment import CASE_COLUMNS, from_case, from_mapping, without_cut_switches
from .hierarchy import Hierarchy, with_feeder_groups, with_supplied_coarse
from .splitting import metis_labels, spectral_labels, split

METHODS = ("metis", "spectral", *CASE_COLUMNS)
BUSES_PER_SUBPARTITION = 10
GROUPS_JOINED = 4
# From this many buses on, a day is quickest with the whole network in spans of 2 periods; see docs/performance.md.
LARGE_DAY, LONG_DAY = 400, 8
MAX_LEVELS = 5


def default_partitions(buses: int, snapshots: int = 1) -> int:
    """4 for 118 buses, rising to the paper's 16 at about 1,800. A day has its spans to divide it, and needs few."""
    if snapshots >= LONG_DAY:
        return min(2, buses) if buses < LARGE_DAY else 1
    return min(int(np.clip(round(np.sqrt(buses) / 2.7), 2, 16)), buses)


def default_spans(buses: int, snapshots: int) -> int:
    return max(round(snapshots / (4 if buses < LARGE_DAY else 2)), 1)


def checked_spans(system: System, spans: int) -> int:
    if _count("spans", spans) > (count := len(system.snapshots)):
        raise InputError(
            f"Cannot make {spans} spans: {system.name} has {counted(count, system.snapshots.noun or 'snapshot')}."
        )
    return int(spans)


def default_subpartitions(buses: int, partitions: int) -> int:
    return max(1, round(buses / partitions / BUSES_PER_SUBPARTITION))


def build_hierarchy(
    system: System,
    partitions: int | None = None,
    subpartitions: int | None = None,
    by: str | Mapping[Any, Any] | None = None,
    levels: int = 2,
    spans: int | None = None,
    seed: int = 1,
) -> Hierarchy:
    """Feeders lie in the partition of their bus, and each is a group of its own on every level."""
    graph = system.graph.host
    levels = Field("The number of levels", kind=int, least=2, most=MAX_LEVELS).checked(levels)
    seed = Field("The seed", kind=int, least=0, most=2**31 - 1).checked(seed)
    partition_of, method, labels = _partitions(system, partitions, by, seed)
    system, partition_of = without_cut_switches(system, partition_of)
    of_host = partition_of[system.graph.host_nodes]
    spans = default_spans(system.graph.size, len(system.snapshots)) if spans is None else checked_spans(system, spans)

    choices = [f"partition seed {seed}"] * (seed != 1)
    if subpartitions is not None:
        choices.append(counted(_count("subpartitions", subpartitions), "subpartition"))
    else:
        subpartitions = default_subpartitions(graph.size, int(partition_of.max()) + 1)
    groups = [subdivide(graph, of_host, _count("subpartitions", subpartitions))]

    # Each further level joins a few groups of the one below, within their partition.
    for _ in range(levels - 2):
        below = groups[-1]
        owner = of_host[np.unique(below, return_index=True)[1]]
        most = int(np.bincount(owner).max())
        if most == 1:
            raise InputError(
                f"Cannot make {levels} levels: on level {len(groups) + 1} each partition is already one group. "
                "Ask for more subpartitions."
            )
        groups.append(subdivide(graph.merged(below), owner, -(-most // GROUPS_JOINED))[below])

    groups = [with_feeder_groups(system.graph, partition_of, each) for each in groups]
    return with_supplied_coarse(
        Hierarchy(system, partition_of, groups[0], tuple(groups[1:]), method, (), spans, labels, tuple(choices))
    )


def _partitions(
    system: System, count: int | None, by: str | Mapping[Any, Any] | None, seed: int
) -> tuple[Indices, str, tuple[str, ...]]:
    graph = system.graph.host
    if by is None:
        if count is None and system.graph.zones is not None:
            return system.graph.zones, "own", ()
        by = "metis"
    if isinstance(by, str) and by not in METHODS:
        raise InputError(f"Cannot partition by {by!r}; choose from {', '.join(METHODS)}, or give a table.")

    if not isinstance(by, str) or by in CASE_COLUMNS:
        labels, names = (from_case(system, by), ()) if isinstance(by, str) else from_mapping(system, by)
        method = by if isinstance(by, str) else "table"
        if count not in (None, labels.max() + 1):
            raise InputError(
                f"Partitioning by {method} gives {labels.max() + 1} partitions, so their number cannot be {count}."
            )
        return labels, method, names

    count = default_partitions(graph.size, len(system.snapshots)) if count is None else _count("partitions", count)
    if count > graph.size:
        nodes = "nodes" if isinstance(system, Model) else "buses" + " outside its feeders" * (graph is not system.graph)
        raise InputError(f"Cannot make {count:,} partitions: {system.name} has only {graph.size:,} {nodes}.")
    labels = split(graph, count, spectral_labels if by == "spectral" else partial(metis_labels, seed=seed))
    return system.graph.from_host(labels), by, ()


def subdivide(graph: Graph, partition_of: Indices, count: int) -> Indices:
    """Split each partition into `count` groups, or into single nodes if it has fewer than that."""
    labels = np.zeros(graph.size, dtype=int)
    used = 0
    for partition in range(partition_of.max() + 1):
        nodes = np.flatnonzero(partition_of == partition)
        parts = min(count, len(nodes))
        labels[nodes] = used + split(graph.subgraph(nodes), parts)
        used += parts
    return labels


def _count(name: str, value: object) -> int:
    return Field(f"The number of {name}", kind=int, least=1).checked(value)
