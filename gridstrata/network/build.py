"""Turn a case into a network by MATPOWER's conventions, noting each repair and assumption."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Complexes, Floats, Indices, Mask, as_complex
from .case import BLOCKED_MVA, LOAD_SIDES, Case
from .checks import check_finite, check_range, check_tables, listed
from .columns import Branch, Bus, BusType, DcLine, Gen, Store
from .costs import Costs, linear_costs, read_costs
from .day import check_size
from .errors import InputError
from .flat_start import past_shifters
from .graph import Graph, first_seen_order
from .grid import COUNTS, Batteries, Branches, Buses, DcLines, Generators, Grid
from .switches import Switches

UNLIMITED_MVA = 1e10
LEAST_RATING_MVA = 0.01


def build_grid(case: Case, may_price_losses: bool = True, switches: Switches | None = None) -> Grid:
    """Unless `may_price_losses` is off, a case whose costs are all constant has its generation minimised."""
    check_tables(case)
    check_size(len(case.bus), case.day.periods)
    notes = list(case.notes)
    if len(untyped := case.bus[case.bus[:, Bus.BUS_TYPE] == 0, Bus.BUS_I].astype(int)):
        notes.append(f"Buses of type 0 are taken as load buses, of type 1: {listed(untyped)}.")

    kept, island = _buses_in_service(case, notes)
    position = np.where(kept, np.cumsum(kept) - 1, -1)

    generators = _generators(case, position, notes)
    if is_costless := may_price_losses and generators.p_cost.is_constant and generators.q_cost.is_constant:
        notes.append("The case has no costs, so its losses are minimised: the objective is its generation in MW.")
        generators = replace(generators, p_cost=linear_costs(np.full(len(generators.row), case.base_mva)))
    buses = _buses(case, np.flatnonzero(kept), first_seen_order(island[kept]), generators, notes)
    branches = _branches(case, position, switches or Switches.of(case), notes)
    dc_lines = _dc_lines(case, position, notes)
    batteries = _batteries(case, position)
    return Grid(
        case,
        past_shifters(buses, branches),
        generators,
        branches,
        dc_lines,
        batteries,
        tuple(sorted(notes, key=lambda note: note.startswith(COUNTS))),
        is_costless,
    )


def in_period(grid: Grid, period: int) -> Grid:
    """One period of a day, counted from 0. Only what has a profile is built again."""
    whole, case, rows, notes = grid.case, grid.case.in_period(period), grid.buses.row, list[str]()
    position = np.full(len(case.bus), -1)
    position[rows] = np.arange(len(rows))
    parts: dict[str, Any] = {"buses": replace(grid.buses, **_drawn(case, rows))}
    parts["batteries"] = replace(grid.batteries, table=case.day.storage[grid.batteries.row])
    if case.gen is not whole.gen or case.gencost is not whole.gencost:
        generators = _generators(case, position, notes)
        cost = (grid.generators if grid.is_costless else generators).p_cost
        parts["generators"] = replace(generators, q_per_p=grid.generators.q_per_p, p_cost=cost)
    if case.branch is not whole.branch:
        parts["branches"] = replace(_branches(case, position, Switches.of(whole), notes), series=grid.branches.series)
    if case.dcline is not whole.dcline or case.dclinecost is not whole.dclinecost:
        parts["dc_lines"] = _dc_lines(case, position, notes)
    snapshot = replace(grid, case=case, **parts)
    vars(snapshot)["graph"] = grid.graph
    return snapshot


def _batteries(case: Case, position: Indices) -> Batteries:
    day = case.day
    bus = position[bus_rows(case, day.storage[:, Store.BUS])]
    rows = np.flatnonzero((bus >= 0) & bool(day.periods))
    return Batteries(rows, bus[rows], day.storage[rows])


def bus_rows(case: Case, numbers: Floats) -> Indices:
    order = np.argsort(case.bus[:, Bus.BUS_I])
    return order[np.searchsorted(case.bus[order, Bus.BUS_I], numbers)]


def _links(case: Case, table: Floats, status: int, position: Indices) -> tuple[Indices, Indices, Indices]:
    """The rows of the branch or dcline table that are in service, and the positions of their ends."""
    ends = position[bus_rows(case, table[:, :2])]
    rows = np.flatnonzero((table[:, status] != 0) & (ends >= 0).all(axis=1))
    return rows, ends[rows, 0], ends[rows, 1]


def _buses_in_service(case: Case, notes: list[str]) -> tuple[Mask, Indices]:
    numbers = case.bus[:, Bus.BUS_I].astype(int)
    kept = case.bus[:, Bus.BUS_TYPE] != BusType.NONE
    if not kept.all():
        notes.append(f"Isolated buses (type 4) are left out with all that is on them: {listed(numbers[~kept])}.")

    position = np.where(kept, np.arange(len(kept)), -1)
    _, tails, heads = _links(case, case.branch, Branch.BR_STATUS, position)
    island = Graph.from_links(range(len(kept)), tails, heads, np.ones(len(tails))).pieces()

    active = has_load(case)
    active[bus_rows(case, case.gen[case.gen[:, Gen.GEN_STATUS] > 0, Gen.GEN_BUS])] = True
    active[np.concatenate(_links(case, case.dcline, DcLine.BR_STATUS, position)[1:])] = True
    active[bus_rows(case, case.day.storage[:, Store.BUS])] |= bool(case.day.periods)
    dead = kept & ~np.isin(island, island[active])
    if dead.any():
        notes.append(f"Buses joined to no load and no generator are left out: {listed(numbers[dead])}.")
    return kept & ~dead, island


def has_load(case: Case) -> Mask:
    """For each row of the bus table."""
    return np.count_nonzero(np.hstack([case.bus[:, Bus.PD : Bus.QD + 1], *map(case.side, LOAD_SIDES)]), axis=1) > 0


def _drawn(case: Case, rows: Indices) -> dict[str, Any]:
    """What these buses take and give, whatever the dispatch."""
    bus = case.bus[rows]
    current, admittance, fixed = (as_complex(case.side(name)[rows])[:, 0] for name in (*LOAD_SIDES, "bus_generation"))
    powers = {"load": _complex(bus, Bus.PD, Bus.QD), "fixed": fixed, "current": current}
    powers["shunt"] = _complex(bus, Bus.GS, Bus.BS) + admittance.conj()
    return {name: power / case.base_mva for name, power in powers.items()}


def _buses(case: Case, rows: Indices, island: Indices, generators: Generators, notes: list[str]) -> Buses:
    check_finite("bus", case.bus, rows, [Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VA])
    bus = case.bus[rows]
    number = bus[:, Bus.BUS_I].astype(int)
    check_range("bus", rows, np.maximum(bus[:, Bus.VMIN], 1e-9), bus[:, Bus.VMAX], "voltage")

    is_reference = bus[:, Bus.BUS_TYPE] == BusType.REF
    capacity = np.bincount(generators.bus, np.minimum(generators.p_max, UNLIMITED_MVA), len(rows))
    best_first = np.lexsort((number, -capacity, ~is_reference))
    anchor = best_first[np.unique(island[best_first], return_index=True)[1]]
    if len(anchor) > 1:
        notes.append(f"The network has {len(anchor)} islands.")
    if is_reference.sum() > is_reference[anchor].sum():
        notes.append("An island has several reference buses; each keeps the angle in the file.")
    if not is_reference[anchor].all():
        chosen = listed(number[anchor[~is_reference[anchor]]])
        notes.append(f"Where an island has no reference bus, the one with most generation serves: {chosen}.")
    is_reference[anchor] = True

    angle = np.radians(bus[:, Bus.VA])
    return Buses(
        row=rows,
        number=number,
        **_drawn(case, rows),
        v_min=np.maximum(bus[:, Bus.VMIN], 0.0),
        v_max=bus[:, Bus.VMAX],
        island=island,
        is_reference=is_reference,
        angle=np.where(is_reference, angle, angle[anchor][island]),
    )


def _generators(case: Case, position: Indices, notes: list[str]) -> Generators:
    bus = position[bus_rows(case, case.gen[:, Gen.GEN_BUS])]
    rows = np.flatnonzero((case.gen[:, Gen.GEN_STATUS] > 0) & (bus >= 0))
    if len(rows) == 0:
        raise InputError("The case has no generator in service.")

    gen = case.gen[rows]
    check_range("gen", rows, gen[:, Gen.PMIN], gen[:, Gen.PMAX], "active power")
    check_range("gen", rows, gen[:, Gen.QMIN], gen[:, Gen.QMAX], "reactive power")
    p_min, p_max, q_min, q_max = _per_unit(case, gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T)

    # A dispatchable load gives its power factor by the one reactive limit that is not zero.
    is_load = (p_min < 0) & (p_max == 0) & ((q_min != 0) | (q_max != 0))
    has_ratio = is_load & ((q_min == 0) | (q_max == 0)) & np.isfinite([p_min, q_min, q_max]).all(axis=0)
    if np.any(is_load & ~has_ratio):
        notes.append(
            "Dispatchable loads whose limits give no power factor may take any reactive power within them: "
            f"gen rows {listed(rows[is_load & ~has_ratio] + 1)}."
        )
    q_per_p = np.full(len(rows), np.nan)
    q_per_p[has_ratio] = (q_min[has_ratio] + q_max[has_ratio]) / p_min[has_ratio]

    p_cost, q_cost = _generator_costs(case, rows, notes)
    return Generators(rows, bus[rows], p_min, p_max, q_min, q_max, p_cost, q_cost, q_per_p, _capability(case, rows))


def _capability(case: Case, rows: Indices) -> Floats:
    """The lines through (PC1, QC1MAX) and (PC2, QC2MAX), and through the two minima."""
    curved = np.flatnonzero(case.gen[rows, Gen.PC1] != case.gen[rows, Gen.PC2])
    check_finite("gen", case.gen, rows[curved], [Gen(column) for column in range(Gen.PC1, Gen.QC2MAX + 1)])
    p1, p2, low1, high1, low2, high2 = case.gen[rows[curved], Gen.PC1 : Gen.QC2MAX + 1].T / case.base_mva
    sides = []
    for side, first, second in ((1, high1, high2), (-1, low1, low2)):
        slope = side * (first - second) / (p2 - p1)
        sides.append(np.column_stack([curved, np.full(len(curved), side), slope, side * first + slope * p1]))
    return np.concatenate(sides)


def _generator_costs(case: Case, rows: Indices, notes: list[str]) -> tuple[Costs, Costs]:
    count = len(case.gen)
    if len(case.gencost) not in (0, count, 2 * count):
        raise InputError(
            f"The gencost table has {len(case.gencost)} rows for {count} generators; "
            f"it needs {count}, or {2 * count} with reactive costs."
        )

    costs = [linear_costs(np.zeros(len(rows)))] * 2
    for half in range(len(case.gencost) // count):
        costs[half], remarks = read_costs(case.gencost, rows + half * count, case.base_mva, "gencost")
        notes += remarks
    return costs[0], costs[1]


def _branches(case: Case, position: Indices, switches: Switches, notes: list[str]) -> Branches:
    rows, from_bus, to_bus = _links(case, case.branch, Branch.BR_STATUS, position)
    check_finite("branch", case.branch, rows, [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT])
    branch = case.branch[rows]

    is_blocked = np.isclose(branch[:, Branch.RATE_A], BLOCKED_MVA, atol=0)
    rating = np.where(is_blocked, LEAST_RATING_MVA, branch[:, Branch.RATE_A])

    impedance = _complex(branch, Branch.BR_R, Branch.BR_X)
    is_switch, reactance = switches.among(np.abs(impedance), rating)
    if is_switch.any():
        sizes = " or ".join(f"{each:g}" for each in np.unique(reactance))
        notes.append(
            f"Branches with no impedance, or next to none, get a reactance of {sizes} p.u.: "
            f"rows {listed(rows[is_switch] + 1)}."
        )
        impedance.imag[is_switch] = reactance

    check_range("branch", rows, np.zeros(len(rows)), rating, "flow")

    low, high = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
    unset = (low == 0) & (high == 0)
    low = np.where(unset | (low <= -360), -np.inf, low)
    high = np.where(unset | (high >= 360), np.inf, high)
    check_range("branch", rows, low, high, "angle difference")

    ratio = np.where(branch[:, Branch.TAP] == 0, 1.0, branch[:, Branch.TAP])
    shunts = as_complex(case.side("branch_shunts")[rows]).conj() / case.base_mva
    return Branches(
        row=rows,
        from_bus=from_bus,
        to_bus=to_bus,
        series=1 / impedance,
        charging=branch[:, Branch.BR_B],
        from_shunt=shunts[:, 0],
        to_shunt=shunts[:, 1],
        tap=ratio * np.exp(1j * np.radians(branch[:, Branch.SHIFT])),
        rating=np.where(rating == 0, np.inf, _per_unit(case, rating)),
        is_blocked=is_blocked,
        rates_current=case.rates_current_at(rows),
        angle_min=np.radians(low),
        angle_max=np.radians(high),
    )


def _dc_lines(case: Case, position: Indices, notes: list[str]) -> DcLines:
    rows, from_bus, to_bus = _links(case, case.dcline, DcLine.BR_STATUS, position)
    check_finite("dcline", case.dcline, rows, [DcLine.LOSS0, DcLine.LOSS1])
    line = case.dcline[rows]
    check_range("dcline", rows, line[:, DcLine.QMINF], line[:, DcLine.QMAXF], "reactive power")
    check_range("dcline", rows, line[:, DcLine.QMINT], line[:, DcLine.QMAXT], "reactive power")
    if len(rows):
        notes.append(f"{len(rows)} DC line(s) are modelled; MATPOWER ignores them unless asked.")

    cost = linear_costs(np.zeros(len(rows)))
    if len(case.dclinecost) not in (0, len(case.dcline)):
        raise InputError(f"The dclinecost table has {len(case.dclinecost)} rows for {len(case.dcline)} DC lines.")
    if len(case.dclinecost):
        cost, remarks = read_costs(case.dclinecost, rows, case.base_mva, "dclinecost")
        notes += remarks

    # As in MATPOWER, a negative limit holds at the "to" end, where that power is taken.
    limits = _per_unit(case, line[:, [DcLine.PMIN, DcLine.PMAX]].T)
    if np.any((limits < 0) & (line[:, DcLine.LOSS1] >= 1)):
        raise InputError("A DC line that loses all that it is sent (LOSS1 of 1 or more) cannot run backwards.")
    kept = np.where(limits < 0, 1 - line[:, DcLine.LOSS1], 1.0)
    limits = (limits + (limits < 0) * line[:, DcLine.LOSS0] / case.base_mva) / kept
    check_range("dcline", rows, case.base_mva * limits[0], case.base_mva * limits[1], "active power")

    return DcLines(
        row=rows,
        from_bus=from_bus,
        to_bus=to_bus,
        p_min=limits[0],
        p_max=limits[1],
        q_min=_per_unit(case, line[:, [DcLine.QMINF, DcLine.QMINT]].T),
        q_max=_per_unit(case, line[:, [DcLine.QMAXF, DcLine.QMAXT]].T),
        fixed_loss=line[:, DcLine.LOSS0] / case.base_mva,
        loss_share=line[:, DcLine.LOSS1],
        cost=cost,
    )


def _complex(table: Floats, real: int, imaginary: int) -> Complexes:
    return np.asarray(table[:, real] + 1j * table[:, imaginary], dtype=complex)


def _per_unit(case: Case, limits: Floats) -> Floats:
    return np.where(np.abs(limits) >= UNLIMITED_MVA, np.copysign(np.inf, limits), limits / case.base_mva)
