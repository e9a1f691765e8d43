"""Partitions that someone else chose: the case's areas or zones, a table, or a mapping."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...io.files import read_bytes
from ...io.numbers import node_key
from ...io.tables import BLANKS, NODE_HEADERS, read_columns
from ...models.model import System
from ...network.arrays import Indices
from ...network.columns import Bus
from ...network.errors import InputError, Topic, listed, naming
from ...network.fields import at_most
from ...network.limits import MAX_BUSES
from ...network.network import Network
from ...network.switches import Switches

CASE_COLUMNS = {"areas": Bus.BUS_AREA, "zones": Bus.ZONE}
MOVED = "No partition boundary cuts a branch without impedance, so these buses go with its other end: "
COLUMNS = {"bus": NODE_HEADERS, "partition": ("partition", "part", "region", "area", "zone", "group", "cluster")}


class TableAssignment(dict[str, str]):
    """One that was read from a table. Its labels are put in order whatever their case."""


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


def read_assignment(source: Any) -> Mapping[Any, Any]:
    """From a table's path, a DataFrame, a Series or a mapping."""
    if isinstance(source, str | PathLike):
        return parse_assignment(Path(source).name, read_bytes(source))
    if hasattr(source, "columns"):
        named = source.set_axis(["partition"], axis=1) if len(source.columns) == 1 else source
        return parse_assignment("The DataFrame", named)
    if hasattr(source, "to_frame"):
        if source.index.has_duplicates:
            raise InputError(f"The Series names buses twice: {listed(source.index[source.index.duplicated()])}.")
        return source.to_dict()
    if not isinstance(source, Mapping):
        raise InputError(f"Cannot partition by a {type(source).__name__}; give a method, a file or a mapping.")
    return source


def parse_assignment(file_name: str, content: Any) -> dict[str, str]:
    """Labels that differ only in their case are one, and have the spelling that comes first."""
    assignment, spellings = TableAssignment(), dict[str, str]()
    with naming(file_name):
        table = read_columns(content, COLUMNS)
        for line, bus, label in table.cells.itertuples():
            bus, label = node_key(bus), node_key(label).rstrip(".")
            label = spellings.setdefault(label.casefold(), label)
            # NA may be North America.
            if label.casefold() in BLANKS and label.casefold() != "na":
                raise InputError(f"{table.place} {line}: bus {bus} has no partition.")
            if assignment.setdefault(bus, label) != label:
                raise InputError(f"{table.place} {line}: bus {bus} is in both partition {assignment[bus]} and {label}.")
    return assignment


def from_mapping(system: System, assignment: Mapping[Any, Any]) -> tuple[Indices, tuple[str, ...]]:
    """Partitions are numbered in the order of their labels. Those are given too, unless they are these numbers."""
    if blank := [node for node, label in assignment.items() if _is_missing(label)]:
        raise InputError(f"These buses have no partition: {listed(blank)}.")
    given = {node_key(node): node_key(label) for node, label in assignment.items()}
    keys = [node_key(node) for node in system.graph.ids]
    if missing := [key for key in keys if key not in given]:
        raise InputError(
            f"The partition table is incomplete: it lacks {len(missing):,} of the buses: {listed(missing)}."
        )

    known = map(node_key, system.case.bus[:, Bus.BUS_I]) if isinstance(system, Network) else keys
    if strangers := sorted(given.keys() - set(known)):
        raise InputError(f"The partition table names buses that {system.name} does not have: {listed(strangers)}.")

    sorted_as = str.casefold if isinstance(assignment, TableAssignment) else str
    labels = sorted({given[key] for key in keys}, key=lambda label: (len(label) * label.isdigit(), sorted_as(label)))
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
