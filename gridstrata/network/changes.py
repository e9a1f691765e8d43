"""Changes to a case's tables. Each gives the changed case, and says in words what changed."""

import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arrays import Floats
from .case import LOAD_SIDES, Case
from .checks import at_most, listed
from .columns import Branch, Bus, Cost, CostModel, Gen
from .errors import InputError
from .limits import MAX_BUSES

Changed = tuple[Case, str]


def scale_load(case: Case, scale: Any, buses: Iterable[int] | int | None) -> Changed:
    scale, bus = checked_number("The load's scale", scale, least=0), case.bus.copy()
    if buses is None:
        rows, where = list(range(len(bus))), "All load"
    else:
        is_list = isinstance(buses, Iterable) and not isinstance(buses, str | bytes)
        numbers = at_most(buses if is_list else [buses], MAX_BUSES, "buses in the list")  # type: ignore[arg-type]
        if not numbers:
            raise InputError("The list of buses whose load is to be scaled is empty.")
        rows = sorted({bus_row(case, number) for number in numbers})
        where = f"The load at {'buses' if len(rows) > 1 else 'bus'} {listed(bus[rows, Bus.BUS_I].astype(int), 12)}"
    bus[rows, Bus.PD : Bus.QD + 1] *= scale
    sides = {name: case.side(name) for name in LOAD_SIDES}
    for table in sides.values():
        table[rows] *= scale
    return replace(case, bus=bus).with_sides(**sides), f"{where} is scaled by {scale:g}."


def set_bus(case: Case, number: Any, load_mw: Any, load_mvar: Any) -> Changed:
    row, bus, words = bus_row(case, number), case.bus.copy(), []
    for column, value, unit in ((Bus.PD, load_mw, "MW"), (Bus.QD, load_mvar, "MVAr")):
        if value is not None:
            bus[row, column] = checked_number(f"The load in {unit}", value)
            words.append(f"takes {value:g} {unit} in place of {case.bus[row, column]:g}")
    return replace(case, bus=bus), _sentence(f"Bus {number}", words, "load_mw or load_mvar")


def set_branch(case: Case, number: Any, in_service: Any, rating_mva: Any) -> Changed:
    row, branch = table_row("branch", case.branch, number), case.branch.copy()
    words = _switch(branch[row], Branch.BR_STATUS, in_service)
    if rating_mva is not None:
        is_unlimited = isinstance(rating_mva, Real) and rating_mva == math.inf
        if not is_unlimited and checked_number("The rating in MVA", rating_mva, least=0) == 0:
            raise InputError("A rating must be above 0. Give math.inf for no limit, or take the branch out of service.")
        before, branch[row, Branch.RATE_A] = branch[row, Branch.RATE_A], 0 if is_unlimited else rating_mva
        now = "no rating" if is_unlimited else f"a rating of {rating_mva:g} MVA"
        words.append(f"has {now} in place of {f'{before:g}' if before else 'none'}")
    title = f"Branch {number} ({branch[row, Branch.F_BUS]:.0f}–{branch[row, Branch.T_BUS]:.0f})"
    return replace(case, branch=branch), _sentence(title, words, "in_service or rating_mva")


def set_generator(
    case: Case, number: Any, in_service: Any, max_mw: Any, cost_scale: Any, ramp: Any, is_costless: bool
) -> Changed:
    row, gen, gencost = table_row("generator", case.gen, number), case.gen.copy(), case.gencost.copy()
    words, tripped = _switch(gen[row], Gen.GEN_STATUS, in_service), case.side("gen_tripped")
    tripped[row] *= in_service is None
    if max_mw is not None:
        if checked_number("The generator's limit in MW", max_mw) < gen[row, Gen.PMIN]:
            raise InputError(
                f"Generator {number} must give at least {gen[row, Gen.PMIN]:g} MW, so its limit cannot be {max_mw:g}. "
                "Take it out of service instead."
            )
        words.append(f"gives at most {max_mw:g} MW in place of {gen[row, Gen.PMAX]:g}")
        gen[row, Gen.PMAX] = max_mw
    if cost_scale is not None:
        if is_costless:
            raise InputError(f"{case.name} has no costs, so none can be scaled. Its losses are minimised.")
        for cost in gencost[row :: len(gen)]:
            is_piecewise = cost[Cost.MODEL] == CostModel.PW_LINEAR
            cost[Cost.COST + is_piecewise :: 1 + is_piecewise] *= checked_number(
                "The cost's scale", cost_scale, least=0
            )
        words.append(f"costs {cost_scale:g} times as much")
    day = case.day
    if ramp is not None:
        most = math.inf if isinstance(ramp, Real) and ramp == math.inf else checked_number("The ramp", ramp, least=0)
        day = replace(day, ramps=np.vstack([day.ramps[day.ramps[:, 0] != row], [row, most, most]]))
        words.append(f"moves by at most {most:g} MW an hour" if most < math.inf else "has no ramp limit")
    title = f"Generator {number} at bus {gen[row, Gen.GEN_BUS]:.0f}"
    return replace(case, gen=gen, gencost=gencost, day=day).with_sides(gen_tripped=tripped), _sentence(
        title, words, "in_service, max_mw, cost_scale or ramp_mw_per_h"
    )


def _switch(row: Floats, column: int, in_service: Any) -> list[str]:
    if in_service is None:
        return []
    if not isinstance(in_service, bool | np.bool_):
        raise InputError(f"in_service must be True or False, not {in_service!r}.")
    row[column] = in_service
    return ["is in service" if in_service else "is out of service"]


def _sentence(title: str, words: list[str], keywords: str) -> str:
    if not words:
        raise InputError(f"Nothing is to change: give {keywords}.")
    return f"{title} {', and '.join(words)}."


def checked_number(title: str, value: Any, least: float = -math.inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max and value >= least):
        raise InputError(f"{title} must be a finite number{' of 0 or more' * (least == 0)}, not {value!r}.")
    return float(value)


def is_whole(value: Any) -> bool:
    return not isinstance(value, bool) and (
        isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    )


def bus_row(case: Case, number: Any) -> int:
    rows: Any = np.flatnonzero(case.bus[:, Bus.BUS_I] == number) if is_whole(number) and abs(number) < 2**53 else []
    if len(rows) == 0:
        raise InputError(f"{case.name} has no bus {number if is_whole(number) else repr(number)}.")
    return int(rows[0])


def table_row(element: str, table: Floats, number: Any) -> int:
    if not (is_whole(number) and 1 <= number <= len(table)):
        shown = number if is_whole(number) else repr(number)
        raise InputError(f"There is no {element} {shown}; they are numbered by their row, from 1 to {len(table)}.")
    return int(number) - 1
