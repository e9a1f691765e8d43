"""A repeatable layout for a network without coordinates, in which partitions read as regions.

Each partition gets a region of the page, with an area that follows its size, and its buses are moved into it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..network.arrays import Complexes, Floats, Indices
from ..network.graph import Graph
from .stress import choose_pivots, pivot_scaling, relax

ASPECT = 1.3
FILL = 0.95
RIVALS = 14


@dataclass(frozen=True, eq=False)
class Regions:
    """A power diagram inside an ellipse with half-axes ASPECT and 1: convex cells that do not overlap."""

    sites: Complexes
    weights: Floats
    centres: Complexes


def divide(seeds: Complexes, sizes: Indices, rounds: int = 30) -> Regions:
    """Lloyd's iteration from the seeds, growing the cells that are too small."""
    count = len(seeds)
    turn = np.arange(max(1200, 40 * count)) + 0.5
    disc = np.sqrt(turn / len(turn)) * np.exp(2.399963j * turn)
    samples = ASPECT * disc.real + 1j * disc.imag

    # Keep each seed's direction from the middle, but spread them evenly outwards.
    seeds = seeds - seeds.mean()
    seeds = seeds.real / (seeds.real.std() + 1e-9) + 1j * seeds.imag / (seeds.imag.std() + 1e-9)
    radius = np.sqrt((np.argsort(np.argsort(np.abs(seeds))) + 0.5) / count)
    sites = 0.85 * radius * np.exp(1j * (np.angle(seeds) + 1e-3 * np.arange(count)))
    sites = centres = ASPECT * sites.real + 1j * sites.imag

    wanted = (sizes + 0.1 * sizes.mean()) / (1.1 * sizes.sum())
    weights = np.zeros(count)
    for _ in range(rounds):
        sites = centres
        lifted = np.column_stack([sites.real, sites.imag, np.sqrt(weights.max() - weights)])
        cell = KDTree(lifted).query(np.column_stack([samples.real, samples.imag, np.zeros(len(samples))]))[1]
        held = np.bincount(cell, minlength=count)
        totals = np.bincount(cell, samples.real, count) + 1j * np.bincount(cell, samples.imag, count)
        centres = np.where(held > 0, totals / np.maximum(held, 1), sites)
        regions = Regions(sites, weights, centres)
        weights = weights + 0.8 * (wanted - held / len(samples))
    return regions


def border_between(regions: Regions, first: Indices, second: Indices) -> Complexes:
    """The direction from each first region towards the second."""
    towards = regions.centres[second] - regions.centres[first]
    return towards / (np.abs(towards) + 1e-9)


def fill(regions: Regions, region: int, points: Complexes) -> Complexes:
    """Stretch a partition's own layout, about its middle, over its region."""
    offsets = points - points.mean()
    if len(points) > 3:
        # Round an oblong cloud most of the way, or its ends would crowd while its sides stayed empty.
        xy = np.array([offsets.real, offsets.imag])
        spreads, axes = np.linalg.eigh(np.cov(xy))
        x, y = axes @ np.diag((spreads + 0.02 * spreads.max() + 1e-12) ** -0.4) @ axes.T @ xy
        offsets = x + 1j * y

    radius = np.abs(offsets)
    even = np.sqrt((np.argsort(np.argsort(radius)) + 0.5) / len(radius))
    share = 0.2 * radius / (radius.max() + 1e-12) + 0.8 * even

    # Spread the directions too, so that no wedge of the region stays empty.
    angle = np.angle(offsets)
    drift = 2 * np.pi * np.argsort(np.argsort(angle)) / len(angle) - angle
    direction = np.exp(1j * (angle + 0.25 * (drift - drift.mean())))
    return regions.centres[region] + FILL * share * _reach(regions, region, direction) * direction


def confine(regions: Regions, region: int, points: Complexes) -> Complexes:
    """Bring points that near or cross the region's border back inside it, in their order."""
    offsets = points - regions.centres[region]
    direction = np.exp(1j * np.angle(offsets))
    reach = _reach(regions, region, direction)
    share = np.abs(offsets) / reach
    soft = 0.8 * FILL
    share = np.where(share > soft, soft + (FILL - soft) * np.tanh((share - soft) / (FILL - soft)), share)
    return regions.centres[region] + share * reach * direction


def _reach(regions: Regions, region: int, direction: Complexes) -> Floats:
    """How far the region reaches from its centre in each direction, with its corners rounded."""
    sites, weights, centre = regions.sites, regions.weights, regions.centres[region]
    rivals = np.argsort(np.abs(sites - sites[region]))[1 : RIVALS + 1]
    power = np.abs(centre - sites) ** 2 - weights
    closing = 2 * (direction[:, None].conj() * (sites[rivals] - sites[region])).real
    nearness = np.maximum(closing, 0) / np.maximum(power[rivals] - power[region], 1e-4)

    start, heading = centre.real / ASPECT + 1j * centre.imag, direction.real / ASPECT + 1j * direction.imag
    a, b, c = np.abs(heading) ** 2, (start.conjugate() * heading).real, abs(start) ** 2 - 1
    to_rim = (-b + np.sqrt(b**2 - a * c)) / a
    return ((nearness**8).sum(axis=1) + to_rim**-8.0) ** (-1 / 8)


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
