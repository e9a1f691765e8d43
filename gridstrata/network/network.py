"""A power network, and what a user can ask of it and change in it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from . import additions
from . import changes as edits
from .arrays import freeze
from .build import build_grid, in_period
from .case import Case
from .checks import counted
from .consequences import changed
from .grid import Grid
from .io.files import resolved
from .switches import Switches

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Network(Grid):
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
        ramp_mw_per_h: float | None = None,
    ) -> Network:
        """With a generator switched off or on, with another upper limit or ramp, or with its whole cost multiplied."""
        given = generator, in_service, max_mw, cost_scale, ramp_mw_per_h
        return self._changed(*edits.set_generator(self.case, *given, self.is_costless))

    def with_new_bus(self, bus: int, *, load_mw: float = 0.0, load_mvar: float = 0.0) -> Network:
        """With one more bus, which has the limits of voltage that most have. Join it with `with_new_branch`."""
        return self._changed(*additions.add_bus(self.case, bus, load_mw, load_mvar), tells_more=False)

    def with_new_branch(
        self,
        from_bus: int,
        to_bus: int,
        *,
        reactance_pu: float,
        resistance_pu: float = 0.0,
        charging_pu: float = 0.0,
        rating_mva: float = math.inf,
    ) -> Network:
        """With one more line, in the last row."""
        given = reactance_pu, resistance_pu, charging_pu, rating_mva
        return self._changed(*additions.add_branch(self.case, (from_bus, to_bus), *given))

    def with_new_generator(
        self,
        bus: int,
        *,
        max_mw: float,
        cost_usd_per_mwh: float | None = None,
        min_mw: float = 0.0,
        min_mvar: float | None = None,
        max_mvar: float | None = None,
    ) -> Network:
        """With one more generator, in the last row. By default it can give or take half as many MVAr as it has MW.

        It needs a cost, unless the case has none: then it must have none either.
        """
        limits = (min_mw, max_mw), (min_mvar, max_mvar)
        return self._changed(*additions.add_generator(self.case, bus, cost_usd_per_mwh, *limits, self.is_costless))

    def with_new_storage(
        self,
        bus: int,
        *,
        power_mw: float,
        energy_mwh: float,
        efficiency: float = 0.95,
        initial_mwh: float | None = None,
    ) -> Network:
        """With a battery, whose efficiency holds each way. Without `initial_mwh` it ends the day as it began."""
        return self._changed(*additions.add_storage(self.case, bus, power_mw, energy_mwh, efficiency, initial_mwh))

    def with_periods(self, profiles: Any, hours: float | None = None, *, only: Iterable[int] | None = None) -> Network:
        """A day, in which each period has its own load and its own limits on generation.

        Args:
            profiles: The factors on all load; or a DataFrame, a mapping of columns, or a CSV or Excel file with a row
                for each period. Its columns are such as `time`, `load`, `area 2`, `bus 59` and `generator 5`.
                They hold factors, unless they name a unit, as `generator 5 (MW)` does. One of MATPOWER's files of
                scenarios will do too.
            hours: The length of a period; by default that of the table's times, or else 1.
            only: The periods to take from a long table, counted from 1, such as `range(1, 25)`.
        """
        from .periods import set_periods

        day = self._changed(*set_periods(self.case, profiles, hours, only))
        return replace(day, sources=(*day.sources, resolved(profiles))) if isinstance(profiles, str | PathLike) else day

    def with_ramps(self, share: float) -> Network:
        """With every generator's output moving by at most this share of its range in an hour."""
        from .periods import set_ramps

        return self._changed(*set_ramps(self.case, share))

    def in_period(self, period: int) -> Network:
        """The snapshot of a period, counted from 0, with its batteries. A snapshot is its own."""
        return cast(Network, in_period(self, period)) if self.periods else self

    def _changed(self, case: Case, words: str, tells_more: bool = True) -> Network:
        after, found = changed(self, case)
        words = " ".join([words, *found * tells_more])
        return _as_network(after, changes=(*self.changes, words), sources=self.sources)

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
        } | ({"periods": self.periods, "batteries": len(self.batteries.row)} if self.periods else {})

    def to_networkx(self) -> nx.Graph:
        """Nodes are bus numbers; parallel branches make one edge, whose `weight` is their admittance in p.u."""
        load = self.buses.load * self.base_mva
        return self.graph.to_networkx(load_mw=load.real, load_mvar=load.imag)

    def __repr__(self) -> str:
        facts = self.summary()
        sizes = [counted(facts[key], noun) for key, noun in (("buses", "bus"), ("branches", "branch"))]
        sizes.append(counted(facts["generators"], "generator"))
        sizes += [counted(self.periods, "period")] * bool(self.periods)
        return f"<Network {self.name}: {', '.join(sizes)}, {facts['load_mw']:,.1f} MW of load>"


def build_network(case: Case, may_price_losses: bool = True, switches: Switches | None = None) -> Network:
    return _as_network(build_grid(case, may_price_losses, switches))


def _as_network(grid: Grid, **more: Any) -> Network:
    return Network(**{each.name: getattr(grid, each.name) for each in fields(Grid)}, **more)
