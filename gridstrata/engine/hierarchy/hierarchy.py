"""A network with its partitions, subpartitions, coupling nodes and coarse graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.model import System
from ...network.arrays import Indices, Mask
from ...network.checks import check_choice
from ...network.graph import first_seen_order

if TYPE_CHECKING:
    import networkx as nx

LEVELS = ("fine", "partitioned", "subpartitioned", "coarse")


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """A network in partitions and subpartitions, from `partition`. Partitions are counted from 1.

    Attributes:
        network: The network or model.
    """

    # Arrays hold positions, counted from 0.
    network: System
    partition_of: Indices
    subpartition_of: Indices
    coarser_of: tuple[Indices, ...] = ()  # ever larger groups of subpartitions, for a third level and beyond
    method: str = "metis"
    table: tuple[Path, ...] = ()  # the file that gave the partitions, if one did

    @property
    def sources(self) -> tuple[Path, ...]:
        return (*self.network.sources, *self.table)

    @property
    def levels(self) -> int:
        """How many levels there are, the fine one included."""
        return 2 + len(self.coarser_of)

    @property
    def partitions(self) -> int:
        """How many partitions there are."""
        return int(self.partition_of.max()) + 1

    @cached_property
    def subpartitions(self) -> int:
        """How many subpartitions a partition has; one with fewer buses than that has one a bus."""
        first_bus = np.unique(self.subpartition_of, return_index=True)[1]
        return int(np.bincount(self.partition_of[first_bus]).max())

    @cached_property
    def is_tie(self) -> Mask:
        """For each edge of the graph, whether it joins two partitions."""
        graph = self.network.graph
        return self.partition_of[graph.tails] != self.partition_of[graph.heads]

    @cached_property
    def coupling(self) -> Indices:
        """The positions of the coupling nodes: both ends of every tie line, (2)."""
        graph = self.network.graph
        return np.union1d(graph.tails[self.is_tie], graph.heads[self.is_tie])

    @cached_property
    def coarse_maps(self) -> list[Indices]:
        """For each coarse level, the finest first, the map from buses to its nodes: (21)."""
        return [self._keeping_coupling_nodes(groups) for groups in (self.subpartition_of, *self.coarser_of)]

    @property
    def coarse_of(self) -> Indices:
        return self.coarse_maps[0]

    @property
    def level_names(self) -> list[str]:
        return [*LEVELS, *(f"coarse {depth + 2}" for depth in range(len(self.coarser_of)))]

    @property
    def coupling_nodes(self) -> list[int | str]:
        """The bus numbers of the coupling nodes."""
        return [self.network.graph.ids[node] for node in self.coupling]

    def _keeping_coupling_nodes(self, groups: Indices) -> Indices:
        """Make each coupling node a group of its own, so that its price carries over exactly in (25)."""
        labels = groups.copy()
        labels[self.coupling] = groups.max() + 1 + np.arange(len(self.coupling))
        return first_seen_order(labels)

    def summary(self) -> dict[str, Any]:
        """The sizes of the network and of each level."""
        sizes = np.bincount(self.partition_of)
        return self.network.summary() | {
            "partitions": self.partitions,
            "subpartitions": self.subpartitions,
            "smallest_partition": int(sizes.min()),
            "largest_partition": int(sizes.max()),
            "tie_lines": int(self.is_tie.sum()),
            "coupling_nodes": len(self.coupling),
            "coarse_nodes": int(self.coarse_of.max()) + 1,
            "levels": self.levels,
        }

    def to_networkx(self, level: str = "subpartitioned") -> nx.Graph:
        """The fine, partitioned, subpartitioned or coarse graph, with what that level knows on its nodes."""
        check_choice("level", level, self.level_names)
        if level.startswith("coarse"):
            return self._coarse_networkx(self.coarse_maps[self.level_names.index(level) - LEVELS.index("coarse")])

        graph = self.network.to_networkx()
        columns: dict[str, Any] = {}
        if level != "fine":
            columns |= {"partition": self.partition_of + 1, "coupling": np.isin(np.arange(len(graph)), self.coupling)}
        if level == "subpartitioned":
            columns |= {"subpartition": self.subpartition_of + 1, "coarse_node": self.coarse_of + 1}
        for key, values in columns.items():
            for node, value in zip(self.network.graph.ids, values.tolist(), strict=True):
                graph.nodes[node][key] = value
        return graph

    def _coarse_networkx(self, coarse_of: Indices) -> nx.Graph:
        first_bus = np.unique(coarse_of, return_index=True)[1]
        graph = self.network.graph.merged(coarse_of).to_networkx(
            partition=self.partition_of[first_bus] + 1, coupling=np.isin(first_bus, self.coupling)
        )
        for bus, coarse_node in zip(self.network.graph.ids, coarse_of.tolist(), strict=True):
            graph.nodes[coarse_node + 1].setdefault("buses", []).append(bus)
        return graph

    def __repr__(self) -> str:
        return (
            "<Hierarchy of {name}: {partitions} partitions of {subpartitions} subpartitions, "
            "{coupling_nodes:,} coupling nodes, {coarse_nodes:,} coarse nodes>"
        ).format(**self.summary())
