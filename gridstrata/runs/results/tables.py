"""A run's tables, among them how far the agents on the two sides of each boundary are apart."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...engine.problem.problem import sums
from ...network.arrays import Floats, Indices
from ...network.errors import InputError
from ...network.fields import check_choice
from ...network.network import Network
from ..record.record import Record
from .aftermath import TABLES, after_outage, named_outage, outages_table
from .broken_limits import broken_table
from .limits import limits_table
from .steps import ModelResults, PowerResults


def results_of(record: Record, step: int | None = None, snapshot: int = 0) -> PowerResults | ModelResults:
    setup, state, system = record.setup, record.iterate(record.solution_step(step)), record.network
    if isinstance(system, Network):
        return PowerResults(system, setup, state, snapshot)
    return ModelResults(system, setup, state)


def power_results(record: Record, step: int | None = None) -> list[PowerResults]:
    """Those of each snapshot. A model has none."""
    every = (results_of(record, step, position) for position in range(len(record.snapshots)))
    return [each for each in every if isinstance(each, PowerResults)]


def table_names(record: Record) -> tuple[str, ...]:
    of_networks = "buses", "generators", "branches", "dc_lines", "storage", "bids", "limits"
    if not isinstance(record.network, Network):
        return "variables", "balances", "coupling", "boundaries"
    more = ["feeders"] * ("bus_feeder" in record.network.case.sides) + ["outages"] * bool(record.setup.outages)
    return *of_networks, *more, "coupling", "boundaries"


def result_table(record: Record, name: str, step: int | None = None, outage: Any = None) -> pd.DataFrame:
    check_choice("table", name, table_names(record))
    if (outage is not None or name == "outages") and record.checked_step(step) != len(record.frames) - 1:
        raise InputError("The states after the outages are kept for the last step only.")
    if outage is not None:
        outage = named_outage(record, outage)
        check_choice("table after an outage named", name, TABLES)
        return record.snapshots.indexed(
            [after_outage(record, outage, at).table(name) for at in range(len(record.snapshots))]
        )
    if name == "outages":
        return outages_table(record)
    if name == "limits" and record.setup.is_power_flow:
        return broken_table([(each.network, each.solution) for each in power_results(record, step)], record.snapshots)
    if name == "limits":
        if record.checked_step(step) != len(record.frames) - 1:
            raise InputError("The limits' shadow prices are kept for the last step only.")
        return limits_table(record)
    frame = record.frames[record.checked_step(step)]
    if name == "coupling":
        return coupling_table(record, frame)
    if name == "boundaries":
        flows = [each.edge_flows() for each in power_results(record, step)]
        return boundaries_table(record, frame, np.mean(flows, axis=0) if flows else None)
    every = (results_of(record, step, position) for position in range(len(record.snapshots)))
    return record.snapshots.indexed([getattr(each, name)() for each in every])


def in_its_units(record: Record, table: pd.DataFrame) -> pd.DataFrame:
    """A power flow has no prices. Those of a case without costs are the MW that one more MW or MVAr needs."""
    network = record.network
    if record.setup.is_power_flow:
        return table.drop(columns=table.filter(regex="^(cost|slack)_|price_").columns)
    if not (isinstance(network, Network) and network.is_costless):
        return table
    return table.drop(columns="cost_usd_per_h", errors="ignore").rename(columns=without_dollars)


def without_dollars(name: str) -> str:
    return name.replace("usd_per_mwh", "mw_per_mw").replace("usd_per_mvarh", "mw_per_mvar").replace("usd_per_h", "mw")


def coupling_table(record: Record, frame: Frame) -> pd.DataFrame:
    setup, terms = record.setup, record.terms
    coupling, ids = setup.coupling, setup.hierarchy.network.graph.ids
    quantities = [terms.quantities[kind] for kind in setup.variable_kind[coupling.variable[coupling.target]]]
    factor = np.array([quantity.factor for quantity in quantities])
    targets, labels = frame.targets[coupling.target], setup.hierarchy.labels
    snapshots, nodes = np.divmod(coupling.node[coupling.target], len(ids))
    return pd.DataFrame(
        {
            **record.snapshots.column(snapshots),
            terms.node: [ids[node] for node in nodes],
            "quantity": [quantity.name for quantity in quantities],
            "unit": [quantity.unit for quantity in quantities],
            "partition": coupling.holder + 1,
            **(
                {"partition_label": [labels[each] for each in setup.hierarchy.partition_of_agent[coupling.holder]]}
                if labels
                else {}
            ),
            "is_owner": coupling.is_owner,
            "copy": factor * frame.copies,
            "target": factor * targets,
            "mismatch": factor * (frame.copies - targets),
            "price_per_unit": frame.prices / factor,
        }
    )


AGREED = 0.01  # A boundary has agreed once its mismatch stays under this share of the worst boundary's in step 1.


def _owners(record: Record) -> Indices:
    """For each copy, the owner's own copy of the same value."""
    coupling = record.setup.coupling
    owners = np.zeros(len(coupling.variable), dtype=int)
    owners[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    return owners[coupling.target]


def boundaries_table(record: Record, frame: Frame, flows: Floats | None) -> pd.DataFrame:
    hierarchy, owner = record.setup.hierarchy, _owners(record)
    holder = hierarchy.partition_of_agent[record.setup.coupling.holder]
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
    squares = [by_pair(holder, holder[owner], (each.copies - each.copies[owner]) ** 2) for each in steps]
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
    span = holder // setup.hierarchy.agents_a_span
    is_linked = span != span[owner]
    cells = setup.hierarchy.partition_of_agent[holder] * nodes.snapshots + snapshot
    squares = sums(cells, is_linked * (frame.copies - frame.copies[owner]) ** 2, partitions * nodes.snapshots)
    has_links = np.bincount(cells[is_linked], minlength=len(squares)) > 0
    return np.where(has_links, np.sqrt(squares), np.nan).reshape(partitions, -1)


def mismatch_in(record: Record, frame: Frame, number: int | None = None) -> Floats:
    """At each coupling node in the snapshot with this number, or else in its worst one."""
    by_snapshot = frame.mismatch.reshape(len(record.snapshots), len(record.setup.hierarchy.coupling))
    return by_snapshot.max(axis=0) if number is None else by_snapshot[number - 1]
