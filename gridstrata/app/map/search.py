"""Find on the map what a few typed words name."""

import re

import numpy as np

from ...network.columns import Gen
from ...network.network import Network
from ..state.viewing import Selection, Viewing
from .power_marks import branch_ends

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
