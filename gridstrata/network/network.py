"""The part of a case that is in service, as arrays in per unit and radians."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Complexes, Floats, Indices, Mask
from .case import Case
from .costs import Costs
from .graph import Graph

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Buses:
    row: Indices  # in the case's bus table
    number: Indices
    load: Complexes
    shunt: Complexes
    v_min: Floats
    v_max: Floats
    island: Indices
    is_reference: Mask
    angle: Floats  # held at a reference bus; elsewhere the flat start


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


@dataclass(frozen=True, eq=False)
class Branches:
    row: Indices
    from_bus: Indices
    to_bus: Indices
    series: Complexes  # admittance
    charging: Floats
    tap: Complexes  # ratio and phase shift, at the from end
    rating: Floats  # infinite where there is no limit, like the angle limits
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


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A power network, ready to partition and solve. `notes` lists each repair and assumption."""

    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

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
        return replace(
            plain,
            names=[names[row] for row in rows] if names else None,
            coordinates=coordinates if coordinates is not None and np.isfinite(coordinates).any() else None,
            is_planar=coordinates is not None and bool((np.abs(coordinates) > [360, 90]).any()),
            zones=None if case.partition is None else np.unique(case.partition[rows], return_inverse=True)[1],
        )

    def with_note(self, note: str) -> Network:
        return replace(self, notes=(*self.notes, note))

    def summary(self) -> dict[str, Any]:
        """The sizes of what is in service."""
        return {
            "name": self.name,
            "buses": len(self.buses.row),
            "branches": len(self.branches.row),
            "generators": len(self.generators.row),
            "load_mw": round(float(self.buses.load.real.sum() * self.base_mva), 6),
        }

    def to_networkx(self) -> nx.Graph:
        """Nodes are bus numbers; parallel branches make one edge, whose `weight` is their admittance in p.u."""
        load = self.buses.load * self.base_mva
        return self.graph.to_networkx(load_mw=load.real, load_mvar=load.imag)

    def __repr__(self) -> str:
        return (
            "<Network {name}: {buses:,} buses, {branches:,} branches, "
            "{generators:,} generators, {load_mw:,.1f} MW of load>"
        ).format(**self.summary())
