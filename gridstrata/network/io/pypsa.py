"""A PyPSA network as a case: what its `optimize` would solve at one snapshot, or without costs, its `pf`."""

from __future__ import annotations

from math import inf, isnan
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Case
from ..checks import listed
from ..columns import Branch, Bus, BusType
from ..errors import InputError
from ..graph import Graph
from .adjustments import adjusted
from .assembly import FREE, Assembly, not_read, piecewise, polynomial
from .extras import quiet
from .pypsa_attributes import checked_tables
from .pypsa_files import Snapshot, read_snapshot, snapshot_of

UNITS = ("generators", "storage_units", "stores", "links")
NO_FLOW_MVA = 0.01


def from_pypsa(network: Any, snapshot: Any = None) -> Case:
    return _case(str(network.name or "pypsa"), snapshot_of(network, snapshot))


def read_pypsa(name: str, path: Path, snapshot: Any) -> Case:
    return _case(name, read_snapshot(path, snapshot))


def _case(name: str, snapshot: Snapshot) -> Case:
    with quiet("The network's tables cannot be read"):
        return adjusted(_Conversion(snapshot).whole.case(name))


class _Conversion:
    """Buses are numbered from 1 in their order. PyPSA's base is 1 MVA."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.tables, notes, unknown = checked_tables(snapshot.tables)
        self.hours, self.whole = snapshot.hours or 1.0, Assembly(1.0)
        whole, tables = self.whole, self.tables
        self.is_priced = any(tables[name].filter(like="marginal_cost").any(axis=None) for name in UNITS)
        whole.counts.update({name.replace("_", " "): len(table) for name, table in tables.items()})
        whole.notes += [f"The network has {snapshot.count} snapshots; {snapshot.label} is used."] * (snapshot.count > 1)
        whole.notes += notes + not_read(unknown)

        self.number = {name: number for number, name in enumerate(tables["buses"].index, 1)}
        for bus in tables["buses"].itertuples():
            whole.add_bus(self.number[bus.Index], str(bus.Index), bus.v_nom, (bus.v_mag_pu_min, bus.v_mag_pu_max))
            whole.places[self.number[bus.Index]] = bus.x, bus.y
        for load in tables["loads"].query("active").itertuples():
            whole.add_load(self._bus(load.bus), -load.sign * complex(load.p_set, load.q_set))
        for shunt in tables["shunt_impedances"].query("active").itertuples():
            whole.add_shunt(self._bus(shunt.bus), complex(shunt.g, shunt.b) * self._kv(shunt.bus) ** 2)
        self._add_branches()
        self._add_units()
        for link in tables["links"].itertuples():
            ends, cost = (self._bus(link.bus0), self._bus(link.bus1)), self._cost(link)
            whole.add_dc_line(ends, self._range(link), 0, 1 - link.efficiency, cost=cost, is_on=link.active)
        whole.free_passive_converters()

    def _bus(self, name: str) -> int:
        if name not in self.number:
            raise InputError(f"An element names the bus {name!r}, which is not among the buses.")
        return self.number[name]

    def _kv(self, name: str) -> float:
        return float(self.whole.row(self._bus(name))[Bus.BASE_KV])

    def _add_branches(self) -> None:
        whole, lines, transformers = self.whole, self.tables["lines"], self.tables["transformers"]
        if (is_dc := lines["bus0"].map(self.tables["buses"]["carrier"]).eq("DC") & lines["active"]).any():
            raise InputError(f"The lines {listed(lines.index[is_dc])} form a DC grid, which cannot be modelled.")
        for line in lines.itertuples():
            ends, ohms = (self._bus(line.bus0), self._bus(line.bus1)), self._kv(line.bus0) ** 2
            rating = line.s_nom * line.s_max_pu
            whole.add_branch(
                ends, complex(line.r, line.x) / ohms, complex(line.g, line.b) * ohms, rating, is_on=line.active
            )
        for each in transformers.itertuples():
            if not each.s_nom > 0:
                raise InputError(f"The transformer {each.Index} needs an s_nom, which is the base of its impedance.")
            impedance, shunt = complex(each.r, each.x) / each.s_nom, complex(each.g, each.b) * each.s_nom
            if each.model == "t":
                impedance, shunt = impedance * (1 + impedance * shunt / 4), shunt / (1 + impedance * shunt / 4)
            ratio = each.tap_ratio or 1.0
            if each.tap_side == 1:
                # Seen from the other side of the impedance, where MATPOWER has its tap.
                impedance, shunt, ratio = impedance * ratio**2, shunt / ratio**2, 1 / ratio
            ends, rating = (self._bus(each.bus0), self._bus(each.bus1)), each.s_nom * each.s_max_pu
            whole.add_branch(ends, impedance, shunt, rating, ratio, each.phase_shift, each.active)
        if self.is_priced:
            self._close_empty_branches([*lines.index, *transformers.index])

    def _close_empty_branches(self, names: list[str]) -> None:
        """In `optimize` a capacity of 0 carries nothing, and within a loop it also holds its two angles equal."""
        table = np.array(self.whole.branches, dtype=float).reshape(-1, Branch.ANGMAX + 1)
        is_on, is_empty, ends = (
            table[:, Branch.BR_STATUS] > 0,
            table[:, Branch.RATE_A] == 0,
            table[:, :2].astype(int) - 1,
        )
        tails, heads = ends[is_on & ~is_empty].T
        island = Graph.from_links(range(len(self.number)), tails, heads, np.ones(len(tails))).pieces()
        for row in (empty := np.flatnonzero(is_on & is_empty)):
            branch = self.whole.branches[row]
            branch[Branch.BR_STATUS] = len(set(island[ends[row]])) == 1
            branch[Branch.RATE_A], branch[Branch.BR_B] = NO_FLOW_MVA, 0
        if len(empty):
            self.whole.notes.append(
                f"With a capacity of 0, these carry nothing: {listed(names[row] for row in empty)}."
            )

    def _add_units(self) -> None:
        hours, generators = self.hours, self.tables["generators"]
        for unit in generators.itertuples():
            low, high = self._range(unit)
            self._add(unit, low, min(high, unit.e_sum_max / hours), self._cost(unit, unit.sign))

        for unit in self.tables["storage_units"].itertuples():
            # Over one snapshot, a state of charge that must come back to where it began gives and takes nothing.
            stored = 0.0 if unit.cyclic_state_of_charge else unit.state_of_charge_initial
            space = 0.0 if unit.cyclic_state_of_charge else unit.max_hours * unit.p_nom - stored
            low = -min(-unit.p_min_pu * unit.p_nom, max(space, 0) / hours / (unit.efficiency_store or inf))
            high = min(unit.p_max_pu * unit.p_nom, (stored / hours + unit.inflow) * unit.efficiency_dispatch)
            low, high = (low, high) if isnan(unit.p_set) else (unit.p_set, unit.p_set)
            cost = self._cost(unit, unit.sign) if high > 0 else FREE
            if low < 0 < high and cost is not FREE:
                if unit.marginal_cost_quadratic or unit.marginal_cost < 0:
                    raise InputError(
                        f"The storage unit {unit.Index} has a quadratic or negative cost, which cannot be modelled."
                    )
                # Only its dispatch has a cost.
                cost = piecewise(*sorted([(unit.sign * low, 0), (0, 0), (unit.sign * high, unit.marginal_cost * high)]))
            self._add(unit, low, high, cost)

        for unit in self.tables["stores"].itertuples():
            low, high = ((unit.e_initial - share * unit.e_nom) / hours for share in (unit.e_max_pu, unit.e_min_pu))
            low, high = (unit.p_set,) * 2 if not isnan(unit.p_set) else (0, 0) if unit.e_cyclic else (low, high)
            self._add(unit, low, high, self._cost(unit, unit.sign))
        if len(self.tables["storage_units"]) + len(self.tables["stores"]):
            self.whole.notes.append(f"Storage is a generator, limited by its initial energy over {hours:g} h.")

    def _add(self, unit: Any, low: float, high: float, cost: Any) -> None:
        bus, control = self._bus(unit.bus), getattr(unit, "control", "PQ")
        row, reactive = self.whole.row(bus), (-inf, inf)
        if not self.is_priced and unit.active:
            # As in `pf`, the first generator is the slack unless another is named.
            first = self.tables["generators"].query("active")
            is_slack = control == "Slack" or (
                not first["control"].eq("Slack").any() and [unit.Index] == list(first.index[:1])
            )
            if is_slack:
                low, high = self._range(unit._replace(p_set=np.nan)) if unit.p_nom else (-inf, inf)
            if not (is_slack or control == "PV"):
                reactive = (unit.sign * unit.q_set,) * 2
            elif row[Bus.VMAX] == inf:
                row[[Bus.VMIN, Bus.VMAX]] = self.tables["buses"].at[unit.bus, "v_mag_pu_set"]
        if control == "Slack" and unit.active:
            row[Bus.BUS_TYPE] = BusType.REF
        active = (low, high) if unit.sign > 0 else (high, low)
        self.whole.add_generator(bus, [unit.sign * each for each in active], reactive, cost, unit.active)

    def _range(self, unit: Any) -> tuple[float, float]:
        if not isnan(unit.p_set):
            return unit.p_set, unit.p_set
        low, high = np.nan_to_num([unit.p_min_pu * unit.p_nom, unit.p_max_pu * unit.p_nom], posinf=inf, neginf=-inf)
        if hasattr(unit, "p_init"):
            low = np.fmax(low, unit.p_init - unit.ramp_limit_down * unit.p_nom)
            high = np.fmin(high, unit.p_init + unit.ramp_limit_up * unit.p_nom)
        return low, high

    @staticmethod
    def _cost(unit: Any, sign: float = 1.0) -> Any:
        if not (unit.marginal_cost or unit.marginal_cost_quadratic):
            return FREE
        return polynomial(unit.marginal_cost / sign, unit.marginal_cost_quadratic / sign**2)
