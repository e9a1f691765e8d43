"""Feeders lie in a disc around their bus, which reaches no other bus. Those that are alike have one layout."""

import numpy as np
from scipy.spatial import KDTree

from ..network.arrays import Complexes, Floats, Indices
from ..network.graph import Graph
from .computed import computed_layout

GOLDEN_ANGLE = 2.399963
REACH = 0.45  # of the distance to the nearest other bus
INNER_PLACES = 1.5  # The bus itself takes the room of this many feeders.


def with_feeders_placed(graph: Graph, of_host: Floats) -> Floats:
    """The positions of all nodes, from those of the host's."""
    positions = graph.from_host(of_host)
    if graph.feeder_of is None or graph.hangs_on is None:
        return positions
    gaps = KDTree(of_host).query(of_host, k=2)[0][:, 1] if len(of_host) > 1 else np.ones(1)
    reach = graph.from_host(REACH * np.clip(gaps, np.median(gaps) / 3, 2 * np.median(gaps)))

    nodes = np.flatnonzero(graph.feeder_of)
    _, first, feeder = np.unique(graph.feeder_of[nodes], return_index=True, return_inverse=True)
    bus = graph.hangs_on[nodes[first]]
    order = np.argsort(bus, kind="stable")
    turn = (np.arange(len(bus)) - np.searchsorted(bus[order], bus[order]))[np.argsort(order)]
    # They lie on a spiral like a sunflower's seeds, each turned so that its head faces the bus.
    spacing = reach[bus] / (np.sqrt(np.bincount(bus)[bus] - 1 + INNER_PLACES) + 0.8)
    outward = (spacing * np.exp(1j * GOLDEN_ANGLE * turn))[feeder]
    offsets = outward * (np.sqrt(turn + INNER_PLACES)[feeder] + 0.75 * _shapes(graph, nodes, feeder))
    positions[nodes] += np.column_stack([offsets.real, offsets.imag])
    return positions


def _shapes(graph: Graph, nodes: Indices, feeder: Indices) -> Complexes:
    """Each node's place in the unit disc of its feeder, with the head to the left."""
    order, feeder_of = np.argsort(feeder, kind="stable"), np.full(graph.size, -1)
    starts = np.searchsorted(feeder[order], np.arange(feeder.max() + 2))
    feeder_of[nodes], local = feeder, np.zeros(graph.size, dtype=int)
    local[nodes[order]] = np.arange(len(nodes)) - starts[feeder[order]]

    ends = np.array([graph.tails, graph.heads])
    heads = ends[np.asarray(graph.hangs_on)[ends] == ends[::-1]]
    head_of = np.zeros(len(starts) - 1, dtype=int)
    head_of[feeder_of[heads]] = local[heads]
    inner = ends[:, (feeder_of[ends[0]] == feeder_of[ends[1]]) & (feeder_of[ends[0]] >= 0)]
    inner = inner[:, np.argsort(feeder_of[inner[0]], kind="stable")]
    edges = np.split(local[inner].T, np.searchsorted(feeder_of[inner[0]], np.arange(1, len(head_of))))

    known, shapes = dict[tuple[int, int, bytes], Complexes](), []
    for size, head, own in zip(np.diff(starts).tolist(), head_of.tolist(), edges, strict=True):
        if (key := (size, head, own.tobytes())) not in known:
            points = computed_layout(Graph(range(size), own[:, 0], own[:, 1], np.ones(len(own))), np.zeros(size, int))
            points = points - points.mean()
            known[key] = -points * np.exp(-1j * np.angle(points[head])) / (np.abs(points).max() or 1)
        shapes.append(known[key])
    return np.concatenate(shapes)[np.argsort(order)]
