"""Collect another tool's elements, one at a time, into MATPOWER's tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..case import Case, case_from_fields, limits_of_sent
from ..columns import Branch, Bus, BusType, CostModel, DcLine, Gen
from ..errors import InputError
from ..graph import Graph
from ..grid import COUNTS

# A star point or a converter's inside is no real bus, so its limits only keep it in a sane range.
INNER_VOLTAGES = (0.5, 1.5)
LEAST_DEGREES = 1e-6  # Angle limits of 0 and 0 would mean none.
FREE = (CostModel.POLYNOMIAL, 0, 0, 1, 0)


def polynomial(linear: float, quadratic: float = 0.0, constant: float = 0.0) -> tuple[float, ...]:
    return (CostModel.POLYNOMIAL, 0, 0, 3, quadratic, linear, constant)


def piecewise(*points: tuple[float, float]) -> tuple[float, ...]:
    return (CostModel.PW_LINEAR, 0, 0, len(points), *np.ravel(points))


def counted(counts: Mapping[str, int]) -> str:
    return COUNTS + ", ".join(f"{kind} {count:,}" for kind, count in counts.items() if count) + "."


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
        self.currents: dict[int, complex] = {}
        self.branches: list[Any] = []
        self.rates_current: list[bool] = []
        self.generators: list[Any] = []
        self.dc_lines: list[Any] = []
        self.costs: list[Any] = []
        self.reactive_costs: list[Any] = []
        self.dc_costs: list[Any] = []
        self._source: Case | None = None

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
        self.row(bus)[[Bus.PD, Bus.QD, Bus.GS, Bus.BS]] += power.real, power.imag, admittance.real, -admittance.imag
        if current:
            self.currents[bus] = self.currents.get(bus, 0) + current

    def add_shunt(self, bus: int, admittance: complex) -> None:
        self.add_load(bus, 0, 0, self.base_mva * admittance.conjugate())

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
    ) -> None:
        """`shunt` is the π model's, both halves together. MATPOWER's has no conductance, so that moves to the buses."""
        angles = np.array([-1, 1]) * np.clip(most_degrees, LEAST_DEGREES, 360)
        self.branches.append(
            [*ends, impedance.real, impedance.imag, shunt.imag, rating, 0, 0, ratio, shift, is_on, *angles]
        )
        self.rates_current.append(rates_current)
        for bus, turns in zip(ends, (ratio or 1, 1), strict=True):
            self.add_shunt(bus, complex(is_on * shunt.real / 2 / turns**2))

    def add_generator(
        self,
        bus: int,
        active: Sequence[float],
        reactive: Sequence[float] = (-inf, inf),
        cost: Sequence[float] = FREE,
        is_on: bool = True,
        **more: float,
    ) -> None:
        row = np.zeros(Gen.APF + 1)
        row[[Gen.GEN_BUS, Gen.VG, Gen.MBASE, Gen.GEN_STATUS]] = bus, 1, self.base_mva, is_on
        row[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = *active, *reactive
        for column, value in more.items():
            row[Gen[column]] = value
        # An upper limit of exactly 0 would bind it to the fixed power factor of MATPOWER's dispatchable loads.
        row[Gen.PMAX] += 1e-9 * (active[0] < 0 == active[1])
        if is_on and self.row(bus)[Bus.BUS_TYPE] == BusType.PQ:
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
        fields |= {"gen": _padded(self.generators), "branch": _padded(self.branches), "dcline": _padded(self.dc_lines)}
        for table, costs in (("gencost", self.costs + self.reactive_costs), ("dclinecost", self.dc_costs)):
            if any(cost is not FREE for cost in costs):
                fields[table] = _padded(costs)
        fields["rates_current"] = self.rates_current
        if any(self.names.values()):
            fields["bus_name"] = [self.names.get(number, "") for number in self.bus]
        # Tools that have no place for a bus write 0, 0.
        if np.nan_to_num(list(self.places.values())).any():
            fields["bus_coordinates"] = [self.places.get(number, (np.nan, np.nan)) for number in self.bus]
        if self.currents:
            fields["bus_current"] = np.array([[self.currents.get(number, 0)] for number in self.bus], complex).view(
                float
            )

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


def _padded(rows: list[Any]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=0)))
    for place, row in zip(table, rows, strict=True):
        place[: len(row)] = row
    return table
