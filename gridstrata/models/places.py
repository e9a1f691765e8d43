"""Where on the graph each component of a Pyomo model lies, as its index says."""

from collections import defaultdict
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from ..network.errors import InputError
from ..network.graph import Graph

NOWHERE = -1


@dataclass(frozen=True)
class Place:
    family: str  # the component's name without any index
    index: tuple[Any, ...]  # those of its blocks, then its own
    node: int  # for an edge, the end that the index names first
    far_node: int


class Places:
    def __init__(self, graph: nx.Graph) -> None:
        if len(graph) == 0:
            raise InputError("The graph has no nodes.")
        for node in graph:
            if not isinstance(node, Integral | str):
                raise InputError(f"The graph's nodes must be whole numbers or strings, not {node!r}.")
        self.source = graph
        self.ids: list[int | str] = [node if isinstance(node, str) else int(node) for node in graph]
        self.position: dict[Any, int] = {node: index for index, node in enumerate(self.ids)}
        self.reach = [{self.position[other] for other in (node, *nx.all_neighbors(graph, node))} for node in graph]

    def of(self, components: list[Any]) -> list[Place]:
        """A family lies on edges if all its indices begin with one, else on nodes if they begin with one."""
        named = [_family_and_index(component) for component in components]
        on_edges: dict[str, bool] = defaultdict(lambda: True)
        on_nodes: dict[str, bool] = defaultdict(lambda: True)
        for family, index in named:
            first, second = self._ends(index)
            on_nodes[family] &= first != NOWHERE
            on_edges[family] &= first != NOWHERE and second != first and second in self.reach[first]

        places = []
        for family, index in named:
            first, second = self._ends(index)
            places.append(
                Place(family, index, first if on_nodes[family] else NOWHERE, second if on_edges[family] else NOWHERE)
            )
        return places

    def holder(self, name: str, stated: int, reached: set[int]) -> int:
        """The node that holds a constraint or cost: the one its index states, else any that sees all it uses."""
        candidates = [stated]
        if stated == NOWHERE:
            candidates = sorted(reached) + sorted(self.reach[min(reached)]) if reached else [0]
        for node in candidates:
            if reached <= self.reach[node]:
                return node
        beyond = self.ids[min(reached - self.reach[candidates[0]])]
        raise InputError(
            f"{name} reaches past the neighbours of node {self.ids[candidates[0]]!r}: it uses a variable of "
            f"node {beyond!r}."
        )

    def graph(self) -> Graph:
        """The topology, with the places and partitions that the nodes' attributes give."""
        links = np.array([[self.position[u], self.position[v]] for u, v in self.source.edges()], dtype=int).reshape(
            -1, 2
        )
        facts = [self.source.nodes[node] for node in self.source]
        geographic = any("longitude" in node for node in facts)
        unknown = (np.nan, np.nan)
        points = [
            (node.get("longitude", np.nan), node.get("latitude", np.nan)) if geographic else node.get("pos", unknown)
            for node in facts
        ]
        coordinates = np.array([point[:2] for point in points], dtype=float)

        zones = None
        if all("partition" in node for node in facts):
            labels: dict[Any, int] = {}
            zones = np.array([labels.setdefault(node["partition"], len(labels)) for node in facts])
        placed = np.isfinite(coordinates).any()
        plain = Graph.from_links(self.ids, links[:, 0], links[:, 1], np.ones(len(links)))
        return replace(plain, coordinates=coordinates if placed else None, is_planar=not geographic, zones=zones)

    def _ends(self, index: tuple[Any, ...]) -> tuple[int, int]:
        first, second = (self.position.get(item, NOWHERE) for item in (*index, None, None)[:2])
        return first, second


def _family_and_index(component: Any) -> tuple[str, tuple[Any, ...]]:
    names: list[str] = []
    index: tuple[Any, ...] = ()
    while component.parent_block() is not None:
        own = component.index()
        index = (own if isinstance(own, tuple) else () if own is None else (own,)) + index
        names.insert(0, component.parent_component().local_name)
        component = component.parent_block()
    return ".".join(names), index
