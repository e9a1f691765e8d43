"""Make a case a day, from a table of profiles."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..network.arrays import Floats, Indices, Mask
from ..network.case import HAS_NO_DAY, IS_BATTERY, LOAD_SIDES, Case
from ..network.columns import Bus, BusType, Cost, CostModel, Gen, Store
from ..network.day import CURVES, Profile, check_size
from ..network.elements.bus import has_load
from ..network.elements.rows import UNLIMITED_MVA, bus_row, table_row
from ..network.errors import MAX_PERIODS, InputError, counted, listed
from ..network.fields import at_most, is_whole
from .files import resolved
from .profiles import ProfileTable, Series, profile_table

# From the most general to the most particular, which counts where they meet.
KINDS = ("load", "area", "zone", "bus", "generator")


def set_periods(case: Case, given: Any, hours: float | None, only: Any) -> tuple[Case, list[str], list[Path]]:
    """The case with these periods in place of any that it had, sentences that say so, and the file that was read."""
    table = given if isinstance(given, ProfileTable) else profile_table(given)
    table = table if only is None else table.only(_chosen(only, table.periods))
    check_size(len(case.bus), table.periods)
    if hours is not None and table.hours is not None and not math.isclose(hours, table.hours, rel_tol=1e-6):
        raise InputError(f"The table's times are {table.hours:g} h apart, so a period cannot be {hours:g} h.")
    length = np.full(table.periods, float(hours or table.hours or 1))

    columns, notes = table.columns, list(table.notes)
    areas = {number for kind, number in columns if kind == "area"}
    if table.may_mean_zones and areas <= set(case.bus[:, Bus.ZONE]) and not areas <= set(case.bus[:, Bus.BUS_AREA]):
        columns = {("zone" if kind == "area" else kind, number): each for (kind, number), each in columns.items()}
        notes.append("The case has no such areas, so they are taken as its zones.")
    columns = {
        key: each._replace(values=each.values / length, unit="MW") if each.unit == "MWh" else each
        for key, each in columns.items()
    }

    case, profiles = _with_batteries(case, notes), list[Profile]()
    is_taken, taken_mw = np.zeros(len(case.bus), dtype=bool), np.zeros((table.periods, len(case.bus)))
    for (kind, number), series in sorted(columns.items(), key=lambda item: -KINDS.index(item[0][0])):
        try:
            if kind == "generator":
                case, own = _of_generator(case, table_row("generator", case.gen, number), series)
            else:
                case, own = _of_load(case, _bus_rows(case, kind, number), series, is_taken, taken_mw)
        except InputError as error:
            raise InputError(f"The column '{_title(kind, number)}' does not fit the case. {error}") from None
        profiles = own + profiles
    day = replace(
        case.day, hours=length, weights=length, ramp_hours=length, labels=table.labels, profiles=tuple(profiles)
    )

    lowered = [
        row + 1
        for each in profiles
        if each.table == "gen" and each.rows is not None
        for row in each.rows
        if each.factors.min() * min(case.gen[row, Gen.PMAX], 1e300) < case.gen[row, Gen.PMIN]
    ]
    if lowered:
        notes.append(f"Where its upper limit falls below its lower one, that falls too: generators {listed(lowered)}.")
    named = listed(_title(*key) for key in columns)
    words = f"There {'is' if table.periods == 1 else 'are'} {counted(table.periods, 'period')} of {length[0]:g} h"
    files = [resolved(given)] if isinstance(given, str | PathLike) else []
    return replace(case, day=day), [f"{words}, with profiles of {named}.", *notes], files


def set_curve(case: Case, curve: str) -> tuple[Case, list[str]]:
    """The curve takes the place of the profile of all load. So it does of the buses' own, if those leave it nothing."""
    day, words = case.day, f"The load follows the curve “{curve}”."
    if not day.periods:
        case, said, _ = set_periods(case, CURVES[curve], None, None)
        return case, [f"There are 24 periods of 1 h, and t{words[1:]}", *said[1:]]

    clock = re.search(r"(\d\d?):(\d\d)", "".join(day.labels[:1]))
    hours = np.cumsum(day.hours) - day.hours + (int(clock[1]) + int(clock[2]) / 60 if clock else 0)
    factors = Series(np.interp(hours, np.arange(24), CURVES[curve], period=24))
    own = _of_load(case, None, factors, np.zeros(len(case.bus), dtype=bool), np.zeros((day.periods, len(case.bus))))[1]
    cells = {("bus", Bus.PD), ("bus", Bus.QD), *((name, 0) for name in LOAD_SIDES), *((name, 1) for name in LOAD_SIDES)}
    of_load = [each for each in day.profiles if (each.table, each.columns[0]) in cells]
    covered = {row for each in of_load if each.rows is not None for row in each.rows}
    is_all = covered >= set(np.flatnonzero(has_load(case)))
    kept = (each for each in day.profiles if each not in of_load or not (each.rows is None or is_all))
    return replace(case, day=replace(day, profiles=(*own, *kept))), [words]


def _title(kind: str, number: int) -> str:
    return kind if kind == "load" else f"{kind} {number}"


def _chosen(only: Any, periods: int) -> list[int]:
    numbers = at_most(only, MAX_PERIODS, "periods") if isinstance(only, Iterable) else []
    is_whole_run = all(map(is_whole, numbers)) and (np.diff(numbers) == 1).all()
    if not (numbers and is_whole_run and 1 <= numbers[0] <= numbers[-1] <= periods):
        raise InputError(f"The periods to take must follow one another, from 1 to {periods:,}, as range(1, 25) does.")
    return [int(number) - 1 for number in numbers]


def _with_batteries(case: Case, notes: list[str]) -> Case:
    """Storage that stood as a generator for one snapshot becomes a battery. The generator keeps its reactive power."""
    storage, gen, gencost = case.side("gen_storage"), case.gen.copy(), case.gencost.copy()
    kind = storage[:, Store.BUS] * (gen[:, Gen.GEN_STATUS] > 0)
    if len(rows := np.flatnonzero(kind == HAS_NO_DAY)):
        raise InputError(
            f"The limits of generators {listed(rows + 1)} were read for one snapshot, from their storage, energy or "
            "ramps, and would not hold through a day. Take them out of service, or load the network's own snapshots."
        )
    if not len(rows := np.flatnonzero(kind == IS_BATTERY)):
        return case
    batteries = np.column_stack([gen[rows, Gen.GEN_BUS], storage[rows, 1:]])
    gen[rows, Gen.PMAX : Gen.PMIN + 1], storage[rows] = 0, 0
    if len(gencost):
        gencost[rows], gencost[rows, Cost.MODEL] = 0, CostModel.POLYNOMIAL
    notes.append(f"The storage that generators {listed(rows + 1)} stood for becomes batteries.")
    day = replace(case.day, storage=np.vstack([case.day.storage, batteries]))
    return replace(case, gen=gen, gencost=gencost, day=day).with_sides(gen_storage=storage)


def _of_generator(case: Case, row: int, series: Series) -> tuple[Case, list[Profile]]:
    factors = series.values
    if series.unit == "MW":
        if not 0 < case.gen[row, Gen.PMAX] < UNLIMITED_MVA:
            case = replace(case, gen=case.gen.copy())
            case.gen[row, Gen.PMAX] = factors.max() or 1.0
        factors = factors / case.gen[row, Gen.PMAX]
    return case, [Profile("gen", (Gen.PMAX,), np.array([row]), factors[:, None])]


def _bus_rows(case: Case, kind: str, number: int) -> Indices | None:
    if kind in ("load", "bus"):
        return None if kind == "load" else np.array([bus_row(case, number)])
    if not len(rows := np.flatnonzero(case.bus[:, Bus.BUS_AREA if kind == "area" else Bus.ZONE] == number)):
        raise InputError(f"{case.name} has no {kind} {number}.")
    return rows


def _of_load(
    case: Case, rows: Indices | None, series: Series, is_taken: Mask, taken_mw: Floats
) -> tuple[Case, list[Profile]]:
    """MW are those of all these buses, so they include what more particular columns have taken. This adds to that."""
    inside = np.full(len(case.bus), True) if rows is None else np.isin(np.arange(len(case.bus)), rows)
    inside &= case.bus[:, Bus.BUS_TYPE] != BusType.NONE
    own, factors = inside & ~is_taken, series.values
    mw = case.bus[:, Bus.PD] + sum(case.side(name)[:, 0] for name in LOAD_SIDES)
    if series.unit == "MW":
        left = factors - taken_mw[:, inside].sum(axis=1)
        if own.sum() == 1 and not mw[own].any():
            case = replace(case, bus=case.bus.copy())
            case.bus[own, Bus.PD] = mw[own] = left.max() or 1.0
        if np.any(left < -1e-6 * factors) or (mw[own].sum() <= 0 and np.any(left > 1e-6 * factors)):
            raise InputError(
                "Its MW cannot be shared out: its other columns add up to more, or it has no load to scale."
            )
        factors = left.clip(0) / (mw[own].sum() or 1.0)
    is_taken |= own
    taken_mw[:, own] = np.outer(factors, mw[own])
    parts = 1 if series.is_active_only else 2
    sides = [Profile(name, (0, 1)[:parts], rows, factors[:, None]) for name in LOAD_SIDES if name in case.sides]
    return case, [Profile("bus", (Bus.PD, Bus.QD)[:parts], rows, factors[:, None]), *sides]
