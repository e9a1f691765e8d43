"""State each period of a day, and tie it to the one before through ramps and batteries."""

from collections.abc import Callable

import numpy as np

from ....network.arrays import Floats
from ....network.columns import Store
from ....network.network import Network
from ...problem.problem import Role
from .blocks import Limit
from .builder import Builder
from .supply import ACTIVE, CHARGE, DISCHARGE, ENERGY

RAMP, ENERGY_BALANCE = "ramp", "energy balance"


def state_periods(model: Builder, network: Network, state: Callable[[Builder], None]) -> None:
    """The rows through time come last, so that every period's variables and rows lie alike."""
    day = network.case.day
    if not day.periods:
        model.begin_period(0, network)
        state(model)
        return
    snapshots = [network.in_period(period) for period in range(day.periods)]
    for period, snapshot in enumerate(snapshots):
        model.begin_period(period, snapshot, day.weights[period], day.weights[period] / day.weights.mean())
        state(model)

    blocks = {(block.name, block.period): block for block in model.variable_blocks}
    up, down = ramps_of(network)
    span = network.generators.p_max - network.generators.p_min
    has_profiles = any(profile.table == "gen" for profile in day.profiles)
    for period, snapshot in enumerate(snapshots):
        model.begin_period(period, snapshot)
        hours, before = day.ramp_hours[period], (period - 1) % day.periods
        # A ramp beyond the whole range can never bind. The first period is free.
        can_bind = np.minimum(up, down) * hours < (np.inf if has_profiles else span)
        if period > 0 and can_bind.any():
            now, earlier = blocks[ACTIVE, period], blocks[ACTIVE, before]
            rates, room = (down[can_bind], up[can_bind]), hours / network.base_mva
            limits = [
                Limit(f"ramp {way}", "MW/h", network.base_mva * rate, room)
                for way, rate in zip(("down", "up"), rates, strict=True)
            ]
            bounds = -hours * rates[0], hours * rates[1]
            rows = model.rows(RAMP, Role.UNIT, now.elements[can_bind], *bounds, limits=(limits[0], limits[1]))
            model.add(rows, 1, now.places[can_bind])
            model.add(rows, -1, earlier.places[can_bind])

        if len(table := snapshot.batteries.table):
            # eₜ = kept·eₜ₋₁ + h·(η·cₜ − dₜ/η), plus as much of an inflow as is not spilled.
            hours, energy = day.hours[period], blocks[ENERGY, period]
            is_given = np.isfinite(table[:, Store.INITIAL]) & (period == 0)
            initial, inflow = np.where(is_given, table[:, Store.INITIAL], 0), hours * table[:, Store.INFLOW]
            bounds = (initial + np.minimum(inflow, 0)) / network.base_mva, (initial + inflow) / network.base_mva
            rows = model.rows(ENERGY_BALANCE, Role.UNIT, energy.elements, *bounds)
            model.add(rows, 1, energy.places)
            model.add(rows, -((1 - table[:, Store.STANDING_LOSS]) ** hours) * ~is_given, blocks[ENERGY, before].places)
            model.add(rows, -hours * table[:, Store.CHARGE_EFFICIENCY], blocks[CHARGE, period].places)
            model.add(rows, hours / table[:, Store.DISCHARGE_EFFICIENCY], blocks[DISCHARGE, period].places)


def ramps_of(network: Network) -> tuple[Floats, Floats]:
    """By how many p.u. an hour each generator in service can rise, and fall. One without a range has no ramp."""
    day, generators = network.case.day, network.generators
    span = generators.p_max - generators.p_min
    ramps = np.full((len(network.case.gen), 2), np.inf)
    has_range = (span > 0) & np.isfinite(span)
    ramps[generators.row[has_range]] = day.ramp_share * span[has_range, None]
    ramps[day.ramps[:, 0].astype(int)] = day.ramps[:, 1:] / network.base_mva
    return ramps[generators.row, 0], ramps[generators.row, 1]
