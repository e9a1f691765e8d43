"""Split a graph into parts that are repeatable, never empty, and connected where it allows.

METIS does so by default. The spectral method bisects along the Fiedler vector of the admittances instead.
"""

import heapq
from collections.abc import Callable

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, laplacian
from scipy.sparse.linalg import eigsh

from ...network.arrays import Floats, Indices
from ...network.graph import Graph, first_seen_order

# Across a branch of 1e3 p.u., 1e-4 rad of mismatch is already 10 MW, so such branches are not cut.
STIFF_WEIGHT = 1e3


def split(graph: Graph, parts: int, splitter: Callable[[Graph, Indices, int], Indices] | None = None) -> Indices:
    """Label each node with one of `parts` parts, which must be at most the number of nodes.

    A `splitter` takes METIS's place: it labels a connected graph, given its nodes' sizes and the parts wanted.
    """
    if parts == graph.size:
        return np.arange(parts)

    island = graph.pieces()
    sizes = np.bincount(island)
    if parts <= len(sizes):
        return first_seen_order(_pack(sizes, parts)[island])

    labels = np.zeros(graph.size, dtype=int)
    used = 0
    for index, share in enumerate(_apportion(sizes, parts)):
        nodes = np.flatnonzero(island == index)
        labels[nodes] = used + (
            _split_connected(graph.subgraph(nodes), share, splitter or metis_labels) if share > 1 else 0
        )
        used += share
    return first_seen_order(labels)


def _pack(sizes: Indices, parts: int) -> Indices:
    """Give whole islands to the lightest part, the largest first."""
    loads = [(0, part) for part in range(parts)]
    chosen = np.zeros(len(sizes), dtype=int)
    for island in np.argsort(-sizes, kind="stable"):
        load, chosen[island] = loads[0]
        heapq.heapreplace(loads, (load + sizes[island], chosen[island]))
    return chosen


def _apportion(sizes: Indices, parts: int) -> Indices:
    """One part for each island, then each further part to the island whose parts are largest."""
    shares = np.ones(len(sizes), dtype=int)
    for _ in range(parts - len(sizes)):
        shares[np.argmax(sizes / shares)] += 1
    return shares


def _split_connected(graph: Graph, parts: int, splitter: Callable[[Graph, Indices, int], Indices]) -> Indices:
    cluster = _stiff_clusters(graph, parts)
    contracted, sizes = graph.merged(cluster), np.bincount(cluster)
    if contracted.size == parts:
        return cluster
    return _exactly(contracted, sizes, splitter(contracted, sizes, parts), parts)[cluster]


def metis_labels(graph: Graph, sizes: Indices, parts: int, seed: int = 1) -> Indices:
    costs = _cut_costs(graph)
    if seed != 1:
        # On a small network METIS finds the same cut from every seed, so the edges' costs are shaken too.
        costs = np.ceil(costs * np.random.default_rng(seed).lognormal(0, 1, len(costs))).astype(costs.dtype)
    adjacency = graph.adjacency(costs)
    # For many small parts, the k-way method takes ten times as long as bisection and gains little.
    is_fine = parts > 8 and graph.size < 20 * parts
    _, labels = pymetis.part_graph(
        parts,
        pymetis.CSRAdjacency(adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64)),
        vweights=sizes,
        eweights=adjacency.data,
        recursive=is_fine,
        options=pymetis.Options(seed=seed, ufactor=100, **({} if is_fine else {"contig": 1, "ncuts": 4})),
    )
    return np.asarray(labels)


def _stiff_clusters(graph: Graph, parts: int) -> Indices:
    """Group the nodes that must stay together, as far as the parts can still be even."""
    stiff = STIFF_WEIGHT
    while True:
        cluster = graph.pieces(graph.weights > stiff)
        if np.bincount(cluster).max() <= max(graph.size // parts // 2, 1):
            return cluster
        stiff *= 3


def _cut_costs(graph: Graph) -> Indices:
    """Cutting weak lines suits ADMM and cutting few suits Newton; the root of the admittance serves both."""
    typical = np.median(graph.weights[graph.weights > 0]) if graph.weights.any() else 1.0
    return np.clip(np.round(10 * np.sqrt(graph.weights / typical)), 1, 1000).astype(np.int64)


def _exactly(graph: Graph, sizes: Indices, labels: Indices, parts: int) -> Indices:
    """Repair labels on a connected graph into exactly `parts` connected parts."""
    labels = graph.pieces(labels[graph.tails] == labels[graph.heads])

    while labels.max() + 1 > parts:
        totals = np.bincount(labels, sizes)
        smallest = np.argmin(totals)
        ends = labels[np.array([graph.tails, graph.heads])]
        neighbours = np.setdiff1d(ends[:, (ends == smallest).any(axis=0)], smallest)
        labels = first_seen_order(np.where(labels == smallest, neighbours[np.argmin(totals[neighbours])], labels))

    while labels.max() + 1 < parts:
        largest = np.argmax(np.bincount(labels, sizes) * (np.bincount(labels) > 1))
        nodes = np.flatnonzero(labels == largest)
        labels[nodes[_half(graph.subgraph(nodes), sizes[nodes])]] = labels.max() + 1
    return labels


def _half(graph: Graph, sizes: Indices) -> Indices:
    """The branch of a spanning tree that is nearest to half of the graph; both sides stay connected."""
    order, parent = breadth_first_order(graph.adjacency(), 0, directed=False)
    below = sizes.astype(float)
    for node in order[:0:-1]:
        below[parent[node]] += below[node]

    inside = np.zeros(graph.size, dtype=bool)
    inside[order[1:][np.argmin(np.abs(below[order[1:]] - below[0] / 2))]] = True
    for node in order[1:]:
        inside[node] |= inside[parent[node]]
    return np.flatnonzero(inside)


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
