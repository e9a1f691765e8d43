"""Partitions that someone else chose: the case's areas or zones, a table, or a mapping."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.model import System
from ...network.arrays import Indices
from ...network.build import SWITCH_REACTANCE
from ...network.checks import listed
from ...network.columns import Bus
from ...network.errors import InputError
from ...network.io.bus_tables import NODE_HEADERS, node_key, read_rows
from ...network.network import Network

CASE_COLUMNS = {"areas": Bus.BUS_AREA, "zones": Bus.ZONE}
MOVED = "No partition boundary cuts a branch without impedance, so these buses go with its other end: "
COLUMNS = {"bus": NODE_HEADERS, "partition": ("partition", "part", "region", "area", "zone", "group", "cluster")}


def from_case(system: System, method: str) -> Indices:
    if not isinstance(system, Network):
        raise InputError(f"A model has no {method}; give its nodes a 'partition' attribute, or pass a mapping.")
    labels = np.unique(system.case.bus[system.buses.row, CASE_COLUMNS[method]], return_inverse=True)[1]
    if labels.max() == 0:
        raise InputError(f"Cannot partition by {method}: every bus of {system.name} is in the same one.")
    return labels


def parse_assignment(file_name: str, content: bytes) -> dict[str, str]:
    assignment: dict[str, str] = {}
    try:
        for row in read_rows(content, COLUMNS):
            bus, label = node_key(row.cells["bus"]), node_key(row.cells["partition"]).casefold().rstrip(".")
            if row.is_blank("partition"):
                raise InputError(f"Line {row.line}: bus {bus} has no partition.")
            if assignment.setdefault(bus, label) != label:
                raise InputError(f"Line {row.line}: bus {bus} is in both partition {assignment[bus]} and {label}.")
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
    return assignment


def from_mapping(system: System, assignment: Mapping[Any, Any]) -> Indices:
    """Partitions are numbered in the order of their labels."""
    given = {node_key(node): node_key(label) for node, label in assignment.items()}
    keys = [node_key(node) for node in system.graph.ids]
    if missing := [key for key in keys if key not in given]:
        raise InputError(
            f"The partition table is incomplete: it lacks {len(missing):,} of the buses: {listed(missing)}."
        )

    known = map(node_key, system.case.bus[:, Bus.BUS_I]) if isinstance(system, Network) else keys
    if strangers := sorted(given.keys() - set(known)):
        raise InputError(f"The partition table names buses that {system.name} does not have: {listed(strangers)}.")

    labels = sorted({given[key] for key in keys}, key=lambda label: (len(label) * label.isdigit(), label))
    position = {label: index for index, label in enumerate(labels)}
    return np.array([position[given[key]] for key in keys])


def without_cut_switches(network: Network, partition_of: Indices) -> tuple[Network, Indices]:
    """Across a closed switch, a mismatch far within ADMM's tolerance is any amount of free power."""
    graph = network.graph
    piece = graph.pieces(graph.weights > 0.99 / SWITCH_REACTANCE)
    joined = partition_of[np.unique(piece, return_index=True)[1]][piece]
    if len(np.unique(joined)) <= partition_of.max():
        joined = partition_of

    notes = tuple(note for note in network.notes if not note.startswith(MOVED))
    if (moved := joined != partition_of).any():
        notes += (f"{MOVED}{listed(network.buses.number[moved])}.",)
    return (network if notes == network.notes else replace(network, notes=notes)), joined
