"""What moved between two runs on a network and a changed form of it."""

import numpy as np
import pandas as pd

from ...network.arrays import Floats
from ..record.record import Record
from .limits import binding_limits
from .steps import Layer
from .tables import result_table, results_of

# For each: the run's table, the columns that name a row, the column that is compared, and its unit.
TABLES = {
    "dispatch": ("generators", ["bus"], "p_mw", "mw"),
    "flows": ("branches", ["from_bus", "to_bus"], "p_from_mw", "mw"),
    "prices": ("buses", [], "price_usd_per_mwh", "usd_per_mwh"),
}
CHANGE = "change of "


def moved(first: Record, second: Record, name: str) -> pd.DataFrame:
    """What is out of service carries no power, and has no price."""
    table, keys, column, unit = TABLES[name]
    before, after = result_table(first, table), result_table(second, table)
    values = pd.DataFrame({f"before_{unit}": before[column], f"after_{unit}": after[column]})
    values = values if name == "prices" else values.fillna(0.0)
    values[f"change_{unit}"] = values[f"after_{unit}"] - values[f"before_{unit}"]
    names = before[keys].reindex(values.index).fillna(after[keys]).astype(int)
    return names.join(values).sort_values(f"change_{unit}", key=abs, ascending=False, kind="stable")


def earlier_values(before: Record, after: Record, snapshot: int) -> dict[str, Floats]:
    """The layers of an earlier run's last step, on a later one's nodes and edges."""
    old, new = before.setup.hierarchy.network.graph, after.setup.hierarchy.network.graph
    layers = results_of(before, None, snapshot).layers()
    position = {node: index for index, node in enumerate(old.ids)}
    node = np.array([position.get(each, -1) for each in new.ids])
    edge = np.where(
        np.minimum(node[new.tails], node[new.heads]) < 0, -1, old.edge_between(node[new.tails], node[new.heads])
    )
    return {
        name: np.append(layers[name].values, np.nan)[edge if layers[name].on_edges else node]
        for name in ("nodal price", "line loading", "generation", "voltage")
        if name in layers
    }


def changed_layers(earlier: dict[str, Floats], layers: dict[str, Layer]) -> dict[str, Layer]:
    """A step's layers less the earlier values."""
    changed = {}
    for name, then in earlier.items():
        if (now := layers.get(name)) is None:
            continue
        # A bus whose only generator went off, or came on, has none in one of the runs.
        is_either = (name == "generation") & (np.isfinite(now.values) | np.isfinite(then))
        change = np.where(is_either, np.nan_to_num(now.values) - np.nan_to_num(then), now.values - then)
        changed[f"{CHANGE}{name}"] = Layer(now.unit, change, now.on_edges)
    return changed


def limits_that_moved(first: Record, second: Record) -> pd.DataFrame:
    before, after = _binding(first), _binding(second)
    rows = [(*limit, limit in before, limit in after) for limit in sorted(before | after)]
    table = pd.DataFrame(rows, columns=["element", "number", "limit", "binds_before", "binds_after"])
    return table.set_index(["element", "number", "limit"]).astype(bool)


def _binding(record: Record) -> set[tuple[str, int, str]]:
    """In any snapshot."""
    return {
        (each.element, each.number, each.limit + f" after the loss of {each.outage}" * bool(each.outage))
        for each in binding_limits(record)
    }
