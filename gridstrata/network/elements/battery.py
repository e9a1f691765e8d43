"""Batteries, which carry energy from each period of a day to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from ..arrays import Floats, Indices
from ..case import Case
from ..changes import Editable, edit
from ..columns import Store
from ..errors import InputError
from ..fields import Field
from ..snapshots import Link, Term
from .rows import BusNumber, appended, bus_row, bus_rows

CHARGE, DISCHARGE, ENERGY, ENERGY_BALANCE = "charge", "discharge", "stored energy", "energy balance"


@dataclass(frozen=True, eq=False)
class Batteries:
    row: Indices
    bus: Indices
    table: Floats  # their rows of the day's table, in MW and MWh


class HasBatteries(Editable):
    @edit(
        flag="storage",
        purpose="add a battery",
        numbers=("bus", "power_mw", "energy_mwh", "efficiency"),
        suggest=lambda network, mw: {"power_mw": mw, "energy_mwh": 4 * mw},
        needs_periods=True,
    )
    def with_new_storage(
        self,
        bus: BusNumber,
        *,
        power_mw: Annotated[float, Field("Power (MW)", "The most that it charges or discharges.", least=0)],
        energy_mwh: Annotated[float, Field("Energy (MWh)", "The most that it holds.", least=0)],
        efficiency: Annotated[float, Field("The efficiency", above=0, most=1)] = 0.95,
        initial_mwh: Annotated[float, Field("The initial energy", least=0)] | None = None,
    ) -> Self:
        """With a battery, whose efficiency holds each way. Without `initial_mwh` it ends the day as it began."""
        bus_row(self.case, bus)
        if (initial := np.nan if initial_mwh is None else initial_mwh) > energy_mwh:
            raise InputError(f"A battery of {energy_mwh:g} MWh cannot begin with {initial:g}.")
        storage = appended(
            self.case.day.storage, [bus, power_mw, power_mw, 0, energy_mwh, efficiency, efficiency, initial]
        )
        words = f"Battery {len(storage)} at bus {bus} is added, with {power_mw:g} MW and {energy_mwh:g} MWh."
        return self._changed(replace(self.case, day=replace(self.case.day, storage=storage)), words)


def build_batteries(case: Case, position: Indices) -> Batteries:
    day = case.day
    bus = position[bus_rows(case, day.storage[:, Store.BUS])]
    rows = np.flatnonzero((bus >= 0) & bool(day.periods))
    return Batteries(rows, bus[rows], day.storage[rows])


def energy_links(case: Case, batteries: Batteries, period: int) -> Iterator[Link]:
    """eₜ = kept·eₜ₋₁ + h·(η·cₜ − dₜ/η), plus as much of an inflow as is not spilled.

    Without an initial energy, the last period precedes the first.
    """
    table, hours = batteries.table, case.day.hours[period]
    is_given = np.isfinite(table[:, Store.INITIAL]) & (period == 0)
    initial, inflow = np.where(is_given, table[:, Store.INITIAL], 0), hours * table[:, Store.INFLOW]
    terms = (
        Term(ENERGY, period, 1),
        Term(ENERGY, (period - 1) % case.day.periods, -((1 - table[:, Store.STANDING_LOSS]) ** hours) * ~is_given),
        Term(CHARGE, period, -hours * table[:, Store.CHARGE_EFFICIENCY]),
        Term(DISCHARGE, period, hours / table[:, Store.DISCHARGE_EFFICIENCY]),
    )
    lower, upper = (initial + np.minimum(inflow, 0)) / case.base_mva, (initial + inflow) / case.base_mva
    if len(table):
        yield Link(ENERGY_BALANCE, np.ones(len(table), dtype=bool), terms, lower, upper)
