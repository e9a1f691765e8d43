"""What a command's arguments name, and how commands print."""

import json
import re
import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..engine.driver.scheme import Scheme
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import find
from ..models.model import Model, System
from ..network.checks import counted
from ..network.errors import InputError
from ..network.io.files import is_there, resolved
from ..network.io.numbers import read_number
from ..network.network import Network
from ..runs.loading import load
from ..runs.record.record import record_at
from ..runs.run import Run
from ..runs.solving import partition
from .parser import SPLIT_FLAGS

# In the order in which they are made, each with how many numbers it needs and the keywords that they are.
NUMBERED: dict[str, tuple[int, tuple[str, ...]]] = {
    "new_bus": (1, ("bus", "load_mw", "load_mvar")),
    "new_branch": (3, ("from_bus", "to_bus", "reactance_pu", "resistance_pu", "rating_mva")),
    "new_generator": (2, ("bus", "max_mw", "cost_usd_per_mwh")),
    "storage": (3, ("bus", "power_mw", "energy_mwh", "efficiency")),
}
CHANGES = (*NUMBERED, "scale_load", "branch_out", "generator_out", "periods", "ramps")
CHANGE_FLAGS = (*CHANGES, "snapshot", "snapshots", "only_periods")


def given_flags(arguments: Namespace, names: Iterable[str]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(arguments, name, None) is not None]


def run_from(path: str) -> Run:
    run = Run(record_at(resolved(path)))
    if run.record.damage or (run.record.ending is None and run.status == "stopped"):
        print_notes([run.record.damage or f"{run.reason} It holds {counted(run.steps, 'step')}."])
    return run


def _defined_in(file: str) -> dict[str, Any]:
    """Only here is a Python file run: it was named on the command line by the person whose code it is."""
    if not is_there(file):
        raise InputError(f"There is no file {file}.")
    path = resolved(file)
    sys.path.insert(0, str(path.parent))
    try:
        return runpy.run_path(str(path))
    except InputError:
        raise
    except Exception as error:
        own = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)]
        trace = "".join([*traceback.format_list(own), *traceback.format_exception_only(error)])
        raise InputError(f"{file} could not be run:\n{trace.rstrip()}") from None


def scheme_from(words: str) -> Scheme:
    file, _, name = words.rpartition(":")
    if words.endswith(".py"):
        raise InputError(f"Name the scheme in the file too, as in {words}:NAME.")
    if not file:
        return find(words)
    defined = _defined_in(file)
    if not callable(defined.get(name)) and not isinstance(defined.get(name), Scheme):
        known = [key for key, value in defined.items() if isinstance(value, Scheme)]
        raise InputError(f"{file} defines no scheme {name}; it has {', '.join(known) or 'none'}.")
    return find(defined[name])


def system_from(arguments: Namespace) -> System:
    source: Any = arguments.case
    if source.endswith(".py"):
        model = _defined_in(source).get("model")
        if not isinstance(model, Model):
            raise InputError(f"{source} must set `model` to the result of gridstrata.from_pyomo.")
        source = replace(model, sources=(resolved(source),))
    system = load(source, arguments.coordinates, snapshot=arguments.snapshot, snapshots=_snapshots(arguments.snapshots))

    for name, flag in ((each, flag) for each in CHANGES for flag in given_flags(arguments, [each])):
        if not isinstance(system, Network):
            raise InputError(f"{flag} changes a power network, and {system.name} is a model.")
        given = getattr(arguments, name)
        for each in given if isinstance(given, list) else [given]:
            system = (
                system.with_periods(each, only=_range(arguments.only_periods))
                if name == "periods"
                else _changed(system, name, flag, each)
            )
    if getattr(arguments, "only_periods", None) and not arguments.periods:
        raise InputError("--only-periods chooses among those of --periods, which is not given.")
    return system


def _changed(network: Network, name: str, flag: str, given: Any) -> Network:
    if name.endswith("_out"):
        return getattr(network, f"with_{name.removesuffix('_out')}")(given, in_service=False)
    if name not in NUMBERED:
        return getattr(network, "with_load" if name == "scale_load" else f"with_{name}")(given)
    (least, keywords), numbers = NUMBERED[name], [read_number(part) for part in given.split(":")]
    if None in numbers or not least <= len(numbers) <= len(keywords):
        raise InputError(f"{flag} needs {least} to {len(keywords)} numbers, as in {':'.join(keywords)}, not {given!r}.")
    return getattr(network, f"with_new_{name.removeprefix('new_')}")(**dict(zip(keywords, numbers, strict=False)))


def _range(text: str | None) -> range | None:
    if text is not None and not re.fullmatch(r"\d{1,9}:\d{1,9}", text):
        raise InputError(f"--only-periods needs the first and the last period, as in 1:24, not {text!r}.")
    return None if text is None else range(int(text.split(":")[0]), int(text.split(":")[1]) + 1)


def _snapshots(text: str | None) -> Any:
    if text is None or (found := re.fullmatch(r"(\d*):(\d*)", text)) is None:
        return text
    return slice(*(int(end) if end else None for end in found.groups()))


def hierarchy_from(arguments: Namespace) -> Hierarchy:
    given = {name: value for name in SPLIT_FLAGS if (value := getattr(arguments, name)) is not None}
    return partition(
        system_from(arguments), **{name.removeprefix("partition_"): value for name, value in given.items()}
    )


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def print_facts(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts))
        return
    width = max(22, *(len(name) + 2 for name, value in facts.items() if value is not None))
    for name, value in facts.items():
        for each in value if isinstance(value, list) else [value]:
            if name not in ("notes", "settings") and each is not None:
                print(f"{name.replace('_', ' '):<{width}}{_shown(each)}")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
