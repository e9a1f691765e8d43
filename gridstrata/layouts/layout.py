"""Choose a network's layout.

Coordinates are projected, with unplaced buses filled in and shared points pulled apart.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ..network.arrays import Complexes, Floats, Indices
from ..network.graph import Graph
from .computed import computed_layout
from .feeders import GOLDEN_ANGLE, with_feeders_placed

EARTH_RADIUS = 6_378_137.0
MERCATOR_LIMIT = 85.0


def geographic_layout(graph: Graph) -> Complexes:
    assert graph.coordinates is not None
    points = graph.coordinates @ np.array([1, 1j]) if graph.is_planar else web_mercator(graph.coordinates)
    return _separated(_filled_in(graph, points))


def web_mercator(coordinates: Floats) -> Complexes:
    """In metres. It keeps shapes true, and base-map tiles use it.

    Datashader and pyproj have it too, but importing either takes longer than laying out most networks.
    """
    longitude, latitude = np.radians(coordinates.T)
    # Measured from the network's own middle, one that straddles 180° stays in one piece.
    middle = np.angle(np.nansum(np.exp(1j * longitude)))
    longitude = middle + np.angle(np.exp(1j * (longitude - middle)))
    latitude = np.clip(latitude, -np.radians(MERCATOR_LIMIT), np.radians(MERCATOR_LIMIT))
    return EARTH_RADIUS * (longitude + 1j * np.arcsinh(np.tan(latitude)))


def _filled_in(graph: Graph, points: Complexes) -> Complexes:
    """Each unplaced bus goes to the mean of its neighbours; a whole unplaced island, to the middle."""
    known = np.isfinite(points)
    if known.all():
        return points
    springs = sparse.csr_array(laplacian(graph.adjacency()))[~known]
    middle = points[known].mean()
    system = springs[:, ~known] + 1e-9 * sparse.eye_array(np.count_nonzero(~known))
    filled = points.copy()
    filled[~known] = middle + spsolve(system.tocsc().astype(complex), -springs[:, known] @ (points[known] - middle))
    return filled


def _separated(points: Complexes) -> Complexes:
    """Buses of one substation fan out in a spiral, well inside the usual gap between substations."""
    extent = np.abs(points - points.mean()).max() or 1.0
    spots, spot = np.unique(np.round((points - points.mean()) / extent, 5) * extent, return_inverse=True)
    xy = np.column_stack([spots.real, spots.imag])
    gap = np.median(KDTree(xy).query(xy, k=2)[0][:, 1]) if len(spots) > 1 else extent

    order = np.argsort(spot, kind="stable")
    turn = np.zeros(len(points))
    turn[order] = np.arange(len(points)) - np.searchsorted(spot[order], spot[order])
    return points + 0.25 * gap * np.sqrt(turn) * np.exp(1j * GOLDEN_ANGLE * turn)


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
    host, labels = graph.host, np.unique(partition_of[graph.host_nodes], return_inverse=True)[1]
    points = computed_layout(host, labels) if graph.coordinates is None else geographic_layout(host)
    return with_feeders_placed(graph, np.column_stack([points.real, points.imag]))


def group_positions(positions: Floats, labels: Indices) -> Floats:
    """A coarse node sits at the centre of its buses."""
    return np.column_stack([np.bincount(labels, axis) for axis in positions.T]) / np.bincount(labels)[:, None]
