"""Collect another tool's elements, one at a time, into MATPOWER's tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..network.arrays import Floats, Mask
from ..network.case import HAS_NO_DAY, IS_BATTERY, SIDES, Case, case_from_fields
from ..network.columns import Branch, Bus, BusType, CostModel, DcLine, Gen, Store
from ..network.elements.dc_line import limits_of_sent
from ..network.errors import InputError, Topic
from ..network.graph import Graph

# A star point or a converter's inside is no real bus, so its limits only keep it in a sane range.
INNER_VOLTAGES = (0.5, 1.5)
LEAST_DEGREES = 1e-6  # Angle limits of 0 and 0 would mean none.
FREE: tuple[float, ...] = (CostModel.POLYNOMIAL, 0, 0, 1, 0)
# The `storage` of a generator whose limits hold for one snapshot, and that can be no battery.
FOR_ONE_SNAPSHOT = np.pad([float(HAS_NO_DAY)], (0, len(Store) - 1))
STORAGE_NOTE = "In one snapshot, storage is a generator that its energy limits over {:g} h. On a day it is a battery."


def polynomial(linear: float, quadratic: float = 0.0, constant: float = 0.0) -> tuple[float, ...]:
    return (CostModel.POLYNOMIAL, 0, 0, 3, quadratic, linear, constant)


def piecewise(*points: tuple[float, float]) -> tuple[float, ...]:
    return (CostModel.PW_LINEAR, 0, 0, len(points), *np.ravel(points))


def as_battery(
    charge: float, discharge: float, energy: Sequence[float], efficiencies: Sequence[float] = (1, 1)
) -> Floats:
    """The `storage` of a generator that is a battery on a day. `energy` is the least, the most and the initial."""
    row = np.zeros(len(Store))
    row[: Store.INITIAL + 1] = IS_BATTERY, charge, discharge, *energy[:2], *efficiencies, energy[2]
    return row


def counted(counts: Mapping[str, int]) -> str:
    return Topic.COUNTS.note(f"Read: {', '.join(f'{kind} {count:,}' for kind, count in counts.items() if count)}.")


def not_read(names: Sequence[str]) -> list[str]:
    return [f"Not read, as their meaning is unknown: {', '.join(name[:60] for name in names[:40])}."] * bool(names)


class Assembly:
    """Powers are in MW and MVAr; impedances and admittances in p.u. of the base."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.notes: list[str] = []
        self.counts = Counter[str]()
        self.bus: dict[int, Floats] = {}
        self.names: dict[int, str] = {}
        self.places: dict[int, tuple[float, float]] = {}
        self.sides: dict[str, dict[int, Any]] = {name: {} for name in SIDES}  # by bus number, or by row
        self.branch_names: list[str] = []
        self.generator_names: list[str] = []
        self.branches: list[Any] = []
        self.rates_current: list[bool] = []
        self.generators: list[Any] = []
        self.dc_lines: list[Any] = []
        self.costs: list[Any] = []
        self.reactive_costs: list[Any] = []
        self.dc_costs: list[Any] = []
        self._source: Case | None = None
        self._switched: dict[int, Any] = {}

    @classmethod
    def of(cls, case: Case) -> "Assembly":
        """To add to a case."""
        whole, count = cls(case.base_mva), len(case.gen)
        numbers = case.bus[:, Bus.BUS_I].astype(int).tolist()
        whole._source, whole.notes = case, list(case.notes)  # noqa: SLF001
        whole.bus = dict(zip(numbers, case.bus[:, : Bus.VMIN + 1].copy(), strict=True))
        whole.names = dict(zip(numbers, case.texts.get("bus_name", ()), strict=False))
        whole.places = {} if case.coordinates is None else dict(zip(numbers, case.coordinates, strict=True))
        whole.branches, whole.generators = list(case.branch.copy()), list(case.gen.copy())
        for name, table in case.sides.items():
            whole.sides[name] = dict(
                zip(numbers if SIDES[name].beside == "bus" else range(len(table)), table, strict=True)
            )
        whole.branch_names = [*case.texts.get("branch_name", ()), *[""] * len(case.branch)][: len(case.branch)]
        whole.generator_names = [*case.texts.get("gen_name", ()), *[""] * count][:count]
        whole.rates_current = case.rates_current_at(slice(None)).tolist()
        whole.costs, whole.reactive_costs = list(case.gencost[:count]) or [FREE] * count, list(case.gencost[count:])
        whole.dc_lines, whole.dc_costs = list(case.dcline.copy()), list(case.dclinecost) or [FREE] * len(case.dcline)
        return whole

    def add_bus(
        self, number: int, name: str, kv: float, voltages: Sequence[float], kind: int = BusType.PQ, **more: float
    ) -> int:
        if number in self.bus:
            raise InputError(f"Bus {number} appears more than once.")
        row = self.bus[number] = np.zeros(Bus.VMIN + 1)
        row[[Bus.BUS_I, Bus.BUS_TYPE, Bus.BASE_KV, Bus.VMIN, Bus.VMAX]] = number, kind, kv, *voltages
        row[[Bus.BUS_AREA, Bus.ZONE, Bus.VM]] = 1
        for column, value in more.items():
            row[Bus[column]] = value
        self.names[number] = name
        return number

    def add_inner_bus(self, name: str, like: int, **more: float) -> int:
        row = self.row(like)
        kept = {"BUS_AREA": row[Bus.BUS_AREA], "ZONE": row[Bus.ZONE]} | more
        return self.add_bus(max(self.bus) + 1, name, row[Bus.BASE_KV], INNER_VOLTAGES, BusType.PQ, **kept)

    def row(self, bus: int) -> Floats:
        if bus not in self.bus:
            raise InputError(f"An element names bus {bus}, which is not among the buses.")
        return self.bus[bus]

    def add_load(self, bus: int, power: complex, current: complex = 0, admittance: complex = 0) -> None:
        """Its parts that are constant, or grow with the voltage or with its square, each as taken at 1 p.u."""
        self.row(bus)[[Bus.PD, Bus.QD]] += power.real, power.imag
        self._add_to("bus_current", bus, current)
        self._add_to("bus_admittance", bus, admittance)

    def add_fixed_generation(self, bus: int, power: complex) -> None:
        self.row(bus)
        self._add_to("bus_generation", bus, power)

    def add_shunt(self, bus: int, admittance: complex) -> None:
        self.row(bus)[[Bus.GS, Bus.BS]] += self.base_mva * admittance.real, self.base_mva * admittance.imag

    def add_switched_shunt(self, bus: int, below: float, above: float) -> None:
        """It can give this many MVAr less or more than it does, and has been added as a shunt already."""
        self._switched[bus] = self._switched.get(bus, 0) + np.array([-below, above])

    def _add_to(self, side: str, key: int, *powers: complex) -> None:
        if any(powers):
            self.sides[side][key] = self.sides[side].get(key, 0) + np.array(powers, complex).view(float)

    def add_branch(
        self,
        ends: tuple[int, int],
        impedance: complex,
        shunt: complex = 0,
        rating: float = 0,
        ratio: float = 0,
        shift: float = 0,
        is_on: bool = True,
        most_degrees: float = 360,
        rates_current: bool = False,
        at_ends: tuple[complex, complex] = (0, 0),
        name: str = "",
        **sides: Sequence[float],
    ) -> None:
        """`shunt` is the π model's, both halves together, behind the tap. `at_ends` are admittances at its buses."""
        for side, values in sides.items():
            self.sides[side] |= {len(self.branches): values} if any(values) else {}
        self.row(ends[0]), self.row(ends[1])
        halves = shunt.real / 2 / np.array([ratio or 1, 1]) ** 2
        self._add_to("branch_shunts", len(self.branches), *self.base_mva * np.conj(halves + at_ends))
        self.branch_names.append(name)
        angles = np.array([-1, 1]) * np.clip(most_degrees, LEAST_DEGREES, 360)
        self.branches.append(
            [*ends, impedance.real, impedance.imag, shunt.imag, rating, 0, 0, ratio, shift, is_on, *angles]
        )
        self.rates_current.append(rates_current)

    def add_generator(
        self,
        bus: int,
        active: Sequence[float],
        reactive: Sequence[float] = (-inf, inf),
        cost: Sequence[float] = FREE,
        is_on: bool = True,
        name: str = "",
        storage: Floats | None = None,
        **more: float,
    ) -> None:
        """`storage` is its row of the side table of that name."""
        if storage is not None:
            self.sides["gen_storage"][len(self.generators)] = storage
        self.generator_names.append(name)
        row = np.zeros(Gen.APF + 1)
        row[[Gen.GEN_BUS, Gen.VG, Gen.MBASE, Gen.GEN_STATUS]] = bus, 1, self.base_mva, is_on
        row[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = *active, *reactive
        row[[Gen.PG, Gen.QG]] = [min(max(0.0, low), high) for low, high in (active, reactive)]
        for column, value in more.items():
            row[Gen[column]] = value
        # An upper limit of exactly 0 would bind it to the fixed power factor of MATPOWER's dispatchable loads.
        row[Gen.PMAX] += 1e-9 * (active[0] < 0 == active[1])
        if is_on and self.row(bus)[Bus.BUS_TYPE] == BusType.PQ and reactive[0] < reactive[1]:
            self.row(bus)[Bus.BUS_TYPE] = BusType.PV
        self.generators.append(row)
        self.costs.append(cost)
        self.reactive_costs += [FREE] * bool(self.reactive_costs)

    def add_dc_line(
        self,
        ends: tuple[int, int],
        sent: Sequence[float],
        fixed_loss: float = 0,
        loss_share: float = 0,
        reactive: Sequence[float] = (0, 0, 0, 0),
        cost: Sequence[float] = FREE,
        is_on: bool = True,
    ) -> None:
        """`reactive` is the least and the most that it injects at its from end, and then at its to end."""
        limits = limits_of_sent(sent, fixed_loss, loss_share)
        self.dc_lines.append(
            np.array([*ends, is_on, 0, 0, 0, 0, 1, 1, *limits, *reactive, fixed_loss, loss_share], float)
        )
        self.dc_costs.append(cost)

    def passive_dc_ends(self) -> Mask:
        """For each DC line's two ends, whether no generator is joined to it by branches."""
        position = {number: index for index, number in enumerate(self.bus)}

        def positions(rows: list[Any], width: int) -> Any:
            return np.array([[position.get(bus, 0) for bus in row[:width]] for row in rows], int).reshape(-1, width)

        tails, heads = positions([row for row in self.branches if row[Branch.BR_STATUS]], 2).T
        island = Graph.from_links(list(self.bus), tails, heads, np.ones(len(tails))).pieces()
        supplied = island[positions([row for row in self.generators if row[Gen.GEN_STATUS] > 0], 1)]
        return ~np.isin(island[positions(self.dc_lines, 2)], supplied)

    def free_passive_converters(self) -> Mask:
        """Where a DC line alone feeds an island, its converter must give whatever reactive power the island needs."""
        passive = self.passive_dc_ends()
        for line, ends in zip(self.dc_lines, passive, strict=True):
            for first in np.array([DcLine.QMINF, DcLine.QMINT])[ends]:
                line[first : first + 2] = -inf, inf
        if passive.any():
            self.notes.append("A DC line that alone feeds an island gives whatever reactive power the island needs.")
        return passive

    def case(self, name: str) -> Case:
        fields: dict[str, Any] = {"baseMVA": self.base_mva, "bus": list(self.bus.values())}
        fields |= {"gen": padded(self.generators), "branch": padded(self.branches), "dcline": padded(self.dc_lines)}
        for table, costs in (("gencost", self.costs + self.reactive_costs), ("dclinecost", self.dc_costs)):
            if any(cost is not FREE for cost in costs):
                fields[table] = padded(costs)
        fields["rates_current"] = self.rates_current
        if any(self.names.values()):
            fields["bus_name"] = [self.names.get(number, "") for number in self.bus]
        # Tools that have no place for a bus write 0, 0.
        if np.nan_to_num(list(self.places.values())).any():
            fields["bus_coordinates"] = [self.places.get(number, (np.nan, np.nan)) for number in self.bus]
        for text, names in (("branch_name", self.branch_names), ("gen_name", self.generator_names)):
            fields |= {text: names} if any(names) else {}
        self.sides["bus_offered_ranges"] |= {bus: self.bus[bus][Bus.BS] + room for bus, room in self._switched.items()}
        for side, rows in self.sides.items():
            beside, columns = SIDES[side]
            keys = self.bus if beside == "bus" else range(len(fields[beside]))
            fields |= {side: [rows.get(key, np.zeros(columns)) for key in keys]} if rows else {}

        case = case_from_fields(name, fields)
        case = replace(case, notes=(*self.notes, *[counted(self.counts)] * bool(self.counts)))
        if self._source is None:
            return case
        # A list of texts that has an entry for each generator or branch no longer fits if there are more of those.
        grown = {
            len(getattr(self._source, table))
            for table in ("bus", "gen", "branch")
            if len(getattr(case, table)) > len(getattr(self._source, table))
        }
        texts = {key: value for key, value in self._source.texts.items() if len(value) not in grown}
        partition = self._source.partition if len(case.bus) == len(self._source.bus) else None
        return replace(case, texts=texts | dict(case.texts), partition=partition)


def padded(rows: list[Any]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=0)))
    for place, row in zip(table, rows, strict=True):
        place[: len(row)] = row
    return table
