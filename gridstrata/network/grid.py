"""The part of a case that is in service, as arrays in per unit and radians."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Complexes, Floats, Indices, Mask, freeze
from .case import Case
from .costs import Costs
from .graph import Graph

COUNTS = "Read: "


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


@dataclass(frozen=True, eq=False)
class Generators:
    row: Indices
    bus: Indices
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    p_cost: Costs
    q_cost: Costs
    q_per_p: Floats  # the fixed ratio of a dispatchable load; NaN for the others
    # The sloped sides of capability curves: a row has a generator, a side of 1 or -1, and side·Q + slope·P ≤ bound.
    capability: Floats


@dataclass(frozen=True, eq=False)
class Branches:
    row: Indices
    from_bus: Indices
    to_bus: Indices
    series: Complexes  # admittance
    charging: Floats
    from_shunt: Complexes  # admittance to ground at the from bus itself, which goes out of service with the branch
    to_shunt: Complexes
    tap: Complexes  # ratio and phase shift, at the from end
    rating: Floats  # infinite where there is no limit, like the angle limits
    is_blocked: Mask  # whether it may carry nothing. Its rating is then the least that an AC solve copes with
    rates_current: Mask  # whether the rating limits the current, and not the apparent power
    angle_min: Floats
    angle_max: Floats


@dataclass(frozen=True, eq=False)
class DcLines:
    row: Indices
    from_bus: Indices
    to_bus: Indices
    p_min: Floats  # of the power sent
    p_max: Floats
    q_min: Floats  # injected; one row for the from end, one for the to end
    q_max: Floats
    fixed_loss: Floats
    loss_share: Floats
    cost: Costs


@dataclass(frozen=True, eq=False)
class Batteries:
    row: Indices
    bus: Indices
    table: Floats  # their rows of the day's table, in MW and MWh


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """What is built from a case. `Network` adds what a user does with it."""

    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    batteries: Batteries  # none on a snapshot, unless it is a period of a day
    notes: tuple[str, ...]
    is_costless: bool  # whether it came without costs, so that the least generation is sought

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    @property
    def periods(self) -> int:
        """How many periods it has; 0 for a snapshot."""
        return self.case.day.periods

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
        return freeze(whole)
