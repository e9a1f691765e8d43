"""Sparse stress layout: place nodes so that distances on the page follow those in the graph.

Each node heeds its neighbours, a few nodes two steps away, and a fixed number of far pivots, so the work
grows linearly. Points are complex numbers.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ..network.arrays import Complexes, Floats, Indices
from ..network.graph import Graph

EDGE_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class Pivots:
    """One row for each round of pivots and one column for each node."""

    node: Indices  # the pivot of this round in the node's own piece of the graph
    distance: Floats


def choose_pivots(graph: Graph, lengths: Floats, count: int) -> Pivots:
    """In every connected piece at once, each pivot is the node farthest from those before it."""
    piece, adjacency = graph.pieces(), graph.adjacency(lengths)
    by_piece = np.argsort(piece, kind="stable")
    starts = np.searchsorted(piece[by_piece], np.arange(piece.max() + 1))

    nearest = dijkstra(adjacency, indices=by_piece[starts], min_only=True)
    nodes, distances = [], []
    for turn in range(count):
        keys = np.round(nearest * 16).astype(np.int64) * graph.size + np.arange(graph.size)
        chosen = np.maximum.reduceat(keys[by_piece], starts) % graph.size
        distances.append(dijkstra(adjacency, indices=chosen, min_only=True))
        nodes.append(chosen[piece])
        nearest = np.minimum(nearest, distances[-1]) if turn else distances[-1]
    return Pivots(np.array(nodes), np.array(distances))


def pivot_scaling(pivots: Pivots) -> Complexes:
    """A first layout of a connected graph, by classical scaling of the distances to the pivots."""
    squares = pivots.distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes = np.linalg.eigh(centred @ centred.T)[1][:, [-1, -2]]
    axes *= np.sign(axes[np.argmax(np.abs(axes), axis=0), [0, 1]])
    x, y = axes.T @ centred
    points = x + 1j * y
    return points * pivots.distance.mean() / max(np.abs(points - points[pivots.node]).mean(), 1e-12)


def relax(graph: Graph, lengths: Floats, pivots: Pivots, points: Complexes, rounds: int) -> Complexes:
    """Stress majorisation. The near terms are solved exactly each round; the pivots are held still."""
    tails, heads, wanted, weight = _near_terms(graph, lengths)
    size, count = graph.size, len(tails)
    signs = np.repeat([1.0, -1.0], count)
    incidence = sparse.csr_array((signs, (np.concatenate([tails, heads]), np.tile(np.arange(count), 2))), (size, count))

    # A pivot stands for the nodes around it, but not for a node that is close by.
    piece = graph.pieces()
    distance = pivots.distance.astype(np.float32)
    stands_for = np.minimum(np.bincount(piece)[piece] / len(distance), distance**2 / 4 + 1) / 2
    far_weight = (np.where(distance > 0, stands_for, 0) / np.maximum(distance, 1) ** 2).astype(np.float32)
    reach = far_weight * distance
    anchor = far_weight.sum(axis=0) + 1e-3

    laplacian = incidence @ sparse.diags_array(weight) @ incidence.T + sparse.diags_array(anchor.astype(float))
    factor = splu(laplacian.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1)

    points = points + 0.05 * np.exp(2j * np.pi * np.random.default_rng(0).random(size))
    for _ in range(rounds):
        along = points[tails] - points[heads]
        pull = incidence @ (weight * wanted * along / (np.abs(along) + 1e-9))

        single = points.astype(np.complex64)
        away = single - single[pivots.node]
        away *= reach / (np.abs(away) + np.float32(1e-6)) - far_weight
        pull += anchor * points + away.sum(axis=0)

        x, y = factor.solve(np.column_stack([pull.real, pull.imag])).T
        # Going beyond the majoriser's minimum converges in about half the rounds.
        points = points + 1.5 * (x + 1j * y - points)
    return points


def _near_terms(graph: Graph, lengths: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """Edges, and pairs of a node's neighbours, which fan its branches out."""
    adjacency = graph.adjacency(lengths)
    centre = np.repeat(np.arange(graph.size), np.diff(adjacency.indptr))
    tails, heads, wanted = [graph.tails], [graph.heads], [lengths]
    for shift in (1, 2, 3):
        first = np.flatnonzero(centre[shift:] == centre[: max(len(centre) - shift, 0)])
        tails.append(adjacency.indices[first])
        heads.append(adjacency.indices[first + shift])
        wanted.append(0.9 * (adjacency.data[first] + adjacency.data[first + shift]))

    distance = np.concatenate(wanted)
    weight = 1 / distance**2
    weight[: len(lengths)] *= EDGE_WEIGHT
    return np.concatenate(tails), np.concatenate(heads), distance, weight
