"""Give each partition a region of the page, with an area that follows its size, and move its buses there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..network.arrays import Complexes, Floats, Indices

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
