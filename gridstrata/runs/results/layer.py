"""A result to colour the map by."""

from dataclasses import dataclass

from ...network.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layer:
    unit: str
    values: Floats  # for each node, or for each edge of the graph; NaN where there is none
    on_edges: bool = False
