"""The changes that a visitor has made to the network, by what they change: "branch.8.in_service", or "load"."""

from collections.abc import Mapping
from typing import Any

from ...models.model import System
from ...network.errors import InputError
from ...network.network import Network

Edits = Mapping[str, float]
LOAD = "load"
FIELDS = {
    "bus": ("load_mw", "load_mvar"),
    "branch": ("in_service", "rating_mva"),
    "generator": ("in_service", "max_mw", "cost_scale"),
}
MOST_EDITS = 200


def parts_of(key: str) -> tuple[str, int, str]:
    element, number, field = (*key.split(".", 2), "", "")[:3]
    if field not in FIELDS.get(element, ()) or not (number.removeprefix("-").isdecimal() and len(number) < 18):
        raise InputError(f"{key[:60]!r} is no change; one looks like branch.8.in_service:0 or load:1.1.")
    return element, int(number), field


def applied(system: System, edits: Edits) -> Network:
    """All load is scaled first, so that a bus keeps the very load that was typed for it."""
    if not isinstance(system, Network):
        raise InputError("Only a power network can be changed here; change a model in Pyomo.")
    if len(edits) > MOST_EDITS:
        raise InputError(f"The app holds at most {MOST_EDITS} changes.")
    network = system.with_load(edits[LOAD]) if LOAD in edits else system
    for key, value in edits.items():
        if key != LOAD:
            element, number, field = parts_of(key)
            network = getattr(network, f"with_{element}")(
                number, **{field: bool(value) if field == "in_service" else value}
            )
    return network


def with_edit(unchanged: Network, edits: Edits, key: str, value: Any) -> Edits:
    """An edit that puts back what the case has is no edit."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{str(value)[:40]!r} is not a number.") from None
    usual: Any = 1.0
    if key != LOAD and (parts := parts_of(key))[2] != "cost_scale":
        element, row, field = parts
        usual = unchanged.table("buses" if element == "bus" else "branches" if element == "branch" else "generators")
        usual = usual[field].get(row) if not (element == "bus" and LOAD in edits) else None
    others = {name: each for name, each in edits.items() if name != key}
    return others if number == usual else others | {key: number}


def edits_text(edits: Edits) -> str:
    return ",".join(f"{key}:{value:.12g}" for key, value in edits.items())


def edits_from(text: str) -> Edits:
    try:
        return {key: float(value) for key, value in (part.split(":") for part in text.split(",") if part)}
    except ValueError:
        raise InputError(
            f"The link's changes must look like branch.8.in_service:0,load:1.1, not {text[:60]!r}."
        ) from None
