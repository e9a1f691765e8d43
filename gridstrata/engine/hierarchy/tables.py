"""A hierarchy's partitions and their boundaries as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.model import System
from ...network.arrays import Indices
from ...network.fields import check_choice
from ...network.network import Network

NAMES = ("partitions", "boundaries", "assignment")


def hierarchy_table(
    name: str, system: System, partition_of: Indices, labels: tuple[str, ...], coupling: Indices, pieces: Indices
) -> pd.DataFrame:
    check_choice("table", name, NAMES)
    graph, count, is_power = system.graph, len(pieces), isinstance(system, Network)
    if name == "assignment":
        named = np.array(labels, dtype=object)[partition_of] if labels else partition_of + 1
        return pd.DataFrame({"partition": named}, index=pd.Index(graph.ids, name="bus" if is_power else "node"))
    if name == "boundaries":
        ends = np.sort(partition_of[np.column_stack([graph.tails, graph.heads])]) + 1
        edges = pd.DataFrame({"partition": ends[:, 0], "neighbour": ends[:, 1], "tie_lines": 1})
        edges["admittance_pu" if is_power else "weight"] = graph.weights
        return edges[ends[:, 0] != ends[:, 1]].groupby(["partition", "neighbour"]).sum()

    columns: dict[str, Any] = {"label": labels or [str(number + 1) for number in range(count)]}
    columns |= {"buses" if is_power else "nodes": np.bincount(partition_of), "pieces": pieces}
    if isinstance(system, Network):
        generators, base = system.generators, system.base_mva
        columns["load_mw"] = base * np.bincount(partition_of, system.buses.load.real)
        columns["capacity_mw"] = base * np.bincount(partition_of[generators.bus], generators.p_max, count)
    columns["coupling_nodes"] = np.bincount(partition_of[coupling], minlength=count)
    return pd.DataFrame(columns, index=pd.RangeIndex(1, count + 1, name="partition"))
