"""Partitions that someone else chose: the case's areas or zones, or a mapping."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...io.numbers import by_bus_number, node_key
from ...models.model import System
from ...network.arrays import Indices
from ...network.columns import Bus
from ...network.elements.branch import Switches
from ...network.errors import MAX_BUSES, InputError, Topic, listed
from ...network.fields import at_most
from ...network.network import Network

CASE_COLUMNS = {"areas": Bus.BUS_AREA, "zones": Bus.ZONE}
MOVED = "No partition boundary cuts a branch without impedance, so these buses go with its other end: "


def node_positions(system: System, nodes: Any) -> Indices:
    position = {node_key(node): place for place, node in enumerate(system.graph.ids)}
    nodes = nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes]
    keys = [node_key(node) for node in at_most(nodes, MAX_BUSES, "buses in the list")]
    if strangers := [key for key in keys if key not in position]:
        raise InputError(f"{system.name} has none of these in service: {listed(strangers)}.")
    return np.array([position[key] for key in keys], dtype=int)


def from_case(system: System, method: str) -> Indices:
    if not isinstance(system, Network):
        raise InputError(f"A model has no {method}; give its nodes a 'partition' attribute, or pass a mapping.")
    labels = np.unique(system.case.bus[system.buses.row, CASE_COLUMNS[method]], return_inverse=True)[1]
    if labels.max() == 0:
        raise InputError(f"Cannot partition by {method}: every bus of {system.name} is in the same one.")
    return labels


def from_mapping(system: System, assignment: Mapping[Any, Any]) -> tuple[Indices, tuple[str, ...]]:
    """Partitions are numbered in the order of their labels. Those are given too, unless they are these numbers."""
    if blank := [node for node, label in assignment.items() if _is_missing(label)]:
        raise InputError(f"These buses have no partition: {listed(blank)}.")
    assignment = by_bus_number(system.case, assignment) if isinstance(system, Network) else assignment
    given = {node_key(node): node_key(label) for node, label in assignment.items()}
    keys = [node_key(node) for node in system.graph.ids]
    if (hangs_on := system.graph.hangs_on) is not None:
        keys = [key if key in given else keys[bus] for key, bus in zip(keys, hangs_on.tolist(), strict=True)]
    if missing := [key for key in dict.fromkeys(keys) if key not in given]:
        raise InputError(
            f"The partition table is incomplete: it lacks {len(missing):,} of the buses: {listed(missing)}."
        )

    known = map(node_key, system.case.bus[:, Bus.BUS_I]) if isinstance(system, Network) else keys
    if strangers := sorted(given.keys() - set(known)):
        raise InputError(f"The partition table names buses that {system.name} does not have: {listed(strangers)}.")

    labels = sorted(
        {given[key] for key in keys}, key=lambda label: (len(label) * label.isdigit(), label.casefold(), label)
    )
    position = {label: index for index, label in enumerate(labels)}
    are_numbers = labels == [str(number + 1) for number in range(len(labels))]
    return np.array([position[given[key]] for key in keys]), () if are_numbers else tuple(labels)


def _is_missing(label: Any) -> bool:
    """None, an empty text, or one of NumPy's and pandas's marks for a missing value."""
    return not label.strip() if isinstance(label, str) else str(label) in ("None", "nan", "<NA>", "NaT")


def without_cut_switches(network: System, partition_of: Indices) -> tuple[System, Indices]:
    """Across a closed switch, a mismatch far within ADMM's tolerance is any amount of free power."""
    if not isinstance(network, Network):
        return network, partition_of
    graph = network.graph
    piece = graph.pieces(graph.weights > 0.07 / Switches.of(network.case).reactance)
    joined = partition_of[np.unique(piece, return_index=True)[1]][piece]
    if len(np.unique(joined)) < len(np.unique(partition_of)):
        joined = partition_of

    notes = Topic.MOVED.without(network.notes)
    if (moved := joined != partition_of).any():
        notes += (Topic.MOVED.note(f"{MOVED}{listed(network.buses.number[moved])}."),)
    return (network if notes == network.notes else replace(network, notes=notes)), joined
