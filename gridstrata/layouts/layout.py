"""Choose a network's layout."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..network.arrays import Floats, Indices
from ..network.graph import Graph
from .computed import computed_layout
from .geographic import geographic_layout


class Layout:
    """x and y for each node. If it is geographic, they are Web Mercator metres."""

    def __init__(self, positions: Floats | Callable[[], Floats], is_geographic: bool) -> None:
        """A function is called when the positions are first needed: a run that nobody draws or saves needs none."""
        self._positions, self.is_geographic = positions, is_geographic

    @property
    def positions(self) -> Floats:
        if callable(positions := self._positions):
            self._positions = positions = positions()
        return positions


def lay_out(graph: Graph, partition_of: Indices) -> Layout:
    return Layout(partial(_positions, graph, partition_of), graph.coordinates is not None and not graph.is_planar)


def _positions(graph: Graph, partition_of: Indices) -> Floats:
    points = computed_layout(graph, partition_of) if graph.coordinates is None else geographic_layout(graph)
    return np.column_stack([points.real, points.imag])


def group_positions(positions: Floats, labels: Indices) -> Floats:
    """A coarse node sits at the centre of its buses."""
    return np.column_stack([np.bincount(labels, axis) for axis in positions.T]) / np.bincount(labels)[:, None]
