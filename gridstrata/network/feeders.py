"""Hang copies of one network on the buses of another, each behind a transformer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .case import LOAD_SIDES, NO_POLICY, SIDES, TABLES, Case
from .columns import Branch, Bus, BusType, CostModel, DcLine, Gen, Store
from .day import Day, Profile
from .elements.bus import named_buses
from .elements.rows import TEXTS, bus_row, bus_rows
from .errors import MAX_BUSES, InputError, counted
from .fields import at_most
from .grid import Grid

# The columns of each table that name a bus.
BUS_COLUMNS: dict[str, list[int]] = {
    "bus": [Bus.BUS_I],
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
    "storage": [Store.BUS],
    "bids": [0],
}
FREE = [CostModel.POLYNOMIAL, 0, 0, 2, 0, 0]


@dataclass(frozen=True)
class Transformer:
    reactance_pu: float  # on the feeder's base
    rating_mva: float
    ratio: float | tuple[float, float]


def head_of(feeder: Grid) -> int:
    """Its row in the bus table."""
    case, name = feeder.case, feeder.case.name
    heads = np.flatnonzero(case.bus[:, Bus.BUS_TYPE] == BusType.REF)
    if len(heads) != 1:
        has = f"{len(heads)}: {named_buses(case.bus[heads, Bus.BUS_I].astype(int))}" if len(heads) else "none"
        raise InputError(f"A feeder needs one reference bus, which becomes its head, and {name} has {has}.")
    if len(apart := feeder.buses.number[feeder.buses.is_reference & (feeder.buses.row != heads[0])]):
        raise InputError(f"A feeder must be in one piece, and {name} has an island at {named_buses(apart)}.")
    if "bus_feeder" in case.sides:
        raise InputError(f"{name} has feeders of its own, so it cannot be one.")
    return int(heads[0])


def load_of(feeder: Grid) -> Floats:
    """In MW and MVAr."""
    parts = feeder.case.bus[:, Bus.PD : Bus.QD + 1], *map(feeder.case.side, LOAD_SIDES)
    return np.sum(parts, axis=0)[feeder.buses.row].sum(axis=0)


def hosting_rows(host: Grid, feeder: Grid, at: Any, count: int | None, share: float | None) -> Indices:
    """For each copy, the row of its bus."""
    case, in_feeder = host.case, host.case.side("bus_feeder")[:, 0] > 0
    if (at is None and share is None) or (count is not None and share is not None):
        raise InputError("Say where the feeders go: give the buses as at, with a count; or give a share of the load.")
    if at is None:
        rows = host.buses.row[~in_feeder[host.buses.row]]
    else:
        numbers = at_most(at if isinstance(at, Iterable) and not isinstance(at, str) else [at], MAX_BUSES, "buses")
        rows = np.array([bus_row(case, number) for number in numbers], dtype=int)
        if not len(rows) or len(set(rows)) < len(rows):
            raise InputError("The list of buses must name at least one, and each of them once.")
        for row in rows[in_feeder[rows] | ~np.isin(rows, host.buses.row)]:
            flaw = "a feeder's" if in_feeder[row] else "out of service"
            raise InputError(f"Bus {case.bus[row, Bus.BUS_I]:.0f} is {flaw}, so no feeder can hang on it.")
    counts = np.full(len(rows), 1.0 if count is None else count)
    if share is not None:
        if (mw := load_of(feeder)[0]) <= 0:
            raise InputError(f"{feeder.case.name} has no load, so it makes up no share. Give a count.")
        counts = np.floor(share * case.bus[rows, Bus.PD].clip(min=0) / mw + 1e-9)
        if not counts.any():
            raise InputError(f"At no bus is that share of the load as much as one feeder's {mw:.4g} MW.")
    if (buses := len(case.bus) + counts.sum() * len(feeder.case.bus)) > MAX_BUSES:
        raise InputError(f"With these feeders there would be {buses:,.0f} buses; the limit is {MAX_BUSES:,}.")
    return rows.repeat(counts.astype(int))


def with_copies(host: Grid, feeder: Grid, rows: Indices, transformer: Transformer) -> tuple[Case, list[str]]:
    """The host's case with a copy at each of these rows, and what has become of the feeder's data."""
    case, head, count = host.case, head_of(feeder), len(rows)
    own, kept = _converted(host, feeder, head, transformer)
    size, first = len(own["bus"]), case.bus[:, Bus.BUS_I].max() + 1
    copies = {name: np.tile(table, (count, 1)) for name, table in own.items()}
    for name, columns in BUS_COLUMNS.items():
        places = np.tile(bus_rows(feeder.case, own[name][:, columns]), (count, 1))
        copies[name][:, columns] = first + places + size * np.arange(count).repeat(len(own[name]))[:, None]
    at = case.bus[rows].repeat(size, axis=0)
    copies["bus"][:, [Bus.BUS_AREA, Bus.ZONE]] = at[:, [Bus.BUS_AREA, Bus.ZONE]]
    copies["branch"][:: len(own["branch"]), Branch.F_BUS] = case.bus[rows, Bus.BUS_I]
    numbers = case.side("bus_feeder")[:, 0].max() + 1 + np.arange(count).repeat(size)
    copies["bus_feeder"] = np.column_stack([numbers, np.tile(own["bus"][:, Bus.BUS_I], count), at[:, Bus.BUS_I]])

    before = _tables(case)
    tables = {name: _stacked(before[name], copies[name]) for name in before}
    load = tables["bus"][: len(case.bus), Bus.PD : Bus.QD + 1]
    load[:] = np.maximum(load - np.outer(np.bincount(rows, minlength=len(load)), load_of(feeder)), load.clip(max=0))
    has_reactive_costs = any(len(each.gencost) > len(each.gen) for each in (case, feeder.case))
    costs = _stacked(tables["gencost"], tables["reactive_costs"][: len(tables["gen"]) * has_reactive_costs])

    def moved(name: str, chosen: Indices) -> tuple[Indices, Indices]:
        """The rows of all copies for these rows of the feeder, and the place of each one's original among those."""
        if name == "gencost":
            halves, chosen = np.divmod(chosen, len(feeder.case.gen))
            found, places = moved("gen", chosen)
            return found + len(tables["gen"]) * halves[places], places
        name = SIDES[name].beside if name in SIDES else name
        places = np.flatnonzero(np.isin(chosen, kept)) if name == "gen" else np.arange(len(chosen))
        within = np.searchsorted(kept, chosen[places]) if name == "gen" else chosen + (name == "branch")
        return (len(before[name]) + within + len(own[name]) * np.arange(count)[:, None]).ravel(), np.tile(places, count)

    flags = (
        case.rates_current_at(slice(None)),
        np.tile(np.append(False, feeder.case.rates_current_at(slice(None))), count),
    )
    added: Any = tuple(each + len(copies[name]) for each, name in zip(case.added, TEXTS, strict=True))
    whole: dict[str, Any] = {name: tables[name] for name in (*TABLES, "bids")} | {"gencost": costs}
    merged = replace(
        case,
        **whole,
        texts=_texts(case, feeder.case, kept, count),
        coordinates=None if case.coordinates is None else _stacked(case.coordinates, np.full((len(at), 2), np.nan)),
        partition=None if case.partition is None else np.append(case.partition, case.partition[rows].repeat(size)),
        rates_current=np.concatenate(flags) if any(each.any() for each in flags) else False,
        day=replace(_day(case.day, feeder, moved), storage=tables["storage"]),
        added=added,
    )
    return merged.with_sides(**{name: tables[name] for name in SIDES}), _remarks(host, feeder, kept)


def _tables(case: Case) -> dict[str, Floats]:
    """Every table whose rows a feeder adds to. Each generator and DC line has its rows of costs."""
    count = len(case.gen)

    def costs(table: Floats, rows: int) -> Floats:
        return table if len(table) else np.tile(np.array(FREE, dtype=float), (rows, 1))

    tables = {name: getattr(case, name) for name in (*TABLES, "bids")} | {name: case.side(name) for name in SIDES}
    tables |= {"gencost": costs(case.gencost[:count], count), "reactive_costs": costs(case.gencost[count:], count)}
    return tables | {"dclinecost": costs(case.dclinecost, len(case.dcline)), "storage": case.day.storage}


def _converted(host: Grid, feeder: Grid, head: int, transformer: Transformer) -> tuple[dict[str, Floats], Indices]:
    """One copy on the host's base, with the transformer as its first branch, and the generators that it keeps."""
    case = feeder.case
    # A host without costs has its losses minimised, beside which no price would mean anything.
    costless = replace(case, gencost=case.gencost[:0], dclinecost=case.dclinecost[:0], bids=case.bids[:0])
    own = {name: table.copy() for name, table in _tables(costless if host.is_costless else case).items()}
    number, kept = case.bus[head, Bus.BUS_I], np.flatnonzero(case.gen[:, Gen.GEN_BUS] != case.bus[head, Bus.BUS_I])
    for name in ("gen", "gencost", "reactive_costs", *(name for name, side in SIDES.items() if side.beside == "gen")):
        own[name] = own[name][kept]
    own["bus"][head, Bus.BUS_TYPE] = BusType.PQ

    for name in ("branch", *(name for name, side in SIDES.items() if side.beside == "branch")):
        own[name] = np.pad(own[name], ((1, 0), (0, 0)))
    rating, ends = transformer.rating_mva if transformer.rating_mva < np.inf else 0, np.resize(transformer.ratio, 2)
    row = [number, number, 0, transformer.reactance_pu, 0, rating, 0, 0, np.clip(1, *ends), 0, 1, -360, 360]
    own["branch"][0, : len(row)], own["branch_feeder"][0] = row, 1
    own["branch_ranges"][0, :2] = ends * (ends[0] < ends[1])
    own["branch"][:, Branch.BR_R : Branch.BR_X + 1] *= host.base_mva / case.base_mva
    own["branch"][:, Branch.BR_B] *= case.base_mva / host.base_mva
    return own, kept


def _stacked(first: Floats, second: Floats) -> Floats:
    width = max(first.shape[1], second.shape[1])
    return np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in (first, second)])


def _texts(host: Case, feeder: Case, generators: Indices, count: int) -> dict[str, list[str]]:
    texts = dict(host.texts)
    for table, names in TEXTS.items():
        for name in (name for name in names if name in host.texts or name in feeder.texts):
            rows = len(getattr(host, table)), len(getattr(feeder, table))
            old, new = (
                [*each.texts.get(name, ()), *[""] * size][:size]
                for each, size in zip((host, feeder), rows, strict=True)
            )
            new = [new[row] for row in generators] if table == "gen" else [""] * (table == "branch") + new
            texts[name] = old + new * count
    return texts


def _day(host: Day, feeder: Grid, moved: Any) -> Day:
    """The feeder's own profiles and ramps hold for its copies. Where it has none, the host's for all rows do."""
    case, day, profiles = feeder.case, feeder.case.day, list(host.profiles)
    if day.periods and host.periods and not np.array_equal(day.hours, host.hours):
        raise InputError(f"{case.name} has {counted(day.periods, 'period')}, which are not the host's {host.periods}.")
    sizes = {name: len(table) for name, table in _tables(case).items()} | {"gencost": len(case.gencost)}
    for each in day.profiles:
        rows, places = moved(each.table, np.arange(sizes[each.table]) if each.rows is None else each.rows)
        factors = each.factors[:, places] if each.factors.shape[1] > 1 else each.factors
        profiles += [Profile(each.table, each.columns, rows, factors)] * bool(len(rows))

    ramps = day.ramps
    if np.isfinite(day.ramp_share):
        span = case.gen[:, Gen.PMAX] - case.gen[:, Gen.PMIN]
        others = np.setdiff1d(np.flatnonzero((span > 0) & np.isfinite(span)), ramps[:, 0])
        ramps = np.vstack([ramps, np.column_stack([others, *[day.ramp_share * span[others]] * 2])])
    rows, places = moved("gen", ramps[:, 0].astype(int))
    ramps = np.vstack([host.ramps, np.column_stack([rows, ramps[places, 1:]])])
    return replace(host if host.periods else day, profiles=tuple(profiles), ramps=ramps, ramp_share=host.ramp_share)


def _remarks(host: Grid, feeder: Grid, generators: Indices) -> list[str]:
    case = feeder.case
    found = {
        "The host has no costs, so the feeder's are left out.": host.is_costless and not feeder.is_costless,
        "The feeder has no costs, so its generators are free.": (
            feeder.is_costless and not host.is_costless and len(generators) > 0
        ),
        "The feeder's own outages and policy on emissions are left out.": (
            case.security is not None or case.co2_policy != NO_POLICY
        ),
    }
    return [words for words, holds in found.items() if holds]
