"""The changes that a visitor has made to a network, in their order, and their text in an address.

In an address a change is a key and its numbers: `branch.8.in_service:0` for a field of an element, `day.gentle:1` for a
curve of load, and otherwise an edit's name with that edit's numbers, as in `load:1.1` or `new_storage:11/50/200`.
A range has two numbers, as in `branch.11.ratio:0.9/1.1`. Feeders have their case in the key: `feeders.feeder:7/4`.
"""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...io.numbers import typed_number
from ...models.model import System
from ...network.changes import Change
from ...network.columns import Bus
from ...network.day import CURVES
from ...network.errors import InputError
from ...network.fields import check_choice
from ...network.network import EDITS, ELEMENTS, Network
from ...sample_cases.catalogue import is_listed, load_listed

MOST_CHANGES = 200
SHORTAGE_PRICE = 1000.0  # in $/MWh
EXAMPLE = "A change looks like branch.8.in_service:0 or load:1.1"
Changes = tuple[Change, ...]


@dataclass(frozen=True)
class Source:
    """A feeder's case: one of the catalogue's, or else one that this tab has loaded. It never names a file."""

    key: str
    loaded: System | None = dataclasses.field(default=None, compare=False)

    def system(self) -> System:
        if self.loaded is None and not is_listed(self.key):
            raise InputError(f"The feeder {self.key[:60]!r} is neither in the catalogue nor one of this tab's uploads.")
        return self.loaded or load_listed(self.key)


def with_source(change: Change, loaded: Mapping[str, Any]) -> Change:
    """With what the tab has loaded under its feeder's key, if anything."""
    if change.edit != "feeders" or (key := change.get("feeder").key) not in loaded:
        return change
    return Change.of("feeders", **dict(change.values) | {"feeder": Source(key, loaded[key].system)})


def change_from(key: str, numbers: Sequence[float]) -> Change:
    name, *parts = key.split(".")
    if name == "feeders" and len(parts) == 1 and len(numbers) == 2:
        return Change.of("feeders", feeder=Source(parts[0].replace("-", ":")), at=numbers[0], count=numbers[1])
    # Stored links have the key `scale` for a factor on the load that is not their first change.
    edit = EDITS.get("load" if name == "scale" else name)
    if name == "day" and len(parts) == 1:
        check_choice("day", curve := parts[0].replace("_", " "), CURVES)
        return Change.of("day", curve=curve)
    if edit is not None and name not in ELEMENTS and not parts:
        return edit.change(numbers)
    if edit is not None and name in ELEMENTS and len(parts) == 2 and len(numbers) in (1, 2):
        number, field = parts
        if field != name and field in edit.fields and number.removeprefix("-").isdecimal() and len(number) < 18:
            value = bool(numbers[0]) if edit.fields[field].kind is bool else numbers[0]
            return Change.of(name, **{name: int(number), field: tuple(numbers) if len(numbers) == 2 else value})
    raise InputError(f"{EXAMPLE}, not {key[:60]!r}.")


def key_of(change: Change) -> str:
    if change.edit == "feeders":
        return f"feeders.{change.get('feeder').key.replace(':', '-')}"
    if change.edit in ELEMENTS:
        return f"{change.edit}.{change.values[0][1]}.{change.values[1][0]}"
    return f"day.{change.get('curve').replace(' ', '_')}" if change.edit == "day" else change.edit


def changes_text(changes: Changes) -> str:
    def numbers(change: Change) -> list[float]:
        values = [1] if change.edit == "day" else [value for _, value in change.values]
        return np.ravel(values[1:]).tolist() if change.edit in (*ELEMENTS, "feeders") else values

    return ",".join(
        f"{key_of(each)}:{'/'.join(repr(float(n)).removesuffix('.0') for n in numbers(each))}" for each in changes
    )


def changes_from(text: str) -> tuple[Changes, list[str]]:
    """The changes that can be read, and what is wrong with the others. A field named twice has its last value."""
    found, problems = dict[object, Change](), []
    for place, part in enumerate(filter(None, text.split(","))):
        key, _, value = part.partition(":")
        try:
            change = change_from(key, list(map(float, value.split("/") if value else ())))
            found[place if change.edit in ("load", "feeders") or key.startswith("new_") else key] = change
        except ValueError as error:
            problems.append(str(error) if isinstance(error, InputError) else f"{EXAMPLE}, not {part[:60]!r}.")
    return tuple(found.values()), problems


def applied(system: System, changes: Changes) -> Network:
    if not isinstance(system, Network):
        raise InputError("Only a power network can be changed here; change a model in Pyomo.")
    if len(changes) > MOST_CHANGES:
        raise InputError(f"The app holds at most {MOST_CHANGES} changes.")
    for each in changes:
        given = {name: value.system() if isinstance(value, Source) else value for name, value in each.values}
        system = system.with_change(Change.of(each.edit, **given))
    return system


def last_value(changes: Changes, key: str, name: str) -> Any:
    """What the visitor last gave for this key, if anything. All curves of load have the key `day`."""
    return next((each.get(name) for each in reversed(changes) if key in (each.edit, key_of(each))), None)


def _typed_numbers(typed: Any) -> list[float]:
    """One, or the two ends of a range, as in "0.9 to 1.1"."""
    return list(map(typed_number, re.split(r"to|\.\.|–|/|:", typed, maxsplit=1) if isinstance(typed, str) else [typed]))


def with_field(unchanged: Network, changes: Changes, key: str, typed: Any) -> Changes:
    """A field's new value takes the place of its earlier one. One that puts back what the case has is no change."""
    change, others = change_from(key, _typed_numbers(typed)), tuple(each for each in changes if key_of(each) != key)
    if change.edit not in ELEMENTS:
        # What is not typed again stays, as the price of emissions does beside a new cap.
        kept = (each.values[len(change.values) :] for each in changes if key_of(each) == key)
        change = replace(change, values=change.values + next(kept, ()))
    is_range = change.edit in ELEMENTS and isinstance(change.values[1][1], tuple)
    if (
        change.edit not in ELEMENTS
        or is_range
        or (change.edit == "bus" and any(each.edit == "load" for each in changes))
    ):
        return (*others, change)
    (_, number), (field, value) = change.values
    table = unchanged.table(ELEMENTS[change.edit].plural)
    if f"min_{field}" in table and table[f"min_{field}"].notna().get(number):
        return (*others, change)
    # A field that is no column is a factor on the case's own value.
    return others if value == (table[field].get(number) if field in table else 1.0) else (*others, change)


def with_shown_field(unchanged: Network, changes: Changes, key: str, typed: Any, snapshot: int) -> Changes:
    """A card shows the value of one snapshot. So the case gets the value that its profile turns into the typed one."""
    change, network = change_from(key, _typed_numbers(typed)), applied(unchanged, changes)
    if change.edit in ELEMENTS and len(network.snapshots) > 1 and isinstance(change.values[1][1], float):
        (_, number), (field, wanted) = change.values
        shown = network.with_change(change).in_snapshot(snapshot).table(ELEMENTS[change.edit].plural).get(field)
        if shown is not None and shown[number] != wanted:
            if shown[number] == 0:
                raise InputError(f"Its profile makes that 0{network.snapshots.when(snapshot)}. Choose another time.")
            typed = f"{wanted**2 / shown[number]:.9g}"
    return with_field(unchanged, changes, key, typed)


def needs_periods(change: Change) -> bool:
    return change.edit in EDITS and EDITS[change.edit].needs_periods


def with_day(unchanged: Network, changes: Changes, curve: str) -> Changes:
    """Without a curve, the case has its own periods again. One snapshot can have no ramps and no batteries."""
    has_periods = bool(curve or unchanged.case.day.periods)
    others = tuple(each for each in changes if each.edit != "day" and (has_periods or not needs_periods(each)))
    return (*others, change_from(f"day.{curve}", ())) if curve else others


def with_ramps(unchanged: Network, changes: Changes, typed: Any) -> Changes:
    others = tuple(change for change in changes if change.edit != "ramps")
    return with_field(unchanged, others, "ramps", _share(typed)) if str(typed).strip() else others


def _share(typed: Any) -> float:
    """From 0.1 or 10%."""
    words = str(typed).strip()
    return float(f"{typed_number(words[:-1]) / 100:.12g}") if words.endswith("%") else typed_number(words)


def with_outages(unchanged: Network, changes: Changes, response: Any, emergency: Any) -> Changes:
    """The app always prices what cannot be survived, so that there is a dispatch to show."""
    others = tuple(change for change in changes if change.edit != "outages")
    price = last_value(changes, "outages", "shortage_price") or SHORTAGE_PRICE
    return (*others, change_from("outages", [_share(response), _share(emergency), price]))


def with_addition(unchanged: Network, changes: Changes, key: str, typed: list[Any]) -> Changes:
    """A line to a bus that the case does not have adds that bus too."""
    change = change_from(key, list(map(typed_number, typed)))
    if key == "new_branch" and change.get("to_bus") not in applied(unchanged, changes).case.bus[:, Bus.BUS_I]:
        changes = (*changes, Change.of("new_bus", bus=change.get("to_bus")))
    return (*changes, change)


def with_feeders(unchanged: Network, changes: Changes, typed: list[Any], loaded: Mapping[str, Any]) -> Changes:
    bus, key, count = (*typed, "", "", "")[:3]
    change = Change.of("feeders", feeder=Source(str(key)), at=typed_number(bus), count=typed_number(count))
    return (*changes, with_source(change, loaded))


def load_scale(unchanged: Network, changes: Changes) -> float:
    """By how much all load has been scaled since the case was read."""
    every = (*unchanged.history, *changes)
    return math.prod(each.get("scale") for each in every if each.edit == "load" and each.get("buses") is None)


def with_load_scale(unchanged: Network, changes: Changes, typed: Any) -> Changes:
    """With the one further scale that makes `load_scale` this. It replaces a scale that was the last change."""
    before = changes[:-1] if changes and changes[-1].edit == "load" else changes
    if (present := load_scale(unchanged, before)) == 0:
        raise InputError("All load has been scaled to nothing, and no factor brings it back.")
    factor = float(f"{typed_number(typed) / present:.12g}")
    return before if factor == 1 else (*before, Change.of("load", scale=factor))
