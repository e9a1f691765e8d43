"""The part of a case that is in service, as arrays in per unit and radians."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import changes as edits
from .arrays import Complexes, Floats, Indices, Mask, freeze
from .case import Case
from .costs import Costs
from .graph import Graph

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

NO_COSTS, COUNTS = "The case has no costs", "Read: "


@dataclass(frozen=True, eq=False)
class Buses:
    row: Indices  # in the case's bus table
    number: Indices
    load: Complexes
    current: Complexes  # the load that grows with the voltage, as taken at 1 p.u.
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
    # The sloped sides of capability curves: a row has a generator, a side of 1 or -1, and side·Q + slope·P ≤ bound.
    capability: Floats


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
    """A power network, from `load`. It never changes: each `with_` method gives a new one.

    Branches and generators are named by their row from 1, and buses by their number.

    Attributes:
        notes: What was read, and each repair and assumption.
        changes: In words, one entry for each change since it was loaded.

    Example:
        ```python
        peak = gs.load("case118_ieee").with_load(scale=1.1).with_branch(30, in_service=False)
        ```
    """

    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    notes: tuple[str, ...]
    changes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()  # the files that it was read from, which no output may replace

    def __post_init__(self) -> None:
        freeze(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self)

    @property
    def name(self) -> str:
        """The case's name, from the catalogue or its file."""
        return self.case.name

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    @property
    def is_costless(self) -> bool:
        """Whether it came without costs, so that every generator is priced at 1 $/MWh."""
        return any(note.startswith(NO_COSTS) for note in self.notes)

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

    def table(self, name: str) -> pd.DataFrame:
        """The input's buses, generators or branches, with units in the column names. Changing it changes nothing."""
        from .input_tables import input_table

        return input_table(self, name)

    def with_load(self, scale: float, buses: Iterable[int] | None = None) -> Network:
        """With the active and reactive load multiplied by `scale`, at these buses or at all."""
        return self._changed(*edits.scale_load(self.case, scale, buses))

    def with_bus(self, bus: int, *, load_mw: float | None = None, load_mvar: float | None = None) -> Network:
        """With another load at one bus."""
        return self._changed(*edits.set_bus(self.case, bus, load_mw, load_mvar))

    def with_branch(self, branch: int, *, in_service: bool | None = None, rating_mva: float | None = None) -> Network:
        """With a branch switched off or on, or with another rating; `math.inf` is no limit."""
        return self._changed(*edits.set_branch(self.case, branch, in_service, rating_mva))

    def with_generator(
        self,
        generator: int,
        *,
        in_service: bool | None = None,
        max_mw: float | None = None,
        cost_scale: float | None = None,
    ) -> Network:
        """With a generator switched off or on, with another upper limit, or with its whole cost multiplied."""
        given = generator, in_service, max_mw, cost_scale
        return self._changed(*edits.set_generator(self.case, *given, self.is_costless))

    def _changed(self, case: Case, words: str) -> Network:
        from .consequences import changed

        return changed(self, case, words)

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
