"""The changes that a visitor has made to a network, in their order, and their text in an address."""

import math
import re
from typing import Any, NamedTuple

from ...models.model import System
from ...network.checks import check_choice
from ...network.curves import CURVES
from ...network.errors import InputError
from ...network.io.numbers import read_number
from ...network.network import Network

SCALE = "scale"  # of all load
FIRST_SCALE = "load"  # in an address, the scale that comes before all other changes, wherever it is written
FIELDS = {
    "bus": ("load_mw", "load_mvar"),
    "branch": ("in_service", "rating_mva"),
    "generator": ("in_service", "max_mw", "cost_scale"),
}
DAY, RAMPS = "day.", "ramps"  # The first is followed by the name of a curve.
# For each kind of addition, the names of its numbers, and how many of those are bus numbers.
ADDITIONS = {
    "new_bus": (("bus", "load_mw", "load_mvar"), 1),
    "new_branch": (("from_bus", "to_bus", "reactance_pu", "resistance_pu", "rating_mva"), 2),
    "new_generator": (("bus", "max_mw", "cost_usd_per_mwh"), 1),
    "new_storage": (("bus", "power_mw", "energy_mwh"), 1),
}
NEED_PERIODS = (RAMPS, "new_storage")
TABLES = {"bus": "buses", "branch": "branches", "generator": "generators"}
MOST_CHANGES = 200


class Change(NamedTuple):
    key: str  # such as "branch.8.in_service", SCALE, or a kind of addition
    value: Any  # a number, or for an addition a tuple of them

    @property
    def is_field(self) -> bool:
        return self.key not in (SCALE, RAMPS, *ADDITIONS) and not self.key.startswith(DAY)


Changes = tuple[Change, ...]


def parts_of(key: str) -> tuple[str, int, str]:
    element, number, field = (*key.split(".", 2), "", "")[:3]
    if field not in FIELDS.get(element, ()) or not (number.removeprefix("-").isdecimal() and len(number) < 18):
        raise InputError(f"{key[:60]!r} is no change; one looks like branch.8.in_service:0 or load:1.1.")
    return element, int(number), field


def applied(system: System, changes: Changes) -> Network:
    if not isinstance(system, Network):
        raise InputError("Only a power network can be changed here; change a model in Pyomo.")
    if len(changes) > MOST_CHANGES:
        raise InputError(f"The app holds at most {MOST_CHANGES} changes.")
    for key, value in changes:
        if key == SCALE:
            system = system.with_load(value)
        elif key == RAMPS:
            system = system.with_ramps(value)
        elif key.startswith(DAY):
            check_choice("day", curve := key.removeprefix(DAY).replace("_", " "), CURVES)
            system = system.with_periods(CURVES[curve])
        elif key in ADDITIONS:
            names, buses = ADDITIONS[key]
            names = names[:-1] if key == "new_generator" and system.is_costless and len(value) < len(names) else names
            if len(value) != len(names):
                raise InputError(f"{key} takes {len(names)} numbers: {'/'.join(names)}.")
            numbers = [int(each) if place < buses and each.is_integer() else each for place, each in enumerate(value)]
            system = getattr(system, f"with_{key}")(**dict(zip(names, numbers, strict=True)))
        else:
            element, number, field = parts_of(key)
            given = {field: bool(value) if field == "in_service" else value}
            system = getattr(system, f"with_{element}")(number, **given)
    return system


def with_field(unchanged: Network, changes: Changes, key: str, typed: Any) -> Changes:
    """A field's new value takes the place of its earlier one. One that puts back what the case has is no change."""
    value, (element, number, field) = typed_number(typed), parts_of(key)
    others = tuple(change for change in changes if change.key != key)
    if element == "bus" and any(change.key == SCALE for change in changes):
        return (*others, Change(key, value))
    usual = 1.0 if field == "cost_scale" else unchanged.table(TABLES[element])[field].get(number)
    return others if value == usual else (*others, Change(key, value))


def day_of(changes: Changes) -> str:
    """The name of the chosen curve, if there is one."""
    return next((key.removeprefix(DAY).replace("_", " ") for key, _ in changes[::-1] if key.startswith(DAY)), "")


def with_day(unchanged: Network, changes: Changes, curve: str) -> Changes:
    """Without a curve, the case has its own periods again. One snapshot can have no ramps and no batteries."""
    others = tuple(change for change in changes if not change.key.startswith(DAY))
    if not (curve or unchanged.periods):
        others = tuple(change for change in others if change.key not in NEED_PERIODS)
    return (*others, Change(DAY + curve.replace(" ", "_"), 1.0)) if curve else others


def with_ramps(unchanged: Network, changes: Changes, typed: Any) -> Changes:
    others = tuple(change for change in changes if change.key != RAMPS)
    return (*others, Change(RAMPS, typed_number(typed))) if str(typed).strip() else others


def with_addition(unchanged: Network, changes: Changes, key: str, typed: list[Any]) -> Changes:
    """A line to a bus that the case does not have adds that bus too."""
    check_choice("addition", key, ADDITIONS)
    numbers = tuple(map(typed_number, typed))
    if key == "new_branch" and len(numbers) > 1 and numbers[1] not in applied(unchanged, changes).case.bus[:, 0]:
        changes = (*changes, Change("new_bus", (numbers[1], 0.0, 0.0)))
    return (*changes, Change(key, numbers))


def load_scale(unchanged: Network, changes: Changes) -> float:
    """By how much all load has been scaled since the case was read. A reopened run has its changes only in words."""
    earlier = (re.match(r"All load is scaled by (\S+?)\.( |$)", words) for words in unchanged.changes)
    factors = [float(found[1]) for found in earlier if found]
    return math.prod([*factors, *(value for key, value in changes if key == SCALE)])


def with_load_scale(unchanged: Network, changes: Changes, typed: Any) -> Changes:
    """With the one further scale that makes `load_scale` this. It replaces a scale that was the last change."""
    before = changes[:-1] if changes and changes[-1].key == SCALE else changes
    if (present := load_scale(unchanged, before)) == 0:
        raise InputError("All load has been scaled to nothing, and no factor brings it back.")
    factor = float(f"{typed_number(typed) / present:.12g}")
    return before if factor == 1 else (*before, Change(SCALE, factor))


def typed_number(typed: Any) -> float:
    text = str(typed).strip()
    if (number := math.inf if text.lower() in ("inf", "infinity", "∞") else read_number(text)) is None:
        raise InputError(f"{text[:40]!r} is not a number.")
    return number


def changes_text(changes: Changes) -> str:
    keys = [FIRST_SCALE if place == 0 and key == SCALE else key for place, (key, _) in enumerate(changes)]
    values = (value if isinstance(value, tuple) else (value,) for _, value in changes)
    texts = ("/".join(repr(each).removesuffix(".0") for each in numbers) for numbers in values)
    return ",".join(f"{key}:{text}" for key, text in zip(keys, texts, strict=True))


def changes_from(text: str) -> tuple[Changes, list[str]]:
    """The changes that can be read, and what is wrong with the others. A field named twice has its last value."""
    found: dict[Any, Change] = {}
    problems = []
    for place, part in enumerate(filter(None, text.split(","))):
        key, _, value = part.partition(":")
        try:
            read = tuple(map(float, value.split("/"))) if key in ADDITIONS else float(value)
            found[place if key in (SCALE, *ADDITIONS) else key] = Change(SCALE if key == FIRST_SCALE else key, read)
        except ValueError:
            problems.append(f"A change looks like branch.8.in_service:0 or load:1.1, not {part[:60]!r}.")
    first = [found.pop(FIRST_SCALE)] if FIRST_SCALE in found else []
    return (*first, *found.values()), problems
