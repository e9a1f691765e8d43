"""A step's state in the user's terms: labelled tables, and layers to colour the map by."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...network.arrays import Floats
from ...network.checks import check_choice
from ...network.errors import InputError
from ...network.network import Network
from ..record.record import Record
from .boundaries import boundaries_table
from .limits import limits_table
from .model import ModelResults
from .power import PowerResults


def results_of(record: Record, step: int | None = None, period: int = 0) -> PowerResults | ModelResults:
    """Periods are counted from 0 here."""
    setup, state = record.setup, record.iterate(record.checked_step(step))
    system = setup.hierarchy.network
    return (
        PowerResults(system, setup, state, period)
        if isinstance(system, Network)
        else ModelResults(system, setup, state)
    )


def result_table(record: Record, name: str, step: int | None = None) -> pd.DataFrame:
    results, periods = results_of(record, step), record.setup.hierarchy.network.periods
    check_choice(
        "table", name, (*results.table_names, "coupling", "boundaries", *["limits"] * isinstance(results, PowerResults))
    )
    if name == "limits":
        if record.checked_step(step) != len(record.frames) - 1:
            raise InputError("The limits' shadow prices are kept for the last step only.")
        return limits_table(record)
    if name in ("coupling", "boundaries"):
        frame = record.frames[record.checked_step(step)]
        return (
            coupling_table(record, frame)
            if name == "coupling"
            else boundaries_table(record, frame, _flows(record, step))
        )
    if not periods:
        return getattr(results, name)()
    tables = {period + 1: getattr(results_of(record, step, period), name)() for period in range(periods)}
    return pd.concat(tables, names=["period"])


def in_its_units(record: Record, table: pd.DataFrame) -> pd.DataFrame:
    """A case without costs has no dollars. Its prices are the MW of generation that one more MW or MVAr needs."""
    network = record.setup.hierarchy.network
    if not (isinstance(network, Network) and network.is_costless):
        return table
    return table.drop(columns="cost_usd_per_h", errors="ignore").rename(columns=without_dollars)


def without_dollars(name: str) -> str:
    return name.replace("usd_per_mwh", "mw_per_mw").replace("usd_per_mvarh", "mw_per_mvar").replace("usd_per_h", "mw")


def _flows(record: Record, step: int | None) -> Floats | None:
    """The MW along each edge, in the mean over the periods."""
    results = [results_of(record, step, period) for period in range(record.setup.hierarchy.network.periods or 1)]
    flows = [each.edge_flows() for each in results if isinstance(each, PowerResults)]
    return np.mean(flows, axis=0) if flows else None


def coupling_table(record: Record, frame: Frame) -> pd.DataFrame:
    setup, terms = record.setup, record.terms
    coupling, ids = setup.coupling, setup.hierarchy.network.graph.ids
    quantities = [terms.quantities[kind] for kind in setup.variable_kind[coupling.variable[coupling.target]]]
    factor = np.array([quantity.factor for quantity in quantities])
    targets, labels = frame.targets[coupling.target], setup.hierarchy.labels
    periods, nodes = np.divmod(coupling.node[coupling.target], len(ids))
    return pd.DataFrame(
        {
            **({"period": periods + 1} if setup.hierarchy.network.periods else {}),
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
