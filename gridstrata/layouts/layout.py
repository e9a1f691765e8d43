"""Choose a network's layout."""

from dataclasses import dataclass

import numpy as np

from ..network.arrays import Floats, Indices
from ..network.graph import Graph
from .computed import computed_layout
from .geographic import geographic_layout


@dataclass(frozen=True, eq=False)
class Layout:
    positions: Floats  # x and y for each node
    is_geographic: bool  # if so, they are Web Mercator metres


def lay_out(graph: Graph, partition_of: Indices) -> Layout:
    placed = graph.coordinates is not None
    points = geographic_layout(graph) if placed else computed_layout(graph, partition_of)
    return Layout(np.column_stack([points.real, points.imag]), placed and not graph.is_planar)


def group_positions(positions: Floats, labels: Indices) -> Floats:
    """A coarse node sits at the centre of its buses."""
    return np.column_stack([np.bincount(labels, axis) for axis in positions.T]) / np.bincount(labels)[:, None]
