"""A repeatable layout for a network without coordinates, in which partitions read as regions."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from ..network.arrays import Complexes, Indices
from ..network.graph import Graph
from .regions import border_between, confine, divide, fill
from .stress import choose_pivots, pivot_scaling, relax

# Up to this size, plain stress with longer tie lines keeps partitions apart and shows the topology best.
SMALL = 150
TIE_LENGTH = 2.2
TIE_PULL = 0.3
FEWEST_FOR_A_REGION = 6


def computed_layout(graph: Graph, partition_of: Indices) -> Complexes:
    if graph.size < 3:
        return np.arange(graph.size).astype(complex)

    is_tie = partition_of[graph.tails] != partition_of[graph.heads]
    whole = _joined(graph)
    lengths = np.where(partition_of[whole.tails] != partition_of[whole.heads], TIE_LENGTH, 1.0)
    lengths[len(graph.tails) :] = 2 * TIE_LENGTH

    partitions = partition_of.max() + 1
    is_plain = graph.size <= SMALL or not 1 < partitions <= graph.size / FEWEST_FOR_A_REGION
    pivots = choose_pivots(whole, lengths, min(graph.size, SMALL if graph.size <= SMALL else 30 if is_plain else 12))
    points = pivot_scaling(pivots)
    if is_plain:
        return _landscape(relax(whole, lengths, pivots, points, rounds=150 if graph.size <= SMALL else 40))

    sizes = np.bincount(partition_of)
    regions = divide(_arrangement(whole, partition_of, centres(points, partition_of)), sizes)

    # Every partition is laid out alone, but all in one system.
    inner = replace(graph, tails=graph.tails[~is_tie], heads=graph.heads[~is_tie], weights=graph.weights[~is_tie])
    inner = _joined(inner, partition_of)
    lengths = np.ones(len(inner.tails))
    points = relax(inner, lengths, choose_pivots(inner, lengths, 16), points, rounds=40)
    points -= centres(points, partition_of)[partition_of]

    near = np.concatenate([graph.tails[is_tie], graph.heads[is_tie]])
    far = np.concatenate([graph.heads[is_tie], graph.tails[is_tie]])
    points = _facing(points, partition_of, near, border_between(regions, partition_of[near], partition_of[far]))

    members = np.split(np.argsort(partition_of, kind="stable"), np.cumsum(sizes)[:-1])
    for partition, nodes in enumerate(members):
        points[nodes] = fill(regions, partition, points[nodes])
    points = _drawn_to_ties(inner, points, near, far)
    for partition, nodes in enumerate(members):
        points[nodes] = confine(regions, partition, points[nodes])
    return points


def centres(points: Complexes, labels: Indices) -> Complexes:
    """The middle of each group of points."""
    return np.asarray(np.bincount(labels, points.real) + 1j * np.bincount(labels, points.imag), complex) / np.bincount(
        labels
    )


def _joined(graph: Graph, within: Indices | None = None) -> Graph:
    """The graph with unseen edges appended that tie each island to the first node of its group."""
    within = np.zeros(graph.size, dtype=int) if within is None else within
    firsts = np.unique(graph.pieces(), return_index=True)[1]
    hubs = np.unique(within, return_index=True)[1][within[firsts]]
    apart = firsts != hubs
    tails, heads = np.concatenate([graph.tails, hubs[apart]]), np.concatenate([graph.heads, firsts[apart]])
    return replace(graph, tails=tails, heads=heads, weights=np.ones(len(tails)))


def _arrangement(graph: Graph, partition_of: Indices, start: Complexes) -> Complexes:
    """Places for the partitions, closest where most lines join them."""
    between = replace(graph, weights=np.ones(len(graph.tails))).merged(partition_of)
    lengths = 1 + 2 / between.weights
    pivots = choose_pivots(between, lengths, min(between.size, 30))
    start = start * pivots.distance.mean() / (np.abs(start - start[pivots.node]).mean() + 1e-9)
    return _landscape(relax(between, lengths, pivots, start, rounds=40))


def _facing(points: Complexes, partition_of: Indices, ends: Indices, directions: Complexes) -> Complexes:
    """Turn or mirror each partition so that the ends of its tie lines face their far partitions."""
    fits = np.zeros((2, partition_of.max() + 1), dtype=complex)
    np.add.at(fits[0], partition_of[ends], points[ends].conj() * directions)
    np.add.at(fits[1], partition_of[ends], points[ends] * directions)
    mirrored = np.abs(fits[1]) > np.abs(fits[0])
    turn = np.exp(1j * np.angle(np.where(mirrored, fits[1], fits[0])))
    return np.where(mirrored[partition_of], points.conj(), points) * turn[partition_of]


def _drawn_to_ties(inner: Graph, points: Complexes, near: Indices, far: Indices) -> Complexes:
    """Pull each tie line's ends towards its middle. Their surroundings follow, as on a sheet of rubber."""
    pulls = np.zeros(len(points), dtype=complex)
    np.add.at(pulls, near, (points[far] - points[near]) / 2)
    held = np.bincount(near, minlength=len(points)).astype(float)
    sheet = laplacian(inner.adjacency()) + sparse.diags_array(held * TIE_PULL + 0.3)
    return points + splu(sheet.tocsc().astype(complex), relax=1, panel_size=1).solve(pulls * TIE_PULL)


def _landscape(points: Complexes) -> Complexes:
    """Centred, with the long axis level."""
    points = points - points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))
