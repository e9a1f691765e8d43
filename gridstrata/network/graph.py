"""A network's bare topology: all that partitioning and drawing need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from .arrays import Floats, Indices, Mask

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph on nodes 0 to n-1, with each edge once and tail < head."""

    ids: Sequence[int | str]  # what the user calls each node
    tails: Indices
    heads: Indices
    weights: Floats
    names: Sequence[str] | None = None
    coordinates: Floats | None = None  # longitude and latitude, or x and y if planar
    is_planar: bool = False
    zones: Indices | None = None  # a partition that comes with the network, counted from 0
    feeder_of: Indices | None = None  # each node's feeder, counted from 1, or 0 in the host
    hangs_on: Indices | None = None  # the host's node that its feeder hangs on, or the node itself

    @classmethod
    def from_links(cls, ids: Sequence[int | str], tails: Indices, heads: Indices, weights: Floats) -> Graph:
        """Parallel links become one edge with the sum of their weights; loops are dropped."""
        size = len(ids)
        apart = tails != heads
        keys = np.minimum(tails, heads).astype(np.int64) * size + np.maximum(tails, heads)
        edges, edge_of_link = np.unique(keys[apart], return_inverse=True)
        summed = np.bincount(edge_of_link, weights[apart], len(edges)).astype(float)
        return cls(ids, edges // size, edges % size, summed)

    @property
    def size(self) -> int:
        return len(self.ids)

    @cached_property
    def host_nodes(self) -> Indices:
        return np.arange(self.size) if self.feeder_of is None else np.flatnonzero(self.feeder_of == 0)

    @property
    def host(self) -> Graph:
        """Without the feeders."""
        if self.feeder_of is None:
            return self
        nodes = self.host_nodes
        coordinates = None if self.coordinates is None else self.coordinates[nodes]
        return replace(self.subgraph(nodes), coordinates=coordinates, is_planar=self.is_planar)

    def from_host(self, values: Any) -> Any:
        """For every node, from one for each of the host's. A feeder has that of its bus."""
        return values if self.hangs_on is None else values[np.searchsorted(self.host_nodes, self.hangs_on)]

    def adjacency(self, values: Floats | Indices | None = None) -> sparse.csr_array:
        """The symmetric matrix with one value for each edge, by default 1."""
        values = np.ones(len(self.tails)) if values is None else values
        ends = np.concatenate([self.tails, self.heads]), np.concatenate([self.heads, self.tails])
        return sparse.csr_array((np.tile(values, 2), ends), shape=(self.size, self.size))

    def pieces(self, kept_edges: Mask | None = None) -> Indices:
        """Label each node with its connected piece, using the kept edges only."""
        kept = slice(None) if kept_edges is None else kept_edges
        tails, heads = self.tails[kept], self.heads[kept]
        links = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(self.size, self.size))
        return connected_components(links, directed=False)[1].astype(int)

    def edge_between(self, first: Indices, second: Indices) -> Indices:
        """The edge that joins each pair of nodes, or -1."""
        keys = np.append(self.tails * self.size + self.heads, self.size**2)
        wanted = np.minimum(first, second) * self.size + np.maximum(first, second)
        edge = np.searchsorted(keys, wanted)
        return np.where(keys[edge] == wanted, edge, -1)

    def merged(self, labels: Indices) -> Graph:
        """One node for each label, and one edge for each pair of labels that an edge joins: (20)."""
        ids = range(1, int(labels.max()) + 2)
        return Graph.from_links(ids, labels[self.tails], labels[self.heads], self.weights)

    def subgraph(self, nodes: Indices) -> Graph:
        """The graph on the given nodes, which must be in rising order."""
        local = np.full(self.size, -1)
        local[nodes] = np.arange(len(nodes))
        inside = (local[self.tails] >= 0) & (local[self.heads] >= 0)
        ids = [self.ids[node] for node in nodes]
        return Graph(ids, local[self.tails[inside]], local[self.heads[inside]], self.weights[inside])

    def to_networkx(self, **node_values: Any) -> nx.Graph:
        import networkx as nx

        columns = {key: np.asarray(values).tolist() for key, values in node_values.items()}
        if self.names is not None:
            columns["name"] = list(self.names)
        if self.coordinates is not None and self.is_planar:
            columns["pos"] = self.coordinates.tolist()
        elif self.coordinates is not None:
            columns["longitude"], columns["latitude"] = self.coordinates.T.tolist()

        graph = nx.Graph()
        for node, node_id in enumerate(self.ids):
            graph.add_node(node_id, **{key: values[node] for key, values in columns.items()})
        edges = zip(self.tails, self.heads, self.weights.tolist(), strict=True)
        graph.add_weighted_edges_from((self.ids[tail], self.ids[head], weight) for tail, head, weight in edges)
        return graph


def first_seen_order(labels: Indices) -> Indices:
    """Renumber labels from 0 without gaps, in the order in which they first appear."""
    _, first, compact = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[compact]


def bridges(size: int, tails: Indices, heads: Indices) -> Mask:
    """For each link, whether it is the only way between its ends. Parallel links and loops never are."""
    pieces = Graph.from_links(range(size), tails, heads, np.ones(len(tails))).pieces()
    roots = np.unique(pieces, return_index=True)[1]
    ends = np.append(tails, np.full(len(roots), size)), np.append(heads, roots)
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1,) * 2)
    order, parent = depth_first_order(links, size, directed=False)
    # In a depth-first tree every link joins a node to an ancestor. This counts those that leave each subtree.
    rank = np.argsort(order)
    lower, upper = np.where(rank[tails] > rank[heads], [tails, heads], [heads, tails])
    leaving, parents = (
        (np.bincount(lower, minlength=size + 1) - np.bincount(upper, minlength=size + 1)).tolist(),
        parent.tolist(),
    )
    for node in order[:0:-1].tolist():
        leaving[parents[node]] += leaving[node]
    return (parent[lower] == upper) & (np.array(leaving)[lower] == 1)
