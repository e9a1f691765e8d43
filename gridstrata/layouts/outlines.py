"""Smooth outlines of partitions that never overlap, a place for each label, and distinct colours."""

from dataclasses import dataclass

import contourpy
import numpy as np
from scipy import ndimage

from ..network.arrays import Floats, Indices
from ..network.graph import Graph

CELLS = 260


@dataclass(frozen=True, eq=False)
class Outlines:
    polygons: list[list[list[Floats]]]  # for each partition, its pieces; for each, its outer ring and its holes
    label_positions: Floats
    touching: Indices  # pairs of partitions that are neighbours on the page

    def holds(self, place: Floats) -> bool:
        """Whether a place lies within any partition's outer outline."""
        from matplotlib.path import Path

        return any(Path(piece[0]).contains_point((place[0], place[1])) for pieces in self.polygons for piece in pieces)


def outline(graph: Graph, positions: Floats, partition_of: Indices) -> Outlines:
    """Each cell of a grid goes to the partition of the nearest bus or inner line, if one is near enough."""
    extent = np.ptp(positions, axis=0).max() or 1.0
    cell = extent / CELLS
    reach = float(np.clip(0.55 * CELLS / np.sqrt(graph.size), 5, 18))
    origin = positions.min(axis=0) - (reach + 8) * cell
    shape = np.ceil((positions.max(axis=0) - origin) / cell + reach + 8).astype(int)

    inner = partition_of[graph.tails] == partition_of[graph.heads]
    tails, heads = graph.tails[inner], graph.heads[inner]
    grid = np.full(shape, -1)
    for share in np.linspace(0.1, 0.9, 9):
        along = (1 - share) * positions[tails] + share * positions[heads]
        grid[tuple(np.round((along - origin) / cell).astype(int).T)] = partition_of[tails]
    grid[tuple(np.round((positions - origin) / cell).astype(int).T)] = partition_of

    distance, nearest = ndimage.distance_transform_edt(grid < 0, return_indices=True)
    # Growing further and shrinking back closes the small gaps between branches.
    covered = ndimage.distance_transform_edt(np.pad(distance < reach + 6, 1))[1:-1, 1:-1] > 6
    grid = np.where(covered, grid[tuple(nearest)], -1)

    polygons: list[list[list[Floats]]] = []
    labels = []
    for partition, window in enumerate(ndimage.find_objects(grid + 1, partition_of.max() + 1)):
        if window is None:
            polygons.append([])
            labels.append(positions[partition_of == partition].mean(axis=0))
            continue
        corner = np.array([window[0].start, window[1].start]) - 6
        own = grid[window] == partition
        mask = np.pad(own | (ndimage.binary_fill_holes(own) & (grid[window] < 0)), 6)
        polygons.append([[origin + cell * (corner + ring) for ring in piece] for piece in _pieces(mask, reach / 4)])
        # A label goes well inside its partition, where it covers least.
        clear = np.pad(distance[window], 6)
        inside = ndimage.distance_transform_edt(mask)
        depth = (
            np.minimum(inside, max(1.6 * reach, inside.max() * 0.7))
            + 2 * np.minimum(clear, 0.6 * reach) * mask
            + 0.05 * inside
        )
        labels.append(origin + cell * (corner + np.unravel_index(np.argmax(depth), depth.shape)))

    pairs = np.concatenate([[grid[6:].ravel(), grid[:-6].ravel()], [grid[:, 6:].ravel(), grid[:, :-6].ravel()]], axis=1)
    touching = np.unique(pairs[:, (pairs[0] != pairs[1]) & (pairs.min(axis=0) >= 0)], axis=1)
    return Outlines(polygons, np.array(labels), touching)


def _pieces(mask: np.ndarray, blur: float) -> list[list[Floats]]:
    smooth = ndimage.gaussian_filter(mask.astype(float), max(blur, 1.8), mode="constant")
    points, offsets = contourpy.contour_generator(z=smooth.T, fill_type="OuterOffset").filled(0.6, 2.0)[:2]
    return [np.split(np.asarray(ring), np.asarray(starts)[1:-1]) for ring, starts in zip(points, offsets, strict=True)]


def colour_indices(graph: Graph, colours: int) -> Indices:
    """A colour for each node, unlike its neighbours' as long as the colours suffice."""
    import networkx as nx

    plain = nx.empty_graph(graph.size)
    plain.add_edges_from(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    chosen = nx.greedy_color(plain, "smallest_last")
    return np.array([chosen[node] for node in range(graph.size)]) % colours
