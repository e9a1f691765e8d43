"""Buses, with their loads and shunts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask, as_complex
from ..case import LOAD_SIDES, Case
from ..changes import Editable, Element, edit, sentence
from ..columns import Branch, Bus, BusType, DcLine, Gen, Store
from ..errors import MAX_BUSES, InputError, listed
from ..fields import Field, at_most
from ..graph import Graph
from .controls import Shunt, range_columns, set_or_free
from .rows import BusNumber, appended, bus_row, bus_rows, check_finite, check_range, live_rows, with_row

LoadMw = Annotated[float, Field("Load (MW)", "The active power that this bus takes.")]
LoadMvar = Annotated[float, Field("Load (MVAr)", "The reactive power that it takes.")]
LoadScale = Annotated[float, Field("The load's scale", least=0)]
NewNumber = Annotated[int, Field("A new bus's number", least=1)]


@dataclass(frozen=True, eq=False)
class Buses:
    row: Indices  # in the case's bus table
    number: Indices
    load: Complexes
    fixed: Complexes  # the generation that is no decision
    current: Complexes  # the load that grows with the voltage, as taken at 1 p.u.
    shunt: Complexes  # admittance, with that of the load that grows with the voltage's square
    v_min: Floats
    v_max: Floats
    island: Indices
    is_reference: Mask
    angle: Floats  # held at a reference bus; elsewhere the flat start

    @property
    def net_load(self) -> Complexes:
        return self.load - self.fixed


class HasBuses(Editable):
    buses: Buses

    @edit(flag="new_bus", purpose="add a bus", numbers=("bus", "load_mw", "load_mvar"))
    def with_new_bus(self, bus: NewNumber, *, load_mw: LoadMw = 0.0, load_mvar: LoadMvar = 0.0) -> Self:
        """With one more bus, which has the limits of voltage that most have. Join it with `with_new_branch`."""
        case = self.case
        if bus in case.bus[:, Bus.BUS_I]:
            raise InputError(f"{case.name} has a bus {bus} already.")
        # It has the area and the base voltage of the first bus with those limits.
        limits = case.bus[:, Bus.VMAX : Bus.VMIN + 1]
        _, first, counts = np.unique(limits, axis=0, return_index=True, return_counts=True)
        row = case.bus[first[counts.argmax()], : Bus.VMIN + 1].copy()
        row[: Bus.BS + 1], row[[Bus.VM, Bus.VA]] = (bus, BusType.PQ, load_mw, load_mvar, 0, 0), (1, 0)
        case = replace(
            with_row(case, "bus", row),
            coordinates=None if case.coordinates is None else appended(case.coordinates, [np.nan, np.nan]),
            partition=None if case.partition is None else np.append(case.partition, case.partition[0]),
        )
        # Until a branch joins it, its load is bound to be stranded, which is no news.
        words = f"Bus {bus} is added, with a load of {load_mw:g} MW and {load_mvar:g} MVAr."
        return self._changed(case, words, is_checked=False)

    @edit(flag="scale_load", purpose="multiply all load", numbers=("scale",))
    def with_load(self, scale: LoadScale, buses: Iterable[int] | None = None) -> Self:
        """With the active and reactive load multiplied by `scale`, at these buses or at all."""
        case, bus, rows, where = self.case, self.case.bus.copy(), list(range(len(self.case.bus))), "All load"
        chosen: dict[str, Any] = {}
        if buses is not None:
            is_list = isinstance(buses, Iterable) and not isinstance(buses, str | bytes)
            if not (numbers := at_most(buses if is_list else [buses], MAX_BUSES, "buses in the list")):
                raise InputError("The list of buses whose load is to be scaled is empty.")
            rows = sorted({bus_row(case, number) for number in numbers})
            chosen["buses"] = tuple(bus[rows, Bus.BUS_I].astype(int).tolist())
            where = f"The load at {named_buses(chosen['buses'])}"
        sides = {name: case.side(name) for name in LOAD_SIDES}
        for table in (bus[:, Bus.PD : Bus.QD + 1], *sides.values()):
            table[rows] *= scale
        return self._changed(replace(case, bus=bus).with_sides(**sides), f"{where} is scaled by {scale:g}.", **chosen)

    @edit()
    def with_bus(
        self,
        bus: BusNumber,
        *,
        load_mw: LoadMw | None = None,
        load_mvar: LoadMvar | None = None,
        shunt_mvar: Shunt | None = None,
    ) -> Self:
        """With another load or shunt at one bus. A pair for `shunt_mvar` is a range for the optimum to choose in."""
        row, table, words = bus_row(self.case, bus), self.case.bus.copy(), []
        for column, value, unit in ((Bus.PD, load_mw, "MW"), (Bus.QD, load_mvar, "MVAr")):
            if value is not None:
                words.append(f"takes {value:g} {unit} in place of {table[row, column]:g}")
                table[row, column] = value
        is_scaled, ranges = bool(words) and self.case.day.has_profile("bus", row), self.case.side("bus_ranges")
        words = set_or_free(table[row], Bus.BS, ranges[row], shunt_mvar, "a shunt of {} MVAr") + words
        said = sentence(f"Bus {bus}", words, "load_mw, load_mvar or shunt_mvar", is_scaled)
        return self._changed(replace(self.case, bus=table).with_sides(bus_ranges=ranges), said)


def _columns(network: HasBuses) -> dict[str, Any]:
    case = network.case
    columns = {"load_mw": Bus.PD, "load_mvar": Bus.QD, "shunt_mw": Bus.GS, "shunt_mvar": Bus.BS, "base_kv": Bus.BASE_KV}
    columns |= {"min_voltage_pu": Bus.VMIN, "max_voltage_pu": Bus.VMAX, "area": Bus.BUS_AREA, "zone": Bus.ZONE}
    fixed = zip(("fixed_generation_mw", "fixed_generation_mvar"), case.side("bus_generation").T, strict=True)
    return {
        "in_service": np.isin(np.arange(len(case.bus)), network.buses.row),
        **{name: case.bus[:, column] for name, column in columns.items()},
        **dict(fixed if "bus_generation" in case.sides else ()),
        **range_columns(case, "bus_ranges", "shunt_mvar"),
        **feeder_columns(case, slice(None)),
    }


def feeder_columns(case: Case, rows: Indices | slice) -> dict[str, Any]:
    """For a table of these buses, if the case has feeders. They are blank in the host."""
    if "bus_feeder" not in case.sides:
        return {}
    from pandas.arrays import IntegerArray  # A rank needs pandas for nothing else.

    feeder, own = case.sides["bus_feeder"][rows, :2].astype(int).T
    return {"feeder": IntegerArray(feeder, feeder == 0), "feeder_bus": IntegerArray(own, feeder == 0)}


BUS = Element(
    "bus",
    "buses",
    "bus_name",
    lambda case: case.bus[:, Bus.BUS_I].astype(int),
    _columns,
    lambda case, row: f"Bus {case.bus[row, Bus.BUS_I]:.0f}",
)


def named_buses(numbers: Any) -> str:
    return f"{'buses' if len(numbers) > 1 else 'bus'} {listed(numbers, 12)}"


def build_buses(case: Case, rows: Indices, island: Indices, capacity: Floats, notes: list[str]) -> Buses:
    check_finite("bus", case.bus, rows, [Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VA])
    bus = case.bus[rows]
    number = bus[:, Bus.BUS_I].astype(int)
    check_range("bus", rows, np.maximum(bus[:, Bus.VMIN], 1e-9), bus[:, Bus.VMAX], "voltage")

    is_reference = bus[:, Bus.BUS_TYPE] == BusType.REF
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
        **drawn_at(case, rows),
        v_min=np.maximum(bus[:, Bus.VMIN], 0.0),
        v_max=bus[:, Bus.VMAX],
        island=island,
        is_reference=is_reference,
        angle=np.where(is_reference, angle, angle[anchor][island]),
    )


def buses_in_service(case: Case, notes: list[str]) -> tuple[Mask, Indices]:
    numbers = case.bus[:, Bus.BUS_I].astype(int)
    kept = case.bus[:, Bus.BUS_TYPE] != BusType.NONE
    if not kept.all():
        notes.append(f"Isolated buses (type 4) are left out with all that is on them: {listed(numbers[~kept])}.")

    position = np.where(kept, np.arange(len(kept)), -1)
    _, tails, heads = live_rows(case, case.branch, Branch.BR_STATUS, position)
    island = Graph.from_links(range(len(kept)), tails, heads, np.ones(len(tails))).pieces()

    active = has_load(case)
    active[bus_rows(case, case.bids[:, 0])] = True
    active[bus_rows(case, case.gen[case.gen[:, Gen.GEN_STATUS] > 0, Gen.GEN_BUS])] = True
    active[np.concatenate(live_rows(case, case.dcline, DcLine.BR_STATUS, position)[1:])] = True
    active[bus_rows(case, case.day.storage[:, Store.BUS])] |= bool(case.day.periods)
    dead = kept & ~np.isin(island, island[active])
    if dead.any():
        notes.append(f"Buses joined to no load and no generator are left out: {listed(numbers[dead])}.")
    return kept & ~dead, island


def has_load(case: Case) -> Mask:
    """For each row of the bus table."""
    return np.count_nonzero(np.hstack([case.bus[:, Bus.PD : Bus.QD + 1], *map(case.side, LOAD_SIDES)]), axis=1) > 0


def drawn_at(case: Case, rows: Indices) -> dict[str, Any]:
    """What these buses take and give, whatever the dispatch."""
    bus = case.bus[rows]
    current, admittance, fixed = (as_complex(case.side(name)[rows])[:, 0] for name in (*LOAD_SIDES, "bus_generation"))
    powers = {"load": bus[:, Bus.PD] + 1j * bus[:, Bus.QD], "fixed": fixed, "current": current}
    powers["shunt"] = bus[:, Bus.GS] + 1j * bus[:, Bus.BS] + admittance.conj()
    return {name: power / case.base_mva for name, power in powers.items()}
