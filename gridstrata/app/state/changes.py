"""The changes that a visitor has made to a network, in their order, and their text in an address."""

import math
import re
from typing import Any, NamedTuple

from ...models.model import System
from ...network.errors import InputError
from ...network.network import Network

SCALE = "scale"  # of all load
FIRST_SCALE = "load"  # in an address, the scale that comes before all other changes, wherever it is written
FIELDS = {
    "bus": ("load_mw", "load_mvar"),
    "branch": ("in_service", "rating_mva"),
    "generator": ("in_service", "max_mw", "cost_scale"),
}
TABLES = {"bus": "buses", "branch": "branches", "generator": "generators"}
MOST_CHANGES = 200
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class Change(NamedTuple):
    key: str  # such as "branch.8.in_service", or SCALE
    value: float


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
    """A comma is a decimal mark, or groups thousands. Where it could be either, the number is refused."""
    text = str(typed).strip().replace("−", "-")
    if GROUPED.fullmatch(text):
        if text.count(",") == 1 and "." not in text:
            whole, decimal = text.replace(",", ""), text.replace(",", ".").rstrip("0").rstrip(".")
            raise InputError(f"{text} could mean {whole} or {decimal}. Type one of those.")
        text = text.replace(",", "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a number.") from None


def changes_text(changes: Changes) -> str:
    keys = [FIRST_SCALE if place == 0 and key == SCALE else key for place, (key, _) in enumerate(changes)]
    return ",".join(f"{key}:{repr(value).removesuffix('.0')}" for key, (_, value) in zip(keys, changes, strict=True))


def changes_from(text: str) -> tuple[Changes, list[str]]:
    """The changes that can be read, and what is wrong with the others. A field named twice has its last value."""
    found: dict[Any, Change] = {}
    problems = []
    for place, part in enumerate(filter(None, text.split(","))):
        key, _, value = part.partition(":")
        try:
            found[place if key == SCALE else key] = Change(SCALE if key == FIRST_SCALE else key, float(value))
        except ValueError:
            problems.append(f"A change looks like branch.8.in_service:0 or load:1.1, not {part[:60]!r}.")
    first = [found.pop(FIRST_SCALE)] if FIRST_SCALE in found else []
    return (*first, *found.values()), problems
