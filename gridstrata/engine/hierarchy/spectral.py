"""Split a graph by electrical similarity: recursive bisection along the Fiedler vector of its admittances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import eigsh

from ...network.arrays import Floats, Indices
from ...network.graph import Graph

DENSE_UP_TO = 200
# A cut may stray this far from an even one, as a share of the smaller side, to cross weaker lines.
LEEWAY = 0.25


def spectral_labels(graph: Graph, sizes: Indices, parts: int) -> Indices:
    if parts == 1 or graph.size == 1:
        return np.zeros(graph.size, dtype=int)

    left_parts = parts // 2
    order = np.argsort(_fiedler(graph, sizes), kind="stable")
    cut = _weakest_cut(graph, sizes, order, left_parts / parts)

    labels = np.zeros(graph.size, dtype=int)
    for nodes, share, first in ((order[:cut], left_parts, 0), (order[cut:], parts - left_parts, left_parts)):
        nodes = np.sort(nodes)
        labels[nodes] = first + spectral_labels(graph.subgraph(nodes), sizes[nodes], share)
    return labels


def _fiedler(graph: Graph, sizes: Indices) -> Floats:
    """The slowest swing of the largest connected piece. Stray pieces sit in the middle."""
    piece = graph.pieces()
    main = np.flatnonzero(piece == np.argmax(np.bincount(piece)))
    vector = np.zeros(graph.size)
    if len(main) < 2:
        return vector

    core = graph.subgraph(main)
    scale = sparse.diags_array(1 / np.sqrt(sizes[main]))
    matrix = scale @ laplacian(core.adjacency(np.maximum(core.weights, 1e-3))) @ scale
    if len(main) <= DENSE_UP_TO:
        values, vectors = np.linalg.eigh(matrix.toarray())
    else:
        values, vectors = eigsh(matrix.tocsc(), k=2, sigma=-1e-6, v0=np.cos(np.arange(len(main))))
    found = scale @ vectors[:, np.argsort(values)[1]]
    vector[main] = found * np.sign(found[np.argmax(np.abs(found))])
    return vector


def _weakest_cut(graph: Graph, sizes: Indices, order: Indices, share: float) -> int:
    rank = np.argsort(order)
    opens, closes = np.sort([rank[graph.tails], rank[graph.heads]], axis=0)
    crossing = np.cumsum(np.bincount(opens, graph.weights, graph.size) - np.bincount(closes, graph.weights, graph.size))
    off_even = np.abs(np.cumsum(sizes[order]) / sizes.sum() - share)[:-1]
    allowed = off_even <= max(LEEWAY * share, off_even.min())
    return int(np.argmin(np.where(allowed, crossing[:-1], np.inf))) + 1
