"""A PyPSA network as a case: what its `optimize` would solve at one snapshot, or without costs, its `pf`."""

from __future__ import annotations

from dataclasses import replace
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from ...network.case import BLOCKED_MVA, IS_BATTERY, Case
from ...network.columns import Branch, Bus, BusType, Store
from ...network.errors import InputError, listed
from ...network.graph import Graph
from ..adjustments import adjusted, size_of
from ..assembly import FOR_ONE_SNAPSHOT, FREE, STORAGE_NOTE, Assembly, polynomial
from ..extras import heard_of, quiet
from .attributes import checked_tables
from .days import RAMPS, battery_of, day_of, in_time, without_ramps
from .emissions import emissions_of
from .files import Several, Snapshot, read_snapshot, snapshot_of
from .units import Range, dispatch_range, generator_range, offer, storage_unit_range, store_range

UNITS = ("generators", "storage_units", "stores", "links")


def from_pypsa(network: Any, snapshot: Any = None) -> Case:
    return _case(str(network.name or "pypsa"), snapshot_of(network, snapshot), isinstance(snapshot, Several))


def read_pypsa(name: str, path: Path, snapshot: Any) -> Case:
    return _case(name, read_snapshot(path, snapshot), isinstance(snapshot, Several))


def _case(name: str, snapshot: Snapshot, is_day: bool) -> Case:
    with quiet("The network's tables cannot be read"):
        if not is_day:
            return adjusted(_Conversion(snapshot).case(name))
        snapshots = [snapshot, *snapshot.later]
        is_priced = any(_has_costs(checked_tables(each.tables)[0]) for each in snapshots)
        is_used = np.any([_capacities(checked_tables(each.tables)[0]) > 0 for each in snapshots], axis=0)
        periods = [_Conversion(each, period, is_priced, is_used) for period, each in enumerate(snapshots)]
        cases = [replace(each.case(name), day=each.day) for each in periods]
        peak = max(map(size_of, cases))
        return day_of([adjusted(each, peak) for each in cases], snapshots)


def _has_costs(tables: dict[str, Any]) -> bool:
    return any(tables[name].filter(like="marginal_cost").astype(bool).any(axis=None) for name in UNITS)


def _capacities(tables: dict[str, Any]) -> Floats:
    return np.concatenate([tables[name].s_nom * tables[name].s_max_pu for name in ("lines", "transformers")])


class _Conversion:
    """Buses are numbered from 1 in their order. PyPSA's base is 1 MVA."""

    def __init__(
        self, snapshot: Snapshot, period: int | None = None, is_priced: bool = False, is_used: Any = False
    ) -> None:
        """`period` is the snapshot's place in a day, if it is part of one.

        `is_priced` says that any snapshot of that day has costs, and `is_used` which branches have a capacity in any.
        """
        self.is_used = is_used
        self.tables, notes, unknown = checked_tables(snapshot.tables)
        self.horizon, self.whole = snapshot.horizon, Assembly(1.0)
        whole, tables = self.whole, self.tables
        self.is_priced, self.period = is_priced or _has_costs(tables), period
        if period is not None:
            self.day = in_time(tables, self.horizon)
            tables["generators"] = without_ramps(tables["generators"]) if period else tables["generators"]
        whole.counts.update({name.replace("_", " "): len(table) for name, table in tables.items()})
        count = snapshot.horizon.snapshots
        whole.notes += [f"The network has {count} snapshots; {snapshot.label} is used."] * (
            count > 1 and period is None
        )
        whole.notes += notes + heard_of("PyPSA", snapshot.version, unknown, snapshot.own)

        # If the names are the numbers in another order, nobody could tell which of the two a table of buses means.
        if set(tables["buses"].index) == set(in_order := [str(row + 1) for row in range(len(tables["buses"]))]):
            tables["buses"] = tables["buses"].loc[in_order]
        self.number = {name: number for number, name in enumerate(tables["buses"].index, 1)}
        for bus in tables["buses"].itertuples():
            whole.add_bus(self.number[bus.Index], str(bus.Index), bus.v_nom, (bus.v_mag_pu_min, bus.v_mag_pu_max))
            whole.places[self.number[bus.Index]] = bus.x, bus.y
        for load in tables["loads"].query("active").itertuples():
            add = whole.add_fixed_generation if load.sign > 0 else whole.add_load
            add(self._bus(load.bus), abs(load.sign) * complex(load.p_set, load.q_set))
        for shunt in tables["shunt_impedances"].query("active").itertuples():
            whole.add_shunt(self._bus(shunt.bus), complex(shunt.g, shunt.b) * self._kv(shunt.bus) ** 2)
        self._add_branches()
        self._add_units()
        self._add_links()
        rates, self.cap = emissions_of(snapshot.tables, self.horizon, period is not None)
        whole.sides["gen_co2"] = {row: [rate] for row, rate in enumerate(rates.tolist()) if rate}

    def case(self, name: str) -> Case:
        """`pf` keeps no cap."""
        return replace(self.whole.case(name), co2_policy=(self.cap if self.is_priced else inf, 0.0))

    def _bus(self, name: str) -> int:
        if name not in self.number:
            raise InputError(f"An element names the bus {name!r}, which is not among the buses.")
        return self.number[name]

    def _kv(self, name: str) -> float:
        return float(self.whole.row(self._bus(name))[Bus.BASE_KV])

    def _add_branches(self) -> None:
        whole, lines, transformers = self.whole, self.tables["lines"], self.tables["transformers"]
        for line in lines.itertuples():
            ends, ohms = (self._bus(line.bus0), self._bus(line.bus1)), self._kv(line.bus0) ** 2
            impedance, shunt = complex(line.r, line.x) / ohms, complex(line.g, line.b) * ohms
            rating = line.s_nom * line.s_max_pu
            whole.add_branch(
                ends,
                impedance,
                shunt,
                rating,
                is_on=line.active,
                most_degrees=self._most_degrees(line),
                name=str(line.Index),
            )
        for each in transformers.itertuples():
            if not each.s_nom > 0:
                raise InputError(f"The transformer {each.Index} needs an s_nom, which is the base of its impedance.")
            low, high = each.phase_shift_min, each.phase_shift_max
            is_free = self.is_priced and each.active and low < high
            if is_free and not np.isfinite([low, high]).all():
                raise InputError(f"The transformer {each.Index} needs a finite phase_shift_min and phase_shift_max.")
            impedance, shunt = complex(each.r, each.x) / each.s_nom, complex(each.g, each.b) * each.s_nom
            if each.model == "t":
                impedance, shunt = impedance * (1 + impedance * shunt / 4), shunt / (1 + impedance * shunt / 4)
            ratio = each.tap_ratio or 1.0
            if each.tap_side == 1:
                # Seen from the other side of the impedance, where MATPOWER has its tap.
                impedance, shunt, ratio = impedance * ratio**2, shunt / ratio**2, 1 / ratio
            ends, rating = (self._bus(each.bus0), self._bus(each.bus1)), each.s_nom * each.s_max_pu
            whole.add_branch(
                ends,
                impedance,
                shunt,
                rating,
                ratio,
                np.clip(0, low, high) if is_free else each.phase_shift,
                each.active,
                self._most_degrees(each),
                name=str(each.Index),
                branch_ranges=(0, 0, low, high) if is_free else (),
            )
        self._check_carriers([*lines.index, *transformers.index])
        if self.is_priced:
            self._close_empty_branches([*lines.index, *transformers.index])
        branches = [*lines.itertuples(), *transformers.itertuples()]
        if ignored := [each.Index for each in branches if each.v_ang_min > -360 and each.v_ang_min != -each.v_ang_max]:
            whole.notes.append(f"As in PyPSA, v_ang_min is ignored, and v_ang_max holds both ways: {listed(ignored)}.")

    def _most_degrees(self, branch: Any) -> float:
        """`pf` keeps no limit."""
        return branch.v_ang_max if self.is_priced else inf

    def _branch_table(self) -> Floats:
        return np.array(self.whole.branches, dtype=float).reshape(-1, Branch.ANGMAX + 1)

    def _islands(self, chosen: Mask) -> Indices:
        tails, heads = self._branch_table()[chosen, :2].astype(int).T - 1
        return Graph.from_links(range(len(self.number)), tails, heads, np.ones(len(tails))).pieces()

    def _check_carriers(self, names: list[str]) -> None:
        """On any carrier but AC, PyPSA shares a loop's flow out by resistance."""
        table = self._branch_table()
        carrier = self.tables["buses"]["carrier"].to_numpy(str)[table[:, Branch.F_BUS].astype(int) - 1]
        is_other = (table[:, Branch.BR_STATUS] > 0) & (carrier != "AC")
        has_loop = is_other.sum() > len(self.number) - len(np.unique(self._islands(is_other)))
        if len(rows := np.flatnonzero(is_other & ((carrier == "DC") | has_loop))):
            raise InputError(
                f"The lines {listed(names[row] for row in rows)} join buses whose carrier is not AC, and so form a DC "
                "grid, which cannot be modelled."
            )

    def _close_empty_branches(self, names: list[str]) -> None:
        """In `optimize` a capacity of 0 carries nothing, and within a loop it also holds its two angles equal."""
        table = self._branch_table()
        is_on, is_empty = table[:, Branch.BR_STATUS] > 0, table[:, Branch.RATE_A] == 0
        island, ends = self._islands(is_on & (~is_empty | self.is_used)), table[:, :2].astype(int) - 1
        for row in (empty := np.flatnonzero(is_on & is_empty)):
            branch = self.whole.branches[row]
            branch[Branch.BR_STATUS] = len(set(island[ends[row]])) == 1
            branch[Branch.RATE_A], branch[Branch.BR_B] = BLOCKED_MVA, 0
            self.whole.sides["branch_shunts"].pop(int(row), None)
        if len(empty):
            self.whole.notes.append(
                f"With a capacity of 0, these carry nothing: {listed(names[row] for row in empty)}."
            )

    def _add_units(self) -> None:
        tables, horizon, slacks = self.tables, self.horizon, self._slack_generators()
        for unit in tables["generators"].itertuples():
            # As in `pf`, a further generator that is named as the slack only holds its voltage.
            control = "Slack" if unit.Index in slacks else "PV" if unit.control == "Slack" else unit.control
            limits = generator_range(unit, horizon)
            if control == "Slack" and not self.is_priced:
                unit, limits = unit._replace(p_set=nan), limits if unit.p_nom else (-inf, inf)
            has_limits_in_time = (
                unit.e_sum_min > -inf
                or unit.e_sum_max < inf
                or not np.isnan([getattr(unit, key) for key in RAMPS]).all()
            )
            storage = FOR_ONE_SNAPSHOT if has_limits_in_time and self.period is None else None
            self._add(unit, *offer(unit, limits, unit.p_nom, self.is_priced), control, storage)
            if control == "Slack" and (unit.control == "Slack" or not self.is_priced):
                self.whole.row(self._bus(unit.bus))[Bus.BUS_TYPE] = BusType.REF

        if self.period is not None:
            # A cost that is 0 in some periods must keep its place in the table.
            self.whole.costs = [polynomial(0) if each is FREE and self.is_priced else each for each in self.whole.costs]
            return
        for unit in tables["storage_units"].itertuples():
            offered = offer(unit, storage_unit_range(unit, horizon), unit.p_nom, self.is_priced, is_storage_unit=True)
            self._add(unit, *offered, storage=self._as_battery(unit))
        for unit in tables["stores"].itertuples():
            self._add(
                unit,
                *offer(unit, store_range(unit, horizon), unit.e_nom, self.is_priced),
                storage=self._as_battery(unit),
            )
        if len(tables["storage_units"]) + len(tables["stores"]):
            self.whole.notes.append(STORAGE_NOTE.format(horizon.storage_hours))

    def _as_battery(self, unit: Any) -> Floats:
        try:
            row = battery_of(unit, self.number)
        except InputError:
            return FOR_ONE_SNAPSHOT
        row[Store.BUS] = IS_BATTERY
        return row

    def _slack_generators(self) -> set[str]:
        """In each sub-network, the first that is named as the slack, or else the first."""
        active = self.tables["generators"].query("active")
        ranked = active.iloc[np.argsort(active["control"].ne("Slack").to_numpy(), kind="stable")]
        island = self._islands(self._branch_table()[:, Branch.BR_STATUS] > 0)
        found = island[[self._bus(bus) - 1 for bus in ranked["bus"]]]
        return set(ranked.index[np.unique(found, return_index=True)[1]])

    def _add(self, unit: Any, active: Range, cost: Any, control: str = "PQ", storage: Floats | None = None) -> None:
        bus, reactive, voltage = self._bus(unit.bus), (-inf, inf), 1.0
        self._check_range(unit, active)
        if not self.is_priced and unit.active:
            row, voltage = self.whole.row(bus), self.tables["buses"].at[unit.bus, "v_mag_pu_set"]
            if control not in ("Slack", "PV"):
                reactive, voltage = (unit.sign * unit.q_set,) * 2, 0.0
            elif row[Bus.VMAX] == inf:
                row[[Bus.VMIN, Bus.VMAX]] = voltage
        self.whole.add_generator(bus, active, reactive, cost, unit.active, str(unit.Index), storage, VG=voltage)

    def _add_links(self) -> None:
        for link in self.tables["links"].itertuples():
            ends = self._bus(link.bus0), self._bus(link.bus1)
            (sent, cost) = offer(link, dispatch_range(link), link.p_nom, self.is_priced)
            self._check_range(link, sent)
            if link.active and sent[0] < 0 and link.efficiency <= 0:
                raise InputError(f"{link.Index} can run backwards with an efficiency of 0 or less.")
            cost = polynomial(0) if cost is FREE and self.period is not None and self.is_priced else cost
            self.whole.add_dc_line(ends, sent, 0, 1 - link.efficiency, cost=cost, is_on=link.active)
        self.whole.free_passive_converters()

    @staticmethod
    def _check_range(unit: Any, active: Range) -> None:
        if unit.active and not active[0] <= active[1]:
            raise InputError(
                f"The limits, ramps and energy of {unit.Index} allow no dispatch: they ask for at least "
                f"{active[0]:g} MW and at most {active[1]:g}."
            )
