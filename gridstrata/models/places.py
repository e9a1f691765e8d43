"""Where on the graph each component of a Pyomo model lies, as its index says."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ..network.errors import InputError
from ..network.graph import Graph

NOWHERE = -1


@dataclass(frozen=True)
class Place:
    family: str  # the component's name without any index
    index: tuple[Any, ...]  # its node or edge, and then the others of its blocks' and its own
    node: int  # for an edge, the end that the index names first
    far_node: int


class Places:
    def __init__(self, graph: nx.Graph, node_index: Mapping[str, int], takes_first: bool) -> None:
        """`node_index` says for some families which index is the node. Of several others that could be, the first is
        taken, or else the one with the most values.
        """
        self.node_index, self.takes_first = node_index, takes_first
        self.guessed: dict[str, int] = {}  # the families of which more than one index could be the node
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
        """A family lies on edges if all its indices hold one at the same place, else on nodes if they hold one."""
        named, families = [family_and_index(component) for component in components], defaultdict(list)
        for family, index in named:
            families[family].append(index)
        readings = {family: self._reading(family, indices) for family, indices in families.items()}

        places = []
        for family, index in named:
            at, count = readings[family]
            ends = [*(self.position[item] for item in index[at : at + count]), NOWHERE, NOWHERE]
            places.append(Place(family, (*index[at : at + count], *index[:at], *index[at + count :]), ends[0], ends[1]))
        return places

    def _reading(self, family: str, indices: list[tuple[Any, ...]]) -> tuple[int, int]:
        """Where in the index the place begins, and whether it takes 1 item, 2, or none as it is not there."""
        found: dict[int, int] = {}
        for at in range(min(map(len, indices))):
            ends = [self._ends(index[at:]) for index in indices]
            if all(first != NOWHERE for first, _ in ends):
                found[at] = 1 + all(second != first and second in self.reach[first] for first, second in ends)
        if (told := self.node_index.get(family)) is not None:
            if told not in found:
                raise InputError(f"Index {told!r} of {family}, counted from 0, is not always a node of the graph.")
            return told, found[told]
        # An edge's second end is no reading of its own.
        found = {at: count for at, count in found.items() if found.get(at - 1) != 2 or count == 2}
        if len(found) < 2:
            return next(iter(found.items()), (0, 0))
        variety = {at: len({index[at : at + count] for index in indices}) for at, count in found.items()}
        self.guessed[family] = at = min(found) if self.takes_first else max(variety, key=variety.__getitem__)
        return at, found[at]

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


def family_and_index(component: Any) -> tuple[str, tuple[Any, ...]]:
    names: list[str] = []
    index: tuple[Any, ...] = ()
    while component.parent_block() is not None:
        own = component.index()
        index = (own if isinstance(own, tuple) else () if own is None else (own,)) + index
        names.insert(0, component.parent_component().local_name)
        component = component.parent_block()
    return ".".join(names), index


def members_of(component: Any) -> list[Any]:
    """The single variables or constraints of a component, of a slice through blocks, or of a reference."""
    parts = [component]
    if isinstance(component, IndexedComponent_slice):
        # Not every block need have it.
        parts = component.duplicate()
        parts.attribute_errors_generate_exceptions = False
    return [each for part in parts for each in (part.values() if part.is_indexed() else [part])]
