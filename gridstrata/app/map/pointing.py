"""Find what lies under the pointer or what a few typed words name, and say what it is.

It is looked up here, and not in the browser, so a network of any size can be pointed at.
"""

import re
from typing import Any

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from ...network.columns import Gen
from ...network.elements.branch import branch_ends
from ...network.errors import amount, counted
from ...network.network import Network
from ...runs.results.tables import coupling_table
from ...views.map.marks import Marks, switched_off
from ...views.scene import Level
from ...views.viewing import Selection, Viewing

NODE_REACH, COUPLING_REACH, EDGE_REACH, REGION_REACH = 7.0, 10.0, 5.0, 30.0  # pixels
LABEL_REACH = 13.0


def nearest(points: Floats, place: Floats, reach: float) -> int | None:
    distances = np.nan_to_num(np.hypot(*(points - place).T), nan=np.inf)  # A closed feeder has no positions.
    return int(distances.argmin()) if len(points) and distances.min() <= reach else None


def nearest_edge(level: Level, place: Floats, reach: float, ends: Indices | None = None) -> int | None:
    tails, heads = level.positions[np.array([level.graph.tails, level.graph.heads]) if ends is None else ends.T]
    along = heads - tails
    share = np.clip(((place - tails) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300), 0, 1)
    return nearest(tails + share[:, None] * along, place, reach)


def inside_of(x: Any, y: Any, points: Floats) -> Mask:
    from matplotlib.path import Path  # It is slow to import.

    return Path(np.column_stack([x, y])).contains_points(points)


def clicked(
    view: Viewing, level: Level, place: Floats, per_pixel: float, marks: list[Marks] | None = None
) -> Selection | None:
    """A coupling node if one is near, else what this level is about: a bus, a partition or a group.

    Given the power system's `marks`, whatever can be changed comes before its partition.
    """
    assert view.scene is not None
    if level.name == "partitioned":
        label = nearest(view.scene.outlines.label_positions, place, LABEL_REACH * per_pixel)
        if label is not None:
            return Selection("partition", int(np.argmax(view.scene.hierarchy.partition_of == label)))
    coupling = view.scene.hierarchy.coupling
    if (
        level.name != "fine"
        and (hit := nearest(view.scene.positions[coupling], place, COUPLING_REACH * per_pixel)) is not None
    ):
        return Selection("node", int(coupling[hit]))
    if marks is not None and (part := _changeable(view, level, place, per_pixel, marks)) is not None:
        return part
    is_inside = level.name == "partitioned" and view.scene.outlines.holds(place)
    if (node := nearest(level.positions, place, np.inf if is_inside else REGION_REACH * per_pixel)) is None:
        return None

    member = int(np.argmax(level.node_of == node))
    if level.name in ("fine", "partitioned"):
        return Selection("node" if level.name == "fine" else "partition", member)
    return Selection("group", member, level.name)


def _changeable(view: Viewing, level: Level, place: Floats, per_pixel: float, marks: list[Marks]) -> Selection | None:
    if (network := view.network) is None or not marks:
        hit = nearest(level.positions, place, NODE_REACH * per_pixel) if level.name == "partitioned" else None
        return None if hit is None else Selection("node", hit)
    symbols = [each for each in marks if each.nodes is not None]
    nodes = np.concatenate([np.arange(level.graph.size), *(each.nodes for each in symbols)])
    points = np.concatenate([level.positions, *(each.places for each in symbols)])
    if (hit := nearest(points, place, NODE_REACH * per_pixel)) is not None:
        return Selection("node", int(nodes[hit]))
    ends = np.concatenate([np.column_stack([level.graph.tails, level.graph.heads]), switched_off(network)])
    if (edge := nearest_edge(level, place, EDGE_REACH * per_pixel, ends)) is not None:
        return Selection("line", int(ends[edge].min()), far_node=int(ends[edge].max()))
    return None


def hover_lines(view: Viewing, level: Level, place: Floats, per_pixel: float) -> list[str]:
    assert view.scene is not None
    graph, terms = view.scene.graph, view.terms

    if (node := nearest(level.positions, place, NODE_REACH * per_pixel)) is not None:
        member = int(np.argmax(level.node_of == node))
        if level.members[node] == 1:
            return node_lines(view, member) + _beliefs(view, member)
        partition = view.scene.hierarchy.partition_of[member] + 1
        return [f"Coarse node {node + 1}", f"{level.members[node]} {terms.nodes} of partition {partition}"]

    if (edge := nearest_edge(level, place, EDGE_REACH * per_pixel)) is None:
        return []
    tail, head = level.graph.ids[level.graph.tails[edge]], level.graph.ids[level.graph.heads[edge]]
    if level.graph is not graph:
        return [f"Coarse edge {tail} – {head}"]
    kind = (terms.tie if view.scene.hierarchy.is_tie[edge] else terms.edge).capitalize()
    return [f"{kind} {tail} – {head}{view.when}", *_values(view, edge, on_edges=True)]


def node_lines(view: Viewing, node: int) -> list[str]:
    assert view.scene is not None
    hierarchy, graph = view.scene.hierarchy, view.scene.graph
    terms = view.terms
    name = f" {graph.names[node][:60]}".rstrip() if graph.names else ""
    lines = [f"{terms.node.capitalize()} {graph.ids[node]}{name}{view.when}"]

    place = int(np.searchsorted(hierarchy.coupling, node))
    is_coupling = node in hierarchy.coupling[place : place + 1]
    lines.append(
        f"{'coupling node' if is_coupling else 'inner ' + terms.node} of partition {hierarchy.partition_of[node] + 1}"
    )
    if graph.feeder_of is not None and graph.hangs_on is not None:
        if graph.feeder_of[node]:
            lines[-1] = f"in feeder {graph.feeder_of[node]}, at bus {graph.ids[graph.hangs_on[node]]}"
        elif count := len(np.unique(graph.feeder_of[graph.hangs_on == node])) - 1:
            lines[-1] += f", with {counted(count, 'feeder')}"
    if is_coupling and view.frame is not None:
        lines.append(f"mismatch {view.mismatch[place]:.2e} {terms.mismatch_unit}")
    return lines + _values(view, node, on_edges=False)


def _beliefs(view: Viewing, node: int) -> list[str]:
    """What each holder of a coupling node takes its values to be."""
    if view.run is None or view.frame is None or not len(held := view.copies_of(node)):
        return []
    silent = view.frame.silent + 1
    return [
        f"{view.run.hierarchy.agent_name(partition - 1)}{' (silent)' * int(partition in silent)} believes "
        + ", ".join(f"{row.quantity} {row.copy:.4g} {row.unit}" for row in rows.head(3).itertuples())
        for partition, rows in coupling_table(view.run.record, view.frame).iloc[held].groupby("partition")
    ]


def _values(view: Viewing, item: int, on_edges: bool) -> list[str]:
    return [
        f"{name} {amount(layer.values[item])} {layer.unit}{view.of_step}"
        for name, layer in view.layers().items()
        if layer.on_edges == on_edges
        and np.isfinite(layer.values[item])
        and (name != "slack" or layer.values[item] > 0)
    ]


NAMED = re.compile(r"(bus|branch|line|gen|generator|partition) *(\d{1,15})")


def found(view: Viewing, words: str) -> Selection | None:
    """An element by its kind and number; else the node with this number or name, or the first whose name holds it."""
    assert view.scene is not None
    graph, hierarchy, wanted = view.scene.graph, view.scene.hierarchy, words.strip().casefold()
    ids, names = [str(node).casefold() for node in graph.ids], [name.casefold().strip() for name in graph.names or []]

    if wanted not in (*ids, *names) and (match := NAMED.fullmatch(wanted)):
        kind, number, network = match[1], int(match[2]), hierarchy.network
        if kind == "partition" and 1 <= number <= hierarchy.partitions:
            return Selection("partition", int(np.argmax(hierarchy.partition_of == number - 1)))
        if isinstance(network, Network) and kind in ("branch", "line") and 1 <= number <= len(network.case.branch):
            near, far = sorted(branch_ends(network)[number - 1].tolist())
            return None if near < 0 else Selection("line", near, look_closer=True, far_node=far)
        if isinstance(network, Network) and kind.startswith("gen") and 1 <= number <= len(network.case.gen):
            wanted = f"{network.case.gen[number - 1, Gen.GEN_BUS]:.0f}"
        wanted = str(number) if kind == "bus" else wanted

    texts = names or (ids if not wanted.isdigit() else [])
    exact = (each.index(wanted) for each in (ids, names) if wanted in each)
    node = next(exact, next((node for node, name in enumerate(texts) if wanted in name), None))
    return None if node is None else Selection("node", node, look_closer=True)
