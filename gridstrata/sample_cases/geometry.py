"""Scatter places on a plane and join them as utilities do."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from ..network.arrays import Complexes, Floats, Indices

KM_PER_DEGREE = 111.2


def scatter(rng: np.random.Generator, count: int, width: float, height: float, choices: int = 6) -> Complexes:
    """Points in an ellipse. Each is the loneliest of a few candidates, so that none crowd."""
    points = np.zeros(0, dtype=complex)
    for _ in range(count):
        disc = np.sqrt(rng.random(choices)) * np.exp(2j * np.pi * rng.random(choices))
        candidates = (width * disc.real + 1j * height * disc.imag) / 2
        room = np.abs(candidates[:, None] - points).min(axis=1, initial=np.inf)
        points = np.append(points, candidates[np.argmax(room)])
    return points


def mesh(rng: np.random.Generator, points: Complexes, links_per_point: float) -> Indices:
    """Pairs of points: the shortest tree, then further short links that cross no other."""
    if len(points) < 4:
        return np.column_stack([np.arange(len(points) - 1), np.arange(1, len(points))])
    triangles = Delaunay(np.column_stack([points.real, points.imag])).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    lengths = np.abs(points[pairs[:, 0]] - points[pairs[:, 1]])

    tree = minimum_spanning_tree(sparse.csr_array((lengths, pairs.T), shape=(len(points),) * 2)).toarray()
    in_tree = (tree + tree.T)[pairs[:, 0], pairs[:, 1]] > 0
    order = np.argsort(np.where(in_tree, 0, lengths * rng.uniform(0.7, 1.4, len(pairs))), kind="stable")
    return pairs[np.sort(order[: round(links_per_point * len(points))])]


def longitude_latitude(km: Complexes, longitude: float, latitude: float) -> Floats:
    """Kilometres east and north of a centre, in degrees."""
    east = km.real / (KM_PER_DEGREE * np.cos(np.radians(latitude)))
    return np.column_stack([longitude + east, latitude + km.imag / KM_PER_DEGREE]).round(5)


def place(graph: nx.Graph, km: Complexes) -> None:
    """Give the graph's nodes these places on a plane, in their order."""
    for node, point in zip(graph, km.tolist(), strict=True):
        graph.nodes[node]["pos"] = point.real, point.imag


def spread_out(km: Complexes, count: int) -> list[int]:
    """The westernmost point, and then each time the one farthest from those before."""
    chosen = [int(np.argmin(km.real))]
    while len(chosen) < count:
        chosen.append(int(np.argmax(np.abs(km[:, None] - km[chosen]).min(axis=1))))
    return chosen
