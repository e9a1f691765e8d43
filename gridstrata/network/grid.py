"""The part of a case that is in service, built by MATPOWER's conventions as arrays in per unit and radians."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .arrays import Indices, freeze
from .case import Case
from .columns import Bus
from .costs import linear_costs
from .day import check_size
from .elements.battery import Batteries, build_batteries, energy_links
from .elements.bid import Bids, build_bids, check_bids
from .elements.branch import Branches, Switches, build_branches
from .elements.bus import Buses, build_buses, buses_in_service, drawn_at
from .elements.controls import Controls, build_controls
from .elements.dc_line import DcLines, build_dc_lines
from .elements.emissions import Emissions, build_emissions, cap_links
from .elements.feeders import Feeders, build_feeders
from .elements.generator import Generators, build_generators, ramp_links
from .elements.outages import build_outages
from .elements.rows import UNLIMITED_MVA, check_tables
from .errors import Topic, listed
from .graph import Graph, first_seen_order
from .security import Outage
from .snapshots import Link, Snapshots


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """What is built from a case. `Network` adds what a user does with it."""

    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    batteries: Batteries  # none on a snapshot, unless it is a period of a day
    bids: Bids
    controls: Controls
    emissions: Emissions
    feeders: Feeders
    outages: tuple[Outage, ...]  # which the dispatch must survive
    notes: tuple[str, ...]
    is_costless: bool  # whether it came without costs, so that the least generation is sought

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    @property
    def snapshots(self) -> Snapshots:
        return self.case.day.snapshots

    @property
    def has_controls(self) -> bool:
        """Whether the optimum chooses more than a dispatch, or must keep within a cap."""
        ranges = self.controls.ratios, self.controls.shifts, self.controls.shunts
        return any(len(each.at) for each in ranges) or len(self.bids.row) > 0 or self.emissions.is_capped

    def in_snapshot(self, position: int) -> Self:
        """The network with the loads and limits of one snapshot. Only what has a profile is built again."""
        if not self.case.day.periods:
            return self
        whole, case, rows, notes = self.case, self.case.in_period(position), self.buses.row, list[str]()
        place = np.full(len(case.bus), -1)
        place[rows] = np.arange(len(rows))
        parts: dict[str, Any] = {"buses": replace(self.buses, **drawn_at(case, rows))}
        parts["batteries"] = replace(self.batteries, table=case.day.storage[self.batteries.row])
        if any(each.table in ("gen", "gencost", "gen_co2") for each in whole.day.profiles):
            generators = build_generators(case, place, notes)
            cost = (self.generators if self.is_costless else generators).p_cost
            parts["generators"] = replace(generators, q_per_p=self.generators.q_per_p, p_cost=cost)
        if case.branch is not whole.branch:
            branches = build_branches(case, place, Switches.of(whole), notes)
            parts["branches"] = replace(branches, series=self.branches.series)
        if case.dcline is not whole.dcline or case.dclinecost is not whole.dclinecost:
            parts["dc_lines"] = build_dc_lines(case, place, notes)
        snapshot = replace(self, case=case, **parts)
        vars(snapshot)["graph"] = self.graph
        return snapshot

    def each_snapshot(self) -> list[Self]:
        return [self.in_snapshot(position) for position in range(len(self.snapshots))]

    def links(self, snapshots: Sequence[Self]) -> Iterator[Link]:
        """The rows that join these, which are from `each_snapshot`. Records store their multipliers in this order."""
        for period in range(self.case.day.periods):
            yield from ramp_links(self.case, self.generators, period)
            yield from energy_links(self.case, snapshots[period].batteries, period)
        yield from cap_links(self.case, self.emissions)

    def merged(self, positions: Indices) -> Self:
        """With one snapshot, which is the mean of these, and has its hours' share of a cap on emissions."""
        (cap, price), weights = self.case.co2_policy, self.snapshots.weights
        policy = cap * weights[positions].mean() / weights.sum(), price
        return replace(self, case=replace(self.case, day=self.case.day.merged(positions), co2_policy=policy))

    @cached_property
    def graph(self) -> Graph:
        """Buses joined by branches and DC lines, weighted by |series admittance|."""
        branches, dc_lines = self.branches, self.dc_lines
        plain = Graph.from_links(
            ids=self.buses.number.tolist(),
            tails=np.concatenate([branches.from_bus, dc_lines.from_bus]),
            heads=np.concatenate([branches.to_bus, dc_lines.to_bus]),
            weights=np.concatenate([np.abs(branches.series), np.zeros(len(dc_lines.row))]),
        )

        case, rows = self.case, self.buses.row
        names = case.texts.get("bus_name")
        coordinates = None if case.coordinates is None else case.coordinates[rows]
        whole = replace(
            plain,
            names=[names[row] for row in rows] if names else None,
            coordinates=coordinates if coordinates is not None and np.isfinite(coordinates).any() else None,
            is_planar=coordinates is not None and bool((np.abs(coordinates) > [360, 90]).any()),
            zones=None if case.partition is None else np.unique(case.partition[rows], return_inverse=True)[1],
        )
        if len((feeders := self.feeders).number):
            # A feeder that is cut off is an island like any other.
            feeder_of = case.side("bus_feeder")[rows, 0].astype(int)
            feeder_of *= np.isin(feeder_of, feeders.number)
            order = np.argsort(feeders.number)
            bus = feeders.bus[order[np.searchsorted(feeders.number[order], feeder_of)]]
            whole = replace(whole, feeder_of=feeder_of, hangs_on=np.where(feeder_of, bus, np.arange(len(rows))))
        return freeze(whole)


def build_grid(case: Case, may_price_losses: bool = True, switches: Switches | None = None) -> Grid:
    """Unless `may_price_losses` is off, a case whose costs are all constant has its generation minimised."""
    check_tables(case)
    check_bids(case)
    check_size(len(case.bus), case.day.periods)
    notes = list(case.notes)
    if len(untyped := case.bus[case.bus[:, Bus.BUS_TYPE] == 0, Bus.BUS_I].astype(int)):
        notes.append(f"Buses of type 0 are taken as load buses, of type 1: {listed(untyped)}.")

    kept, island = buses_in_service(case, notes)
    position = np.where(kept, np.cumsum(kept) - 1, -1)

    generators = build_generators(case, position, notes)
    if is_costless := may_price_losses and generators.p_cost.is_constant and generators.q_cost.is_constant:
        notes.append("The case has no costs, so its losses are minimised: the objective is its generation in MW.")
        generators = replace(generators, p_cost=linear_costs(np.full(len(generators.row), case.base_mva)))
    capacity = np.bincount(generators.bus, generators.p_max.clip(max=UNLIMITED_MVA), kept.sum()).astype(float)
    buses = build_buses(case, np.flatnonzero(kept), first_seen_order(island[kept]), capacity, notes)
    branches = build_branches(case, position, switches or Switches.of(case), notes)
    dc_lines = build_dc_lines(case, position, notes)
    outages = build_outages(case, len(buses.row), branches, generators.row, notes)
    notes.sort(key=Topic.COUNTS.covers)
    parts = past_shifters(buses, branches), generators, branches, dc_lines, build_batteries(case, position)
    controls, emissions = build_controls(case, buses.row, branches.row), build_emissions(case, generators.row)
    more = build_bids(case, position), controls, emissions, build_feeders(case, buses.row, branches)
    return Grid(case, *parts, *more, outages, tuple(notes), is_costless)


def past_shifters(buses: Buses, branches: Branches) -> Buses:
    """Start from the angles at which the least power flows.

    With equal angles, a shifter of low impedance carries many times the whole load. From there Ipopt takes
    three times the iterations, and on PGLib's case1888_rte it finds a local optimum that costs 4% more.
    """
    shift, free = np.angle(branches.tap), np.flatnonzero(~buses.is_reference)
    if not (shift.any() and len(free)):
        return buses
    count = len(shift)
    ends = np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus])
    across = sparse.csc_array((np.repeat([1.0, -1.0], count), ends), shape=(count, len(buses.row)))[:, free]
    weighted = across.T @ sparse.diags_array(np.abs(branches.series))

    angle = buses.angle.copy()
    angle[free] += spsolve((weighted @ across).tocsc(), weighted @ shift)
    return replace(buses, angle=angle)
