"""A hierarchy with its positions, ready to draw at any level."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..engine.hierarchy.hierarchy import LEVELS, Hierarchy
from ..layouts.layout import Layout, group_positions, lay_out
from ..layouts.outlines import Outlines, colour_indices, outline
from ..models.model import System
from ..network.arrays import Floats, Indices, Mask
from ..network.graph import Graph
from ..runs.run import Run
from ..runs.warm_start import moved_to
from .palette import PARTITIONS, Theme, rgb

OPEN_PIXELS = 5.0  # A feeder is drawn once its radius is this large.
MOST_ZOOMS = 3  # that a level remembers


@dataclass(frozen=True, eq=False)
class Level:
    name: str
    graph: Graph
    positions: Floats
    node_of: Indices  # for each bus, its node on this level
    colour_of: Indices | None  # for each node, a place in the palette; None where all look alike
    is_tie: Mask
    feeder_radius: Floats | None = None  # for each node, that of its feeder on the map. It is infinite in the host

    def seen(self, per_pixel: float) -> Level:
        """At this zoom. The nodes of a feeder that is too small to make out have no position."""
        if self.feeder_radius is None:
            return self
        is_closed = self.feeder_radius < OPEN_PIXELS * per_pixel
        if (count := int(is_closed.sum())) not in (seen := self._seen):
            seen = vars(self)["_seen"] = dict(list(seen.items())[-MOST_ZOOMS:])
            seen[count] = replace(self, positions=np.where(is_closed[:, None], np.nan, self.positions))
        return seen[count]

    @cached_property
    def _seen(self) -> dict[int, Level]:
        return {}

    @cached_property
    def lines(self) -> Floats:
        return np.hstack([self.positions[self.graph.tails], self.positions[self.graph.heads]])

    @cached_property
    def members(self) -> Indices:
        return np.bincount(self.node_of)

    def colours(self, theme: Theme) -> tuple[Floats, Floats]:
        """The red, green and blue of each node and edge."""
        if self.colour_of is None:
            plain = rgb([theme.network])
            return plain.repeat(self.graph.size, axis=0), plain.repeat(len(self.is_tie), axis=0)
        nodes = rgb(PARTITIONS)[self.colour_of]
        edges = nodes[self.graph.tails]
        edges[self.colour_of[self.graph.tails] != self.colour_of[self.graph.heads]] = rgb([theme.network])
        edges[self.is_tie] = rgb([theme.tie])
        return nodes, edges


class Scene:
    def __init__(self, hierarchy: Hierarchy, layout: Layout | None = None) -> None:
        self.hierarchy, self.graph = hierarchy, hierarchy.network.graph
        self.layout = layout or lay_out(self.graph, hierarchy.partition_of)
        self.positions = self.layout.positions
        self.origin = self  # the scene of the network before it was changed
        self._levels: dict[str, Level] = {}

    def changed_to(self, system: System) -> Scene:
        """The same picture of a changed network: no bus, outline or colour moves."""
        scene = Scene(*moved_to(self.hierarchy, self.layout, system))
        scene.origin, scene.bounds = self, self.bounds
        if scene.hierarchy.partitions == self.hierarchy.partitions:
            scene.outlines, scene.partition_colour = self.outlines, self.partition_colour
        return scene

    @classmethod
    def of(cls, run: Run) -> Scene:
        return cls(run.hierarchy, run.record.setup.layout)

    @cached_property
    def outlines(self) -> Outlines:
        """Feeders count only where they are a partition of their own."""
        partition_of, host = self.hierarchy.partition_of, self.graph.host_nodes
        nodes = np.union1d(host, np.flatnonzero(~np.isin(partition_of, partition_of[host])))
        return outline(self.graph.subgraph(nodes), self.positions[nodes], partition_of[nodes])

    @cached_property
    def feeder_radius(self) -> Floats | None:
        """For each bus. The feeders at one bus count as equally large, so that they open together."""
        if (feeder_of := self.graph.feeder_of) is None:
            return None
        feeder, group = np.unique(feeder_of, return_inverse=True)[1], np.asarray(self.graph.hangs_on)
        squares = ((self.positions - group_positions(self.positions, feeder)[feeder]) ** 2).sum(axis=1)
        mean = np.bincount(group, squares * (feeder_of > 0)) / np.bincount(group, feeder_of > 0).clip(min=1)
        # A feeder of one bus has no extent, and is drawn as far from its bus as others are large.
        apart = np.hypot(*(self.positions - self.positions[group]).T)
        return np.where(feeder_of, np.where(mean[group] > 0, np.sqrt(2 * mean[group]), apart / 2), np.inf)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top, with room for the outlines."""
        rings = [piece[0] for pieces in self.outlines.polygons for piece in pieces]
        points = np.concatenate([self.positions, *rings])
        margin = 0.015 * (np.ptp(points, axis=0).max() or 1.0)
        (left, bottom), (right, top) = points.min(axis=0) - margin, points.max(axis=0) + margin
        return float(left), float(bottom), float(right), float(top)

    @cached_property
    def partition_colour(self) -> Indices:
        """If there are too few colours, partitions that touch differ, and if possible those that share a tie line."""
        hierarchy = self.hierarchy
        if hierarchy.partitions <= len(PARTITIONS):
            return np.arange(hierarchy.partitions)
        ties = np.unique(
            hierarchy.partition_of[np.array([self.graph.tails, self.graph.heads])[:, hierarchy.is_tie]], axis=1
        )
        for first, second in (np.concatenate([self.outlines.touching, ties], axis=1), self.outlines.touching):
            neighbours = Graph.from_links(range(hierarchy.partitions), first, second, np.ones(len(first)))
            colours = colour_indices(neighbours, len(PARTITIONS))
            if np.all(colours[first] != colours[second]):
                break
        return colours

    def level(self, name: str) -> Level:
        if name not in self._levels:
            self._levels[name] = self._level(name)
        return self._levels[name]

    def _level(self, name: str) -> Level:
        hierarchy, graph = self.hierarchy, self.graph
        each_bus, radius = np.arange(graph.size), self.feeder_radius
        if name == "fine":
            return Level(name, graph, self.positions, each_bus, None, np.zeros(len(graph.tails), dtype=bool), radius)

        colour_of = self.partition_colour[hierarchy.partition_of]
        if name == "subpartitioned":
            groups = hierarchy.subpartition_of
            colour_of = colour_indices(graph.merged(groups), len(PARTITIONS))[groups]
        if name in ("partitioned", "subpartitioned"):
            return Level(name, graph, self.positions, each_bus, colour_of, hierarchy.is_tie, radius)

        node_of = hierarchy.coarse_maps[hierarchy.level_names.index(name) - LEVELS.index("coarse")]
        coarse, first = graph.merged(node_of), np.unique(node_of, return_index=True)[1]
        partition_of = hierarchy.partition_of[first]
        is_tie = partition_of[coarse.tails] != partition_of[coarse.heads]
        positions, radius = group_positions(self.positions, node_of), None if radius is None else radius[first]
        return Level(name, coarse, positions, node_of, colour_of[first], is_tie, radius)


def bus_radius(nodes_in_view: int, pixels: float) -> float:
    """In pixels, such that buses are visible and apart from 5 to 80,000."""
    return float(np.clip(0.036 * np.sqrt(pixels) / max(nodes_in_view, 1) ** 0.37, 0.7, 7.5))


def line_width(radius: float) -> float:
    return float(np.clip(radius / 3, 0.5, 2.0))
