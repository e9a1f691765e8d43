"""How far the agents on the two sides of each boundary are apart, in space and in time."""

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...engine.problem.problem import sums
from ...network.arrays import Floats, Indices
from ...network.checks import period_index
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


def mismatch_by_period(record: Record, frame: Frame) -> Floats:
    """For each partition and period, the root of the summed squares of the mismatches on its ties through time."""
    setup, holder, owner = record.setup, record.setup.coupling.holder, _owners(record)
    hierarchy, nodes = setup.hierarchy, setup.hierarchy.nodes
    period = setup.coupling.node[setup.coupling.target] // len(nodes.ids)
    in_time = holder // hierarchy.partitions != holder[owner] // hierarchy.partitions
    cells = holder % hierarchy.partitions * nodes.periods + period
    squares = sums(cells, in_time * (frame.copies - frame.copies[owner]) ** 2, hierarchy.partitions * nodes.periods)
    has_ties = np.bincount(cells[in_time], minlength=len(squares)) > 0
    return np.where(has_ties, np.sqrt(squares), np.nan).reshape(hierarchy.partitions, -1)


def mismatch_in(record: Record, frame: Frame, period: int | None = None) -> Floats:
    """At each coupling node in a period, counted from 1, or else in its worst one."""
    periods = record.setup.hierarchy.network.periods
    by_period = frame.mismatch.reshape(periods or 1, len(record.setup.hierarchy.coupling))
    return by_period.max(axis=0) if period is None else by_period[period_index(period, periods)]
