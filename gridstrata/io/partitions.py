"""A table that gives each bus its partition."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..network.errors import InputError, listed, naming
from .files import read_bytes
from .numbers import node_key
from .tables import BLANKS, NODE_HEADERS, read_columns

HEADERS = ("partition", "part", "region", "area", "zone", "group", "cluster")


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


def parse_assignment(file_name: str, content: Any, headers: Sequence[str] = HEADERS) -> dict[str, str]:
    """Labels that differ only in their case are one, and have the spelling that comes first."""
    assignment, spellings = dict[str, str](), dict[str, str]()
    with naming(file_name):
        table = read_columns(content, {"bus": NODE_HEADERS, "partition": headers})
        for line, bus, label in table.cells.itertuples():
            bus, label = node_key(bus), node_key(label).rstrip(".")
            label = spellings.setdefault(label.casefold(), label)
            # NA may be North America.
            if label.casefold() in BLANKS and label.casefold() != "na":
                raise InputError(f"{table.place} {line}: bus {bus} has no partition.")
            if assignment.setdefault(bus, label) != label:
                raise InputError(f"{table.place} {line}: bus {bus} is in both partition {assignment[bus]} and {label}.")
    return assignment
