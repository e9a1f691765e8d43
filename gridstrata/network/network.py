"""A power network, and what a user can ask of it and change in it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from .arrays import freeze
from .case import Case
from .changes import Change, Edit, edit
from .columns import Bus
from .consequences import changed
from .day import CURVES
from .elements.battery import HasBatteries
from .elements.bid import HasBids
from .elements.branch import BRANCH, HasBranches, Rating, Switches
from .elements.bus import BUS, HasBuses, named_buses
from .elements.controls import HasControls, Ratio
from .elements.emissions import HasEmissions
from .elements.generator import GENERATOR, HasGenerators
from .elements.outages import security_words
from .errors import InputError, counted
from .feeders import Transformer, hosting_rows, with_copies
from .fields import Field, check_choice
from .grid import Grid, build_grid
from .security import RATINGS, Security

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Hours = Annotated[float, Field("The hours of a period", above=0)]
Response = Annotated[
    float, Field("Response", "The share of its range by which a generator may move after an outage.", least=0, most=1)
]
ShortagePrice = Annotated[float, Field("The shortage price", above=0)]
EMERGENCY = Field("Emergency rating", "After an outage, a branch may carry this many times its rating.", above=0)
EMERGENCY_TITLE = 'The emergency rating, unless it is "B" or "C",'
ELEMENTS = {each.name: each for each in (BUS, GENERATOR, BRANCH)}


@dataclass(frozen=True, eq=False, repr=False)
class Network(Grid, HasBuses, HasBranches, HasGenerators, HasBatteries, HasBids, HasControls, HasEmissions):
    """A power network, from `load`. It never changes: each `with_` method gives a new one.

    Branches and generators are named by their row from 1, and buses by their number.

    Attributes:
        notes: What was read, and each repair and assumption.

    Example:
        ```python
        peak = gs.load("case118_ieee").with_load(scale=1.1).with_branch(30, in_service=False)
        ```
    """

    history: tuple[Change, ...] = ()
    unchanged: Network | None = None  # as it was before the first of these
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
    def changes(self) -> tuple[str, ...]:
        """In words, one entry for each change since it was loaded."""
        return tuple(map(str, self.history))

    def table(self, name: str) -> pd.DataFrame:
        """The input's buses, generators or branches, with units in the column names. Changing it changes nothing."""
        import pandas as pd  # which a rank needs for nothing else

        check_choice("table", name, elements := {each.plural: each for each in ELEMENTS.values()})
        element = elements[name]
        table = pd.DataFrame(element.columns(self), pd.Index(element.numbers(self.case), name=element.name))
        if len(names := self.case.texts.get(element.names, ())) == len(table) > 0:
            table.insert(0, "name", names)
        return table

    @edit()
    def with_periods(self, profiles: Any, hours: Hours | None = None, *, only: Iterable[int] | None = None) -> Network:
        """A day, in which each period has its own load and its own limits on generation.

        Args:
            profiles: The factors on all load; or a DataFrame, a mapping of columns, or a CSV or Excel file with a row
                for each period. Its columns are such as `time`, `load`, `area 2`, `bus 59` and `generator 5`.
                They hold factors, unless they name a unit, as `generator 5 (MW)` does. One of MATPOWER's files of
                scenarios will do too.
            hours: The length of a period; by default that of the table's times, or else 1.
            only: The periods to take from a long table, counted from 1, such as `range(1, 25)`.
        """
        from ..io.periods import set_periods  # A table of profiles may be a file, so this import points upwards.

        case, words, files = set_periods(self.case, profiles, hours, only)
        return replace(self._changed(case, *words, replaces=("periods", "day")), sources=(*self.sources, *files))

    @edit()
    def with_day(self, curve: Annotated[str, Field("The curve", choices=tuple(CURVES))]) -> Network:
        """With the load following a made-up curve, "evening peak" or "gentle". A day keeps its other profiles."""
        from ..io.periods import set_curve

        case, words = set_curve(self.case, curve)
        return self._changed(case, *words, replaces=("day",))

    @edit(purpose="survive every outage", numbers=("response", "emergency", "shortage_price"))
    def with_outages(
        self,
        branches: Any = "all",
        generators: Any = None,
        *,
        response: Response = 0.0,
        emergency: float | str = 1.0,
        shortage_price: ShortagePrice | None = None,
    ) -> Network:
        """With a dispatch that must survive the loss of each of these elements. They replace any earlier list.

        Args:
            branches: "all", which leaves out those whose loss splits the network; their numbers; None; or a DataFrame,
                a CSV or Excel table, or one of MATPOWER's `contab` files, any of which may name generators too.
            generators: "all", their numbers, or a table.
            response: The share of its range by which a generator may move after an outage. Those at the reference bus
                move freely.
            emergency: The factor on the ratings after an outage, or "B" or "C" for the case's own.
            shortage_price: The $/MWh of what any bus lacks after an outage. Without it, nothing may be lacking.
        """
        from ..io.outages import listed_outages

        is_letter = isinstance(emergency, str) and emergency.strip().upper() in RATINGS
        rating = str(emergency).strip().upper() if is_letter else EMERGENCY.checked(emergency, EMERGENCY_TITLE)
        listed, files = listed_outages(self.case, branch=branches, generator=generators)
        case = replace(self.case, security=(security := Security(tuple(listed), response, rating, shortage_price)))
        words = security_words(security, len(build_grid(case).outages))
        secure = self._changed(case, *words, replaces=("outages",), emergency=rating)
        return replace(secure, sources=(*self.sources, *files))

    @edit(purpose="add feeders")
    def with_feeders(
        self,
        feeder: Any,
        at: Any = None,
        count: Annotated[int, Field("The count of feeders", least=1)] | None = None,
        *,
        share: Annotated[float, Field("The share of the load", above=0, most=1)] | None = None,
        reactance_pu: Annotated[float, Field("The transformer's reactance", above=0)] = 0.05,
        rating_mva: Rating = math.inf,
        ratio: Ratio = (0.9, 1.1),
    ) -> Network:
        """With copies of a feeder, each behind a transformer. Their load is taken off that of their bus, down to 0.

        Args:
            feeder: Anything that `load` takes. Its one reference bus is its head, and the generators there are dropped.
            at: The buses that get them; with a `share`, by default all.
            count: How many each of those buses gets; by default one.
            share: In place of a count, as many as fit into this share of each bus's load.
            reactance_pu: That of the transformer, on the feeder's base.
            rating_mva: That of the transformer.
            ratio: That of the transformer, or a range for the optimum to choose in.
        """
        from .. import load  # A feeder may be a name or a file, so this import points upwards.

        if not isinstance(own := load(feeder), Network):
            raise InputError(f"{own.name} is a model, and only a power network can be a feeder.")
        rows = hosting_rows(self, own, at, count, share)
        case, remarks = with_copies(self, own, rows, Transformer(reactance_pu, rating_mva, ratio))
        buses, last = dict.fromkeys(case.bus[rows, Bus.BUS_I].astype(int).tolist()), case.bus[-1, Bus.BUS_I]
        where = named_buses(list(buses)) if len(buses) <= 3 else counted(len(buses), "bus")
        words = (
            f"{counted(len(rows), 'copy', 'copies')} of {own.name} {'hang' if len(rows) > 1 else 'hangs'} on {where}."
        )
        numbers = f"The new buses are {case.bus[len(self.case.bus), Bus.BUS_I]:.0f} to {last:.0f}."
        return replace(self._changed(case, words, numbers, *remarks), sources=(*self.sources, *own.sources))

    def with_change(self, change: Change) -> Network:
        return getattr(self, f"with_{change.edit}")(**dict(change.values))

    def _changed(
        self, case: Case, words: str, *more: str, is_checked: bool = True, replaces: Any = (), **values: Any
    ) -> Self:
        """Earlier changes by the edits that it `replaces` leave the history, as nothing of them is left."""
        after, found = changed(self, case)
        change = Change("", tuple(values.items()), words, (*more, *found * is_checked))
        history = (*(each for each in self.history if each.edit not in replaces), change)
        return replace(self, **_parts(after), history=history, unchanged=self.unchanged if self.history else self)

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
            **({"feeders": len(self.feeders.number)} if "bus_feeder" in self.case.sides else {}),
            **({"outages": len(self.outages)} if self.case.security else {}),
        } | self.snapshots.facts(batteries=len(self.batteries.row))

    def to_networkx(self) -> nx.Graph:
        """Nodes are bus numbers; parallel branches make one edge, whose `weight` is their admittance in p.u."""
        load = self.buses.load * self.base_mva
        return self.graph.to_networkx(load_mw=load.real, load_mvar=load.imag)

    def __repr__(self) -> str:
        facts = self.summary()
        sizes = [counted(facts[key], noun) for key, noun in (("buses", "bus"), ("branches", "branch"))]
        sizes.append(counted(facts["generators"], "generator"))
        sizes += [counted(facts[f"{noun}s"], noun) for noun in ("feeder", "period", "outage") if f"{noun}s" in facts]
        return f"<Network {self.name}: {', '.join(sizes)}, {facts['load_mw']:,.1f} MW of load>"


# Additions come first, since other changes may name what they add.
EDITS: dict[str, Edit] = {
    each.edit.name: each.edit
    for is_addition in (True, False)
    for kind in Network.__bases__
    for each in vars(kind).values()
    if hasattr(each, "edit") and each.edit.is_addition == is_addition
} | {"outages": vars(Network.with_outages)["edit"]}


def build_network(case: Case, may_price_losses: bool = True, switches: Switches | None = None) -> Network:
    return Network(**_parts(build_grid(case, may_price_losses, switches)))


def _parts(grid: Grid) -> dict[str, Any]:
    return {each.name: getattr(grid, each.name) for each in fields(Grid)}
