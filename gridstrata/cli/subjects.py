"""What a command's CASE argument names, and how commands print."""

import json
import runpy
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..engine.hierarchy.hierarchy import Hierarchy
from ..models.model import Model, System
from ..network.errors import InputError
from ..runs.loading import load
from ..runs.record.record import SIGNATURE, is_record
from ..runs.solving import partition


def names_a_run(case: str) -> bool:
    try:
        with Path(case).open("rb") as file:
            return is_record(file.read(len(SIGNATURE))) or case.endswith(".run")
    except OSError:
        return False


def system_from(arguments: Namespace) -> System:
    """Only here is a Python file run: it was named on the command line by the person whose code it is."""
    if not arguments.case.endswith(".py"):
        return load(arguments.case, arguments.coordinates)
    if not Path(arguments.case).is_file():
        raise InputError(f"There is no file {arguments.case}.")
    model = runpy.run_path(arguments.case).get("model")
    if not isinstance(model, Model):
        raise InputError(f"{arguments.case} must set `model` to the result of gridstrata.from_pyomo.")
    return load(model, arguments.coordinates)


def hierarchy_from(arguments: Namespace) -> Hierarchy:
    levels = 2 if arguments.levels is None else arguments.levels
    hierarchy = partition(
        system_from(arguments), arguments.partitions, arguments.subpartitions, by=arguments.partition_by, levels=levels
    )
    print_notes(hierarchy.network.notes)
    return hierarchy


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def print_facts(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts))
        return
    for name, value in facts.items():
        if name != "notes" and value is not None:
            print(f"{name.replace('_', ' '):<22}{_shown(value)}")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
