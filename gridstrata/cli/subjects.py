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

from ..app.state.changes import applied, changes_from
from ..engine.driver.scheme import Scheme
from ..engine.driver.verdict import Status
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import find
from ..io.files import is_there, resolved
from ..io.numbers import typed_number
from ..models.model import Model, System
from ..network.changes import Change
from ..network.errors import InputError, counted
from ..network.network import EDITS, Network
from ..network.security import RATINGS
from ..runs.loading import load
from ..runs.record.record import record_at
from ..runs.run import Run
from ..runs.solving import partition
from .parser import SPLIT_FLAGS

EDIT_FLAGS = {edit.flag: edit for edit in EDITS.values() if edit.flag}
OUTAGE_FLAGS = ("response", "emergency", "shortage_price")
CHANGE_FLAGS = (
    *EDIT_FLAGS,
    "feeders",
    "outages",
    *OUTAGE_FLAGS,
    "change",
    "periods",
    "snapshot",
    "snapshots",
    "only_periods",
)


def given_flags(arguments: Namespace, names: Iterable[str]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(arguments, name, None) is not None]


def run_from(path: str) -> Run:
    run = Run(record_at(resolved(path)))
    if run.record.damage or (run.record.ending is None and run.status is Status.STOPPED):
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
    return changed_by(arguments, system)


def changed_by(arguments: Namespace, system: System) -> System:
    if getattr(arguments, "only_periods", None) and not arguments.periods:
        raise InputError("--only-periods chooses among those of --periods, which is not given.")
    outages = getattr(arguments, "outages", None)
    for flag in given_flags(arguments, () if outages else OUTAGE_FLAGS):
        raise InputError(f"{flag} says what happens after the outages of --outages, which is not given.")
    if not (flags := given_flags(arguments, [*EDIT_FLAGS, "change", "periods", "outages", "feeders"])):
        return system
    if not isinstance(system, Network):
        raise InputError(f"{flags[0]} changes a power network, and {system.name} is a model.")
    fields, problems = changes_from(",".join(getattr(arguments, "change", None) or ()))
    if problems:
        raise InputError(problems[0])
    for text in getattr(arguments, "feeders", None) or ():
        system = _with_feeders(system, text)
    for name, edit in EDIT_FLAGS.items():
        if not edit.is_addition:
            # They may name what has been added, and a cap needs their rates.
            system, fields = applied(system, fields), ()
        for text in getattr(arguments, name, None) or ():
            change = edit.change([typed_number(part) for part in text.split(":")] if text else [])
            system = system.with_change(Change.of(edit.name, **dict(change.values), **edit.fixed))
    if outages:
        given = {name: text for name in OUTAGE_FLAGS if (text := getattr(arguments, name)) is not None}
        numbers = {name: typed_number(text) for name, text in given.items() if text.upper() not in RATINGS}
        system = system.with_outages(outages, **given | numbers)
    return system.with_periods(arguments.periods, only=_range(arguments.only_periods)) if arguments.periods else system


def _with_feeders(network: Network, text: str) -> Network:
    if (found := re.fullmatch(r"(.+?):(?:(-?\d+):)?([\d.,]+)", text)) is None:
        raise InputError(f"--feeders needs FILE:BUS:COUNT or FILE:SHARE, as in feeder.m:59:50, not {text!r}.")
    if found[2] is None:
        return network.with_feeders(found[1], share=typed_number(found[3]))
    return network.with_change(Change.of("feeders", feeder=found[1], at=int(found[2]), count=typed_number(found[3])))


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
