"""Changes that make a case a day: its periods, and its ramps."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .case import Case
from .changes import Changed, bus_row, checked_number, table_row
from .checks import counted, listed
from .columns import Bus, Gen
from .day import Profile, check_size
from .errors import InputError
from .io.profiles import ProfileTable, profile_table

# From the most general to the most particular, which counts where they meet.
KINDS = ("load", "area", "zone", "bus", "generator")


def set_periods(case: Case, given: Any, hours: Any) -> Changed:
    """They take the place of any periods that the case had."""
    table = given if isinstance(given, ProfileTable) else profile_table(given)
    check_size(len(case.bus), table.periods)
    if hours is not None and checked_number("The hours of a period", hours, least=0) == 0:
        raise InputError("A period must be longer than 0 hours.")
    if hours is not None and table.hours is not None and not math.isclose(hours, table.hours, rel_tol=1e-6):
        raise InputError(f"The table's times are {table.hours:g} h apart, so a period cannot be {hours:g} h.")
    length = np.full(table.periods, float(hours or table.hours or 1))

    profiles, notes = [], list(table.notes)
    for (kind, number), factors in sorted(table.columns.items(), key=lambda item: KINDS.index(item[0][0])):
        try:
            profiles += _profiles(case, kind, number, factors[:, None])
        except InputError as error:
            raise InputError(f"The column '{kind} {number}' fits nothing. {error}") from None
    day = replace(
        case.day, hours=length, weights=length, ramp_hours=length, labels=table.labels, profiles=tuple(profiles)
    )

    lowered = [
        number
        for (kind, number), factors in table.columns.items()
        if kind == "generator"
        and factors.min() * min(case.gen[number - 1, Gen.PMAX], 1e300) < case.gen[number - 1, Gen.PMIN]
    ]
    if lowered:
        notes.append(f"Where its upper limit falls below its lower one, that falls too: generators {listed(lowered)}.")
    named = listed(kind if kind == "load" else f"{kind} {number}" for kind, number in table.columns)
    words = f"There {'is' if table.periods == 1 else 'are'} {counted(table.periods, 'period')} of {length[0]:g} h"
    return replace(case, day=day), " ".join([f"{words}, with factors on {named}.", *notes])


def set_ramps(case: Case, share: Any) -> Changed:
    is_free = isinstance(share, Real) and share == math.inf
    share = math.inf if is_free else checked_number("The ramps' share", share, least=0)
    words = "Ramps are not limited." if is_free else f"A generator moves by at most {share:g} of its range an hour."
    return replace(case, day=replace(case.day, ramp_share=share, ramps=case.day.ramps[:0])), words


def _profiles(case: Case, kind: str, number: int, factors: Floats) -> list[Profile]:
    if kind == "generator":
        return [Profile("gen", (Gen.PMAX,), np.array([table_row("generator", case.gen, number)]), factors)]
    rows: Indices | None = None
    if kind == "bus":
        rows = np.array([bus_row(case, number)])
    elif kind != "load":
        rows = np.flatnonzero(case.bus[:, Bus.BUS_AREA if kind == "area" else Bus.ZONE] == number)
        if not len(rows):
            raise InputError(f"{case.name} has no {kind} {number}.")
    loads = Profile("bus", (Bus.PD, Bus.QD), rows, factors)
    return [loads] if case.current is None else [loads, Profile("current", (0, 1), rows, factors)]
