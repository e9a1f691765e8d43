"""A network with its partitions, subpartitions, coupling nodes and coarse graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.model import Model, System
from ...network.arrays import Indices, Mask
from ...network.errors import InputError, Topic, counted, listed
from ...network.fields import check_choice, is_among
from ...network.graph import Graph, first_seen_order
from .assignment import node_positions, without_cut_switches

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

LEVELS = ("fine", "partitioned", "subpartitioned", "coarse")
# One agent solves many feeders in one sparse system. With an agent for each, Python's own time would rule.
FEEDER_AGENTS = 16


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes that the engine divides. There is one for each bus in each snapshot, snapshot by snapshot."""

    ids: Sequence[int | str]  # of one snapshot
    snapshots: int
    agent_of: Indices
    coupling: Indices
    coarse_maps: list[Indices]
    graph: Graph  # of all snapshots, without the links between them


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """A network in partitions and subpartitions, from `partition`. Partitions are counted from 1.

    Attributes:
        network: The network or model.
        spans: Into how many spans of periods a day is divided. Each partition has an agent in each span.
    """

    # Arrays hold positions, counted from 0.
    network: System
    partition_of: Indices
    subpartition_of: Indices
    coarser_of: tuple[Indices, ...] = ()  # ever larger groups of subpartitions, for a third level and beyond
    method: str = "metis"
    files: tuple[Path, ...] = ()  # the file that gave the partitions, if one did
    spans: int = 1
    labels: tuple[str, ...] = ()  # each partition's name in the table that gave them
    choices: tuple[str, ...] = ()  # in words for a label, what else the user chose: subpartitions, a seed, moves
    feeder_agents: int = FEEDER_AGENTS  # about as many share the feeders, if there are more feeders than that

    @property
    def sources(self) -> tuple[Path, ...]:
        return (*self.network.sources, *self.files)

    @property
    def levels(self) -> int:
        """How many levels there are, the fine one included."""
        return 2 + len(self.coarser_of)

    @property
    def partitions(self) -> int:
        """How many partitions there are."""
        return int(self.partition_of.max()) + 1

    @property
    def agents(self) -> int:
        """How many agents there are. Those of the first span have the partitions' numbers, and the others follow."""
        return self.agents_a_span * self.spans

    @cached_property
    def agents_a_span(self) -> int:
        return int(self.agent_of.max()) + 1

    @cached_property
    def agent_of(self) -> Indices:
        """For each bus, in the first span. The partitions' agents come first, and then those of the feeders below each.

        An agent has neighbouring feeders of one partition. In a single partition, nothing is divided.
        """
        graph, partition_of = self.network.graph, self.partition_of
        if graph.feeder_of is None or self.partitions == 1:
            return partition_of
        is_astray = np.bincount(graph.feeder_of, partition_of != partition_of[graph.hangs_on]) > 0
        nodes = np.flatnonzero((graph.feeder_of > 0) & ~is_astray[graph.feeder_of])
        if not len(nodes):
            return partition_of
        _, first, feeder = np.unique(graph.feeder_of[nodes], return_index=True, return_inverse=True)
        above, bus = partition_of[nodes[first]], np.asarray(graph.hangs_on)[nodes[first]]
        counts, rank = np.bincount(above), np.argsort(np.lexsort((bus, above)))
        agents = -(-counts // -(-len(first) // self.feeder_agents))
        within = (rank - (np.cumsum(counts) - counts)[above]) * agents[above] // counts[above]
        agent_of = partition_of.copy()
        agent_of[nodes] = (self.partitions + (np.cumsum(agents) - agents)[above] + within)[feeder]
        return agent_of

    @cached_property
    def partition_of_agent(self) -> Indices:
        return np.tile(self.partition_of[np.unique(self.agent_of, return_index=True)[1]], self.spans)

    def agent_name(self, agent: int) -> str:
        (span, own), name = divmod(agent, self.agents_a_span), f"P{self.partition_of_agent[agent] + 1}"
        if own >= self.partitions:
            numbers = np.unique(np.asarray(self.network.graph.feeder_of)[self.agent_of == own])
            name = f"Feeder {numbers[0]}" if len(numbers) == 1 else f"{len(numbers):,} feeders of {name}"
        return name + f" in span {span + 1}" * (self.spans > 1)

    @property
    def span_of(self) -> Indices:
        count = len(self.network.snapshots)
        return np.arange(count) * self.spans // count

    @cached_property
    def nodes(self) -> Nodes:
        graph, count = self.network.graph, len(self.span_of)

        def repeated(labels: Indices, step: Any) -> Indices:
            return (labels + np.arange(count)[:, None] * step).ravel()

        ends = repeated(graph.tails, graph.size), repeated(graph.heads, graph.size)
        return Nodes(
            graph.ids,
            count,
            agent_of=(self.agent_of + self.agents_a_span * self.span_of[:, None]).ravel(),
            coupling=repeated(self.coupling, graph.size),
            coarse_maps=[repeated(each, each.max() + 1) for each in self.coarse_maps],
            graph=Graph(range(count * graph.size), *ends, np.tile(graph.weights, count)),
        )

    def with_buses(self, buses: Iterable[int | str], partition: int | str) -> Hierarchy:
        """A new hierarchy with these buses in another partition, by its number or label. The others stay.

        One more than the last number makes a new partition. One that is left empty is dropped, and those after it
        move up; the network's notes say so, and name any that is in pieces.
        """
        labels = [each.casefold() for each in self.labels]
        is_label = isinstance(partition, str) and partition.casefold() in labels
        number: Any = labels.index(str(partition).casefold()) + 1 if is_label else partition
        if isinstance(number, bool) or not is_among(number, range(1, self.partitions + 2)):
            raise InputError(
                f"There is no partition {partition!r}; choose from 1 to {self.partitions + 1}, the last being new."
            )
        wanted = self.partition_of.copy()
        wanted[nodes := node_positions(self.network, buses)] = number - 1
        if (hangs_on := self.network.graph.hangs_on) is not None:
            wanted[np.isin(hangs_on, nodes)] = number - 1
        choice = f"{listed((self.network.graph.ids[node] for node in nodes), 3)} moved to partition {number}"
        system, wanted = without_cut_switches(self.network, wanted)
        kept, partition_of = np.unique(wanted, return_inverse=True)
        empty = np.setdiff1d(np.arange(self.partitions), kept) + 1
        notes = [f"Partition {each} is left empty, so those after it move up." for each in empty.tolist()]
        # Buses that are moved keep their groups, as groups of their own.
        groups = [
            first_seen_order(each * len(kept) + partition_of) for each in (self.subpartition_of, *self.coarser_of)
        ]
        names = [(*self.labels, "new")[each] for each in kept.tolist()] if self.labels else []
        rest = "table", (), self.spans, tuple(names), (*self.choices, choice)
        moved = Hierarchy(system, partition_of, groups[0], tuple(groups[1:]), *rest)
        pieces = enumerate(moved.pieces.tolist(), 1)
        notes += [Topic.PIECES.note(f"A partition is in pieces: number {k} has {n}.") for k, n in pieces if n > 1]
        earlier = Topic.PIECES.without(system.notes)
        return with_supplied_coarse(replace(moved, network=replace(system, notes=(*earlier, *notes))))

    @cached_property
    def pieces(self) -> Indices:
        """Of how many connected pieces each partition is made."""
        piece = self.network.graph.pieces(~self.is_tie)
        return np.bincount(self.partition_of[np.unique(piece, return_index=True)[1]])

    def table(self, name: str) -> pd.DataFrame:
        """The "partitions", the "boundaries" between pairs of them, or the "assignment" of each bus to one."""
        from .tables import hierarchy_table

        return hierarchy_table(name, self.network, self.partition_of, self.labels, self.coupling, self.pieces)

    @cached_property
    def subpartitions(self) -> int:
        """How many subpartitions a partition has; one with fewer buses than that has one a bus."""
        host = self.network.graph.host_nodes
        first_bus = host[np.unique(self.subpartition_of[host], return_index=True)[1]]
        return int(np.bincount(self.partition_of[first_bus]).max())

    @cached_property
    def is_tie(self) -> Mask:
        """For each edge of the graph, whether it joins two partitions."""
        graph = self.network.graph
        return self.partition_of[graph.tails] != self.partition_of[graph.heads]

    @cached_property
    def coupling(self) -> Indices:
        """The positions of the coupling nodes: both ends of every tie line, (2).

        Feeders share only what lies at the bus that they hang on.
        """
        graph = self.network.graph
        ends = np.array([graph.tails, graph.heads])[:, self.agent_of[graph.tails] != self.agent_of[graph.heads]]
        return np.unique(ends if graph.hangs_on is None else ends[graph.hangs_on[ends] != ends[::-1]])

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
        return (
            self.network.summary()
            | {
                "partitions": self.partitions,
                "subpartitions": self.subpartitions,
                "smallest_partition": int(sizes.min()),
                "largest_partition": int(sizes.max()),
                "tie_lines": int(self.is_tie.sum()),
                "coupling_nodes": len(self.coupling),
                "coarse_nodes": int(self.coarse_of.max()) + 1,
                "levels": self.levels,
            }
            | ({} if self.network.graph.feeder_of is None else {"feeder_agents": self.agents_a_span - self.partitions})
            | self.network.snapshots.facts(spans=self.spans)
        )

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
        facts = self.summary()
        parts = f"{counted(self.partitions, 'partition')} of {counted(self.subpartitions, 'subpartition')}"
        parts += self.network.snapshots.words(f" in {counted(self.spans, 'span')}")
        nodes = f"{counted(facts['coupling_nodes'], 'coupling node')}, {counted(facts['coarse_nodes'], 'coarse node')}"
        return f"<Hierarchy of {self.network.name}: {parts}, {nodes}>"


def with_feeder_groups(graph: Graph, partition_of: Indices, of_host: Indices) -> Indices:
    """The groups of the host's buses, and after them one for each feeder."""
    if graph.feeder_of is None:
        return of_host
    groups = of_host.max() + 1 + graph.feeder_of * (partition_of.max() + 1) + partition_of
    groups[graph.host_nodes] = of_host
    return np.unique(groups, return_inverse=True)[1]


def with_supplied_coarse(hierarchy: Hierarchy) -> Hierarchy:
    system = hierarchy.network
    if isinstance(system, Model) and system.coarsening is not None:
        if hierarchy.levels > 2:
            raise InputError("A model with a coarsening of its own has two levels only.")
        return replace(hierarchy, network=replace(system, supplied_coarse=system.coarsening(hierarchy.coarse_of)))
    return hierarchy
