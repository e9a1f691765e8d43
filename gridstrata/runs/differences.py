"""What moved between two runs on a network and a changed form of it."""

import numpy as np
import pandas as pd

from ..network.arrays import Floats
from ..network.network import Network
from .results import Layer, results_of
from .run import Run

# For each: the run's table, the columns that name a row, the column that is compared, and its unit.
TABLES = {
    "dispatch": ("generators", ["bus"], "p_mw", "mw"),
    "flows": ("branches", ["from_bus", "to_bus"], "p_from_mw", "mw"),
    "prices": ("buses", [], "price_usd_per_mwh", "usd_per_mwh"),
}
# An interior-point solution keeps a small distance from the limits that bind.
BINDING_SHARE = 5e-3
CHANGE = "change of "


def moved(first: Run, second: Run, name: str) -> pd.DataFrame:
    """What is out of service carries no power, and has no price."""
    table, keys, column, unit = TABLES[name]
    before, after = first.table(table), second.table(table)
    values = pd.DataFrame({f"before_{unit}": before[column], f"after_{unit}": after[column]})
    values = values if name == "prices" else values.fillna(0.0)
    values[f"change_{unit}"] = values[f"after_{unit}"] - values[f"before_{unit}"]
    names = before[keys].reindex(values.index).fillna(after[keys]).astype(int)
    return names.join(values).sort_values(f"change_{unit}", key=abs, ascending=False, kind="stable")


def earlier_values(before: Run, after: Run) -> dict[str, Floats]:
    """The layers of an earlier run's last step, on a later one's nodes and edges."""
    layers, old, new = results_of(before.record).layers(), before.network.graph, after.network.graph
    position = {node: index for index, node in enumerate(old.ids)}
    node = np.array([position.get(each, -1) for each in new.ids])
    edge = np.where(
        np.minimum(node[new.tails], node[new.heads]) < 0, -1, old.edge_between(node[new.tails], node[new.heads])
    )
    return {
        name: np.append(layers[name].values, np.nan)[edge if layers[name].on_edges else node]
        for name in ("nodal price", "line loading", "generation", "voltage")
    }


def changed_layers(earlier: dict[str, Floats], layers: dict[str, Layer]) -> dict[str, Layer]:
    """A step's layers less the earlier values."""
    changed = {}
    for name, then in earlier.items():
        now = layers[name]
        # A bus whose only generator went off, or came on, has none in one of the runs.
        is_either = (name == "generation") & (np.isfinite(now.values) | np.isfinite(then))
        change = np.where(is_either, np.nan_to_num(now.values) - np.nan_to_num(then), now.values - then)
        changed[f"{CHANGE}{name}"] = Layer(now.unit, change, now.on_edges)
    return changed


def binding_limits(first: Run, second: Run) -> pd.DataFrame:
    before, after = _binding(first), _binding(second)
    rows = [(*limit, limit in before, limit in after) for limit in sorted(before | after)]
    table = pd.DataFrame(rows, columns=["element", "number", "limit", "binds_before", "binds_after"])
    return table.set_index(["element", "number", "limit"]).astype(bool)


def _binding(run: Run) -> set[tuple[str, int, str]]:
    network = run.network
    assert isinstance(network, Network)
    generators, buses, base = network.generators, network.buses, network.base_mva
    output, loading = run.generators, run.branches["loading_percent"]
    found = {("branch", row, "rating") for row in loading.index[loading >= 100 * (1 - BINDING_SHARE)]}
    for element, quantity, values, low, high in (
        ("generator", "MW", output["p_mw"], base * generators.p_min, base * generators.p_max),
        ("generator", "MVAr", output["q_mvar"], base * generators.q_min, base * generators.q_max),
        ("bus", "voltage", run.buses["voltage_pu"], buses.v_min, buses.v_max),
    ):
        margin = BINDING_SHARE * np.nan_to_num(high - low, posinf=1.0)
        for word, binds in (("least", values <= low + margin), ("most", values >= high - margin)):
            found |= {(element, number, f"{word} {quantity}") for number in values.index[binds & (low < high)]}
    return found
