"""A step's state in the user's terms: labelled tables, and layers to colour the map by."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...network.errors import InputError
from ...network.fields import check_choice
from ...network.network import Network
from ..record.record import Record
from .boundaries import boundaries_table
from .limits import limits_table
from .model import ModelResults
from .power import PowerResults


def results_of(record: Record, step: int | None = None, snapshot: int = 0) -> PowerResults | ModelResults:
    setup, state, system = record.setup, record.iterate(record.checked_step(step)), record.network
    return (
        PowerResults(system, setup, state, snapshot)
        if isinstance(system, Network)
        else ModelResults(system, setup, state)
    )


def power_results(record: Record, step: int | None = None) -> list[PowerResults]:
    """Those of each snapshot. A model has none."""
    every = (results_of(record, step, position) for position in range(len(record.snapshots)))
    return [each for each in every if isinstance(each, PowerResults)]


def result_table(record: Record, name: str, step: int | None = None) -> pd.DataFrame:
    results = results_of(record, step)
    check_choice(
        "table", name, (*results.table_names, "coupling", "boundaries", *["limits"] * isinstance(results, PowerResults))
    )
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
    """A case without costs has no dollars. Its prices are the MW of generation that one more MW or MVAr needs."""
    network = record.network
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
            **({"partition_label": [labels[each % len(labels)] for each in coupling.holder]} if labels else {}),
            "is_owner": coupling.is_owner,
            "copy": factor * frame.copies,
            "target": factor * targets,
            "mismatch": factor * (frame.copies - targets),
            "price_per_unit": frame.prices / factor,
        }
    )
