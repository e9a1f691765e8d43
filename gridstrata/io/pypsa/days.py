"""Several of PyPSA's snapshots as a day: what ties them together, and the factors by which they differ."""

from dataclasses import replace
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from ...network.arrays import Floats
from ...network.case import SIDES, TABLES, Case
from ...network.columns import Branch, Bus, Cost, DcLine, Gen, Store
from ...network.day import Day, Profile
from ...network.errors import InputError
from .files import Snapshot
from .units import Horizon, refused

RAMPS = [f"ramp_limit_{kind}" for kind in ("up", "down", "start_up", "shut_down")]
# The columns that may differ between periods.
VARYING: dict[str, Any] = {
    "bus": (Bus.PD, Bus.QD),
    "gen": (Gen.PG, Gen.QG, Gen.VG, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX),
    "gen_co2": range(1),
    "branch": (Branch.RATE_A, Branch.BR_B),
    "bus_generation": range(2),
    "branch_shunts": range(4),
    "dcline": (DcLine.PMIN, DcLine.PMAX, DcLine.LOSS1),
    **dict.fromkeys(["gencost", "dclinecost"], range(Cost.COST, 1000)),
    "storage": range(Store.BUS + 1, len(Store)),
}


def without_ramps(units: pd.DataFrame) -> pd.DataFrame:
    """Only the first period has a ramp from `p_init`. The others' are limits between periods."""
    return units.assign(**dict.fromkeys(RAMPS, nan))


def in_time(tables: dict[str, pd.DataFrame], horizon: Horizon) -> Day:
    """One snapshot's ramps, in MW for a snapshot, and its storage units and stores as batteries."""
    if horizon.has_periods:
        raise InputError("Investment periods cannot be modelled in a day. Choose one snapshot.")
    for link in tables["links"].query("active").itertuples():
        if not np.isnan([getattr(link, key) for key in RAMPS]).all():
            raise refused(link, "ramp limits on a link, in a day")
    ramps = []
    for row, unit in enumerate(tables["generators"].itertuples()):
        if unit.active and (unit.e_sum_min > -inf or unit.e_sum_max < inf):
            raise refused(unit, "an e_sum_min or e_sum_max, in a day")
        if unit.active and not np.isnan([getattr(unit, key) for key in RAMPS]).all():
            if unit.committable:
                raise refused(unit, "ramp limits and is committable, in a day")
            shares = np.nan_to_num([unit.ramp_limit_up, unit.ramp_limit_down], nan=inf, posinf=inf)
            # A ramp that is not given is 1, once the other one in its direction is.
            shares[np.isinf(shares) & ~np.isnan([unit.ramp_limit_start_up, unit.ramp_limit_shut_down])] = 1
            most = [inf if share == inf else share * unit.p_nom * abs(unit.sign) for share in shares]
            ramps.append([row, *most[:: 1 if unit.sign > 0 else -1]])

    number = {name: place for place, name in enumerate(tables["buses"].index, 1)}
    units = [*tables["storage_units"].query("active").itertuples(), *tables["stores"].query("active").itertuples()]
    storage = [battery_of(unit, number) for unit in units]
    return Day(ramps=np.reshape(ramps, (-1, 3)), storage=np.reshape(storage, (-1, len(Store))))


def battery_of(unit: Any, number: dict[str, int]) -> Floats:
    if unit.bus not in number:
        raise InputError(f"An element names the bus {unit.bus!r}, which is not among the buses.")
    if unit.sign != 1 or not isnan(unit.p_set) or unit.marginal_cost_piecewise is not None or unit.q_set:
        raise refused(unit, "a sign, a p_set, a q_set or a piecewise cost, in a day")
    row = np.zeros(len(Store))
    row[[Store.BUS, Store.STANDING_LOSS]] = number[unit.bus], unit.standing_loss
    row[[Store.COST, Store.QUADRATIC_COST]] = unit.marginal_cost, unit.marginal_cost_quadratic
    if hasattr(unit, "max_hours"):
        if unit.p_min_pu > 0 or unit.p_max_pu < 0 or unit.efficiency_dispatch <= 0:
            raise refused(unit, "a p_min_pu above 0, a p_max_pu below 0 or an efficiency_dispatch of 0")
        initial = nan if unit.cyclic_state_of_charge else unit.state_of_charge_initial
        powers = -unit.p_min_pu * unit.p_nom, unit.p_max_pu * unit.p_nom, 0, unit.max_hours * unit.p_nom
        row[Store.CHARGE : Store.INITIAL + 1] = *powers, unit.efficiency_store, unit.efficiency_dispatch, initial
        row[Store.INFLOW] = unit.inflow
    else:
        energy = np.nan_to_num([unit.e_min_pu * unit.e_nom, unit.e_max_pu * unit.e_nom], posinf=inf, neginf=-inf)
        row[Store.DISCHARGE : Store.INITIAL + 1] = inf, *energy, 1, 1, nan if unit.e_cyclic else unit.e_initial
        row[Store.LEAST_DISCHARGE] = -inf
    return row


def day_of(cases: list[Case], snapshots: list[Snapshot]) -> Case:
    """The case has each value at its largest, and a period has a factor on it."""
    first, tables, profiles = cases[0], dict[str, Any](), list[Profile]()
    if any(not np.array_equal(case.day.ramps, first.day.ramps) for case in cases):
        raise InputError("Ramp limits that differ between snapshots cannot be modelled.")
    for name in (*TABLES, *SIDES, "storage"):
        given = [
            case.side(name) if name in SIDES else getattr(case.day if name == "storage" else case, name)
            for case in cases
        ]
        if len({each.shape for each in given}) > 1:
            raise InputError(f"The form of the {name} table differs between snapshots, which cannot be modelled.")
        values = np.array(given)
        tables[name] = largest = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)[0]
        differs = ((values != largest) & ~np.isnan(values)).any(axis=0)
        for column in np.flatnonzero(differs.any(axis=0)).tolist():
            rows = np.flatnonzero(differs[:, column])
            if column not in VARYING.get(name, ()) or not np.isfinite(values[:, rows, column]).all():
                names = first.texts.get(f"{name.removesuffix('cost').partition('_')[0]}_name")
                raise InputError(
                    f"{names[rows[0]] if names else 'A link or a store'} differs between snapshots in a way that "
                    "cannot be modelled. Loads, finite limits, efficiencies and costs may differ."
                )
            profiles.append(Profile(name, (column,), rows, values[:, rows, column] / largest[rows, column]))

    weights = np.array([each.horizon.cost_hours for each in snapshots])
    if (weights <= 0).any():
        raise InputError("Every snapshot of a day needs an objective weighting above 0.")
    hours = np.array([each.horizon.storage_hours for each in snapshots])
    labels = tuple(each.label for each in snapshots)
    day = Day(hours, weights, np.ones(len(cases)), labels, tuple(profiles), inf, first.day.ramps, tables.pop("storage"))
    sides = {name: tables.pop(name) for name in SIDES}
    notes = dict.fromkeys(note for case in cases for note in case.notes)
    return replace(first, day=day, notes=tuple(notes), **tables).with_sides(**sides)
