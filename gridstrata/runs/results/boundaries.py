"""How far the agents on the two sides of each boundary are apart, in space and in time."""

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...engine.problem.problem import sums
from ...network.arrays import Floats, Indices
from ..record.record import Record

AGREED = 0.01  # A boundary has agreed once its mismatch stays under this share of the worst boundary's in step 1.


def _owners(record: Record) -> Indices:
    """For each copy, the owner's own copy of the same value."""
    coupling = record.setup.coupling
    owners = np.zeros(len(coupling.variable), dtype=int)
    owners[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    return owners[coupling.target]


def boundaries_table(record: Record, frame: Frame, flows: Floats | None) -> pd.DataFrame:
    hierarchy, holder, owner = record.setup.hierarchy, record.setup.coupling.holder, _owners(record)
    table, count, graph = hierarchy.table("boundaries"), hierarchy.partitions, hierarchy.network.graph
    pairs = np.array(table.index.tolist(), dtype=int).reshape(-1, 2) - 1

    def by_pair(first: Indices, second: Indices, values: Floats) -> Floats:
        both = np.minimum(first, second) * count + np.maximum(first, second)
        keys, group = np.unique(np.append(pairs @ [count, 1], both), return_inverse=True)
        return sums(group[len(pairs) :], values, len(keys))[group[: len(pairs)]]

    if flows is not None:
        tails, heads = hierarchy.partition_of[graph.tails], hierarchy.partition_of[graph.heads]
        table["flow_mw"] = by_pair(tails, heads, np.sign(heads - tails) * flows)
    steps = record.frames[: frame.step + 1]
    squares = [
        by_pair(holder % count, holder[owner] % count, (each.copies - each.copies[owner]) ** 2) for each in steps
    ]
    mismatch = np.sqrt(squares)
    table["mismatch"] = mismatch[-1]
    is_apart = mismatch > AGREED * mismatch[min(1, frame.step)].max(initial=0)
    last_apart = (is_apart * np.arange(len(steps))[:, None]).max(axis=0)
    table["agreed_in_step"] = pd.Series(last_apart + 1, table.index, dtype="Int64").mask(
        is_apart[-1] | (frame.step == 0)
    )
    if hierarchy.labels:
        table["labels"] = [f"{hierarchy.labels[first]} – {hierarchy.labels[second]}" for first, second in pairs]
    return table


def mismatch_on_links(record: Record, frame: Frame) -> Floats:
    """For each partition and snapshot, the root of the summed squares of its mismatches with other spans."""
    setup, holder, owner = record.setup, record.setup.coupling.holder, _owners(record)
    partitions, nodes = setup.hierarchy.partitions, setup.hierarchy.nodes
    snapshot = setup.coupling.node[setup.coupling.target] // len(nodes.ids)
    is_linked = holder // partitions != holder[owner] // partitions
    cells = holder % partitions * nodes.snapshots + snapshot
    squares = sums(cells, is_linked * (frame.copies - frame.copies[owner]) ** 2, partitions * nodes.snapshots)
    has_links = np.bincount(cells[is_linked], minlength=len(squares)) > 0
    return np.where(has_links, np.sqrt(squares), np.nan).reshape(partitions, -1)


def mismatch_in(record: Record, frame: Frame, number: int | None = None) -> Floats:
    """At each coupling node in the snapshot with this number, or else in its worst one."""
    by_snapshot = frame.mismatch.reshape(len(record.snapshots), len(record.setup.hierarchy.coupling))
    return by_snapshot.max(axis=0) if number is None else by_snapshot[record.snapshots.position(number)]
