"""Changes that add to a case: a bus, a branch, a generator or a battery."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Floats
from .case import SIDES, Case
from .changes import Changed, bus_row, checked_number, is_whole
from .columns import Branch, Bus, BusType, CostModel, Gen, Store
from .errors import InputError

# The lists of text that have an entry for each row of a table.
TEXTS = {"bus": ("bus_name",), "gen": ("gentype", "genfuel", "gen_name"), "branch": ("branch_name",)}
REACTIVE_SHARE = 0.5  # of its MW, which a new generator can give or take unless it is told otherwise


def add_bus(case: Case, number: Any, load_mw: Any, load_mvar: Any) -> Changed:
    """It has the limits of voltage that most buses have, and the area and base voltage of the first such bus."""
    if not (is_whole(number) and 0 < number < 2**53):
        raise InputError(f"A new bus needs a positive whole number, not {number!r}.")
    if number in case.bus[:, Bus.BUS_I]:
        raise InputError(f"{case.name} has a bus {int(number)} already.")
    load = checked_number("The load in MW", load_mw), checked_number("The load in MVAr", load_mvar)
    _, first, counts = np.unique(case.bus[:, Bus.VMAX : Bus.VMIN + 1], axis=0, return_index=True, return_counts=True)
    row = case.bus[first[counts.argmax()], : Bus.VMIN + 1].copy()
    row[: Bus.BS + 1], row[[Bus.VM, Bus.VA]] = (number, BusType.PQ, *load, 0, 0), (1, 0)
    case = replace(
        _with_row(case, "bus", row),
        coordinates=None if case.coordinates is None else _appended(case.coordinates, [np.nan, np.nan]),
        partition=None if case.partition is None else np.append(case.partition, case.partition[0]),
    )
    return case, f"Bus {int(number)} is added, with a load of {load[0]:g} MW and {load[1]:g} MVAr."


def add_branch(
    case: Case, ends: tuple[Any, Any], reactance: Any, resistance: Any, charging: Any, rating: Any
) -> Changed:
    rows = [bus_row(case, number) for number in ends]
    if rows[0] == rows[1]:
        raise InputError(f"A new branch needs two different buses, not bus {ends[0]} twice.")
    impedance = checked_number("The resistance", resistance, least=0), checked_number("The reactance", reactance)
    most = 0.0 if isinstance(rating, float) and rating == math.inf else checked_number("The rating", rating, least=0)
    if most == 0 and rating != math.inf:
        raise InputError("A rating must be above 0. Give math.inf for no limit.")
    row = [*ends, *impedance, checked_number("The charging", charging), most, 0, 0, 0, 0, 1, -360, 360]
    changed = _with_row(case, "branch", row)
    if np.ndim(case.rates_current):
        changed = replace(changed, rates_current=np.append(case.rates_current, False))
    if case.partition is not None and (new := max(rows)) >= len(case.bus) - case.added[0]:
        # A bus that was added belongs with the first bus that it is joined to.
        is_first = case.bus[new, Bus.BUS_I] not in case.branch[:, : Branch.T_BUS + 1]
        joined = np.where((np.arange(len(case.bus)) == new) & is_first, case.partition[min(rows)], case.partition)
        changed = replace(changed, partition=joined)
    limit = f"a rating of {most:g} MVA" if most else "no rating"
    title = f"Branch {len(changed.branch)} ({int(ends[0])}–{int(ends[1])})"
    return changed, f"{title} is added, with a reactance of {impedance[1]:g} p.u. and {limit}."


def add_generator(
    case: Case, bus: Any, cost: Any, mw: tuple[Any, Any], mvar: tuple[Any, Any], is_costless: bool
) -> Changed:
    bus_row(case, bus)
    least, most = (checked_number("A generator's limit in MW", each) for each in mw)
    usual = REACTIVE_SHARE * max(abs(least), abs(most))
    reactive = [
        sign * usual if each is None else checked_number("A generator's limit in MVAr", each)
        for sign, each in zip((-1, 1), mvar, strict=True)
    ]
    if least > most or reactive[0] > reactive[1]:
        raise InputError("The new generator's lower limit is above its upper one.")
    row = [bus, 0, 0, reactive[1], reactive[0], 1, case.base_mva, 1, most, least]
    if is_costless and cost is not None:
        raise InputError(
            f"{case.name} has no costs, so its losses are minimised, and a new generator's cost could not be weighed "
            "against the others'. Leave the cost out."
        )
    if cost is None and not is_costless:
        raise InputError("The new generator needs a cost in $/MWh.")
    price, count, costs = checked_number("The cost", 0 if cost is None else cost), len(case.gen), case.gencost
    halves = [_appended(costs[:count], [CostModel.POLYNOMIAL, 0, 0, 2, price, 0])]
    if len(costs) > count:
        halves.append(_appended(costs[count:], [CostModel.POLYNOMIAL, 0, 0, 2, 0, 0]))
    case = replace(_with_row(case, "gen", row), gencost=np.vstack(halves) if len(costs) else costs)
    title = f"Generator {count + 1} at bus {case.gen[-1, Gen.GEN_BUS]:.0f}"
    return case, f"{title} is added, with up to {most:g} MW{f' at {price:g} $/MWh' * (not is_costless)}."


def add_storage(case: Case, bus: Any, power: Any, energy: Any, efficiency: Any, initial: Any) -> Changed:
    bus_row(case, bus)
    power, energy = checked_number("The power", power, least=0), checked_number("The energy", energy, least=0)
    if not 0 < checked_number("The efficiency", efficiency) <= 1:
        raise InputError(f"The efficiency must be above 0 and at most 1, not {efficiency:g}.")
    if initial is not None and checked_number("The initial energy", initial, least=0) > energy:
        raise InputError(f"A battery of {energy:g} MWh cannot begin with {initial:g}.")
    row = np.zeros(len(Store))
    row[: Store.INITIAL + 1] = (
        bus,
        power,
        power,
        0,
        energy,
        efficiency,
        efficiency,
        np.nan if initial is None else initial,
    )
    day = replace(case.day, storage=np.vstack([case.day.storage, row]))
    words = f"Battery {len(day.storage)} at bus {int(bus)} is added, with {power:g} MW and {energy:g} MWh."
    return replace(case, day=day), words


def share_their_rows(one: Case, other: Case) -> bool:
    """Whether two cases had the same buses, generators and branches before anything was added to them."""

    def original(case: Case) -> list[Floats]:
        parts = zip((case.bus[:, :1], case.gen[:, :1], case.branch[:, :2]), case.added, strict=True)
        return [table[: len(table) - added] for table, added in parts]

    return all(map(np.array_equal, original(one), original(other)))


def _with_row(case: Case, table: str, row: Any) -> Case:
    texts = {name: [*each, ""] if name in TEXTS[table] else each for name, each in case.texts.items()}
    added: Any = tuple(count + (name == table) for name, count in zip(TEXTS, case.added, strict=True))
    tables: dict[str, Any] = {table: _appended(getattr(case, table), row)}
    sides = {name: _appended(each, []) if SIDES[name].beside == table else each for name, each in case.sides.items()}
    return replace(case, texts=texts, added=added, sides=sides, **tables)


def _appended(table: Floats, row: Any) -> Floats:
    wider = np.pad(table, ((0, 1), (0, max(len(row) - table.shape[1], 0))))
    wider[-1, : len(row)] = row
    return wider
