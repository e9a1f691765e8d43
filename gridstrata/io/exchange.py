"""The formats that powerio reads for us: PowerWorld, PSLF, PowerModels, Egret and PSS/E's JSON."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import powerio

from ..network.case import Case
from ..network.columns import Bus
from ..network.errors import InputError, Topic
from .adjustments import adjusted, with_terminal_shunts
from .assembly import Assembly, counted
from .files import UNKNOWN_FORMAT
from .matpower.m_file import parse_case
from .psse.conversion import TO_ARMS, parse_psse
from .psse.records import revision_of

JSON_MARK = '"baseMVA"'  # PowerModels and Egret both have it
# Of what MATPOWER's tables cannot hold, these are kept in another way or have no bearing on a power flow.
HARMLESS = (
    "terminal admittance",
    "3-winding",
    "emergency voltage",
    "location(s)",
    "base frequency",
    "source-neutral grid exchange context",
)
# Without these the balance would be another.
ESSENTIAL = re.compile(
    r"impedance.correction|voltage.dependen|\bZIP\b|static.var|\bSVC\b|FACTS|induction|multi.?terminal", re.I
)
MOST_WARNINGS = 20

UNREADABLE = "It is damaged, cut short, or not in the format that its name says."


def parse_exchange(name: str, suffix: str, text: str) -> Case:
    """Text alone: whatever other files it names, powerio opens none."""
    if suffix == ".rawx":
        return _from_rawx(name, text.encode())
    # powerio knows other kinds of JSON too, which are not tested.
    if suffix == ".json" and JSON_MARK not in text:
        raise InputError(UNKNOWN_FORMAT)
    return _finished(_converted(name, text.encode(), f"case{suffix}"))


def _finished(case: Case) -> Case:
    counts = {
        "buses": len(case.bus),
        "generators": len(case.gen),
        "branches": len(case.branch),
        "DC lines": len(case.dcline),
    }
    return adjusted(replace(case, notes=(*case.notes, counted(counts))))


def _from_rawx(name: str, content: bytes) -> Case:
    """The same records as in a .raw file, which powerio can write and our own reader then takes whole."""
    try:
        module = powerio.parse(content, name="case.rawx")
        text = powerio.emit(module, "psse35").text or ""
    except powerio.PowerIOError:
        raise InputError(UNREADABLE) from None
    case = parse_psse(name, text, revision_of(text) or 35)
    return replace(case, notes=(*_worded(module.diagnostics), *case.notes))


def _converted(case_name: str, content: bytes, file_name: str) -> Case:
    notes: list[str] = []
    try:
        module = powerio.parse(content, name=file_name)
        warnings = list(module.diagnostics)
        network = _one_network(module.value, notes)
        emitted = powerio.emit(powerio.PioModule.from_value(network), "matpower")
        points = network.to_geo_layer()["features"]
    except powerio.PowerIOError as error:
        raise InputError(UNKNOWN_FORMAT if "FORMAT.UNKNOWN" in str(error) else UNREADABLE) from None

    case = parse_case(case_name, emitted.text or "")
    ends = [(branch["g_fr"] + 1j * branch["b_fr"], branch["g_to"] + 1j * branch["b_to"]) for branch in network.branches]
    unequal = np.array(ends + [(0, 0)] * (len(case.branch) - len(ends)), dtype=complex).reshape(-1, 2)
    unequal -= 1j * unequal.imag.mean(axis=1, keepdims=True)
    case = _with_stars(with_terminal_shunts(case, unequal[:, 0], unequal[:, 1]), network.transformers_3w)

    places = {
        str(point["properties"].get("id")): point["geometry"]["coordinates"][:2]
        for point in points
        if point["properties"].get("target") == "bus"
    }
    coordinates = np.array([places.get(f"{bus:.0f}", (np.nan, np.nan)) for bus in case.bus[:, Bus.BUS_I]], float)
    # Tools that have no place for a bus write 0, 0.
    has_places = np.nan_to_num(coordinates).any()
    lost = [each for each in emitted.diagnostics if not any(words in each.message for words in HARMLESS)]
    notes = [*Topic.COUNTS.without(case.notes), *notes, *_worded(warnings + lost)]
    return replace(case, coordinates=coordinates if has_places else None, notes=tuple(notes))


def _one_network(value: Any, notes: list[str]) -> Any:
    if isinstance(value, powerio.TimeSeries | powerio.ScenarioSet):
        raise InputError(f"The file holds {len(value)} snapshots or scenarios. Save the one that is meant on its own.")
    network = getattr(value, "network", value)
    if not isinstance(network, powerio.BalancedNetwork):
        raise InputError(f"The file holds a {type(value).__name__}, not a power network.")
    if any(switch["closed"] for switch in network.switches):
        notes.append("Buses that closed switches join are one bus.")
        network = network.merge_buses(closed_switches=True).network
    return network


def _with_stars(case: Case, transformers: list[dict[str, Any]]) -> Case:
    """Three branches to a star point for each three-winding transformer. Impedances are on the system's base."""
    live = [each for each in transformers if each["in_service"]]
    if not live:
        return case
    whole = Assembly.of(case)
    whole.notes.append(
        f"{len(live)} three-winding transformer(s) each get a star point, numbered from {max(whole.bus) + 1}."
    )
    for each in live:
        star = whole.add_inner_bus(f"{each['name'] or ''} star point".strip(), each["windings"][0]["bus"])
        magnetising = complex(each["mag_g"], each["mag_b"]) / 3
        for arm, winding in zip(TO_ARMS @ [complex(z["r"], z["x"]) for z in each["z"]], each["windings"], strict=True):
            whole.add_branch(
                (winding["bus"], star),
                arm,
                0,
                winding["rate_a"],
                winding["tap"],
                winding["shift"],
                at_ends=(0, magnetising),
            )
    return whole.case(case.name)


def _worded(diagnostics: Iterable[Any]) -> list[str]:
    messages = list(dict.fromkeys(f"powerio: {each.message[:400]}" for each in diagnostics))
    for message in filter(ESSENTIAL.search, messages):
        raise InputError(f"Part of it cannot be modelled, and would change the balance. {message}")
    more = len(messages) - MOST_WARNINGS
    return messages[:MOST_WARNINGS] + [f"powerio has {more:,} more warnings."] * (more > 0)
