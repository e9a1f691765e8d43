"""The two kinds of system, a power network and a user's model, as the engine's problem with its scales and words."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....models.model import Model, Role, System, Terms
from ....network.adequacy import cannot_balance
from ....network.arrays import Floats, Indices, Mask
from ....network.checks import amount, listed
from ....network.errors import InputError
from ....network.network import Network
from ....network.solution import Solution
from ...problem.coarse import Coarse
from ...problem.point import Point
from ...problem.problem import Divisible, Problem
from ...problem.scales import EPSILON, Scales
from .blocks import Block
from .builder import Builder
from .equations import Equations
from .formulation import formulation_named
from .periods import state_periods
from .supply import PIECEWISE
from .typical_price import typical_price

HOLDS_BACK = 0.05  # A limit holds a shortage back if one more unit of it would lower that by this much.


@dataclass(frozen=True, eq=False)
class Statement:
    system: System
    formulation: str
    problem: Divisible
    scales: Scales

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.system, self.formulation)

    @property
    def is_cost(self) -> Mask:
        """The variables that only stand for a cost. Their rows limit nothing."""
        return np.zeros(len(self.problem.variables), dtype=bool)

    @property
    def balance_units(self) -> np.ndarray:
        """The unit of each balance row."""
        return np.full(np.count_nonzero(self.problem.rows.role == Role.BALANCE), self.terms.balance_unit)

    def total(self, shortages: Floats, rows: Mask) -> str:
        """The sum of what these balance rows, which have one unit, are off by."""
        return f"{amount(np.abs(shortages[rows]).sum())} {self.balance_units[rows][0]}"

    @property
    def cannot_balance(self) -> bool:
        """Whether that is known without a solve."""
        return False

    @property
    def if_infeasible(self) -> str:
        return ""

    def node_name(self, node: int) -> str:
        return f"{self.terms.node} {self.system.graph.ids[node]}"

    def limit_name(self, row: int) -> str:
        """A row that is no balance, in the user's words."""
        assert isinstance(self.system, Model)
        rows = self.problem.rows
        return f"{self.system.balance_names[rows.kind[row]]} at {self.node_name(rows.node[row])}"

    def caveat(self, x: Floats) -> str:
        """What must be said of a solved run."""
        return ""

    def shortage_in_time(self, nodes: Indices, closest: Point) -> str:
        return ""


@dataclass(frozen=True, eq=False)
class PowerStatement(Statement):
    system: Network
    variables: list[Block]
    rows: list[Block]

    @cached_property
    def is_cost(self) -> Mask:
        return self.problem.variables.kind == [each.name for each in self.terms.quantities].index(PIECEWISE)

    @property
    def balance_units(self) -> np.ndarray:
        units = ["MW", "MVAr"] if formulation_named(self.formulation).has_reactive else ["MW"]
        return np.tile(np.repeat(units, self.system.graph.size), self.system.periods or 1)

    def total(self, shortages: Floats, rows: Mask) -> str:
        if not self.system.periods:
            return super().total(shortages, rows)
        hours = self.system.case.day.weights.repeat(len(rows) // self.system.periods)
        return super().total(hours * shortages, rows) + "h"

    @cached_property
    def cannot_balance(self) -> bool:
        return any(cannot_balance(self.system.in_period(period)) for period in range(self.system.periods or 1))

    @property
    def if_infeasible(self) -> str:
        is_relaxation = formulation_named(self.formulation).ac_imbalance is not None
        return "Since this is a relaxation, the AC case is infeasible too." * is_relaxation

    def node_name(self, node: int) -> str:
        period, bus = divmod(node, self.system.graph.size)
        return super().node_name(bus) + self._when(period)

    def limit_name(self, row: int) -> str:
        block = next(block for block in self.rows if row in block.places)
        elements, index, limit, ids = block.elements, row - block.places[0], block.limits[1], self.system.graph.ids
        size = f" of {limit.values[index]:.5g} {limit.unit}" if limit is not None and limit.name == block.name else ""
        word = "of" if elements.far_node is None else "on"
        name = f"the {block.name}{size} {word} {elements.kind} {elements.numbers[index]}"
        if elements.far_node is None:
            return name + self._when(block.period)
        ends = (ids[elements.node[index]], ids[elements.far_node[index]])[:: -1 if block.side == "to" else 1]
        return f"{name} ({ends[0]}–{ends[1]}){self._when(block.period)}"

    def solutions(self, x: Floats) -> list[tuple[Network, Solution]]:
        """Each period's, without prices."""
        network, periods = self.system, self.system.periods or 1
        kinds, prices = self.problem.variables.kind[: len(x) // periods], np.zeros(len(self.balance_units) // periods)
        snapshots = zip(map(network.in_period, range(periods)), x.reshape(periods, -1), strict=True)
        return [
            (each, formulation_named(self.formulation).solution(each, kinds, own, prices)) for each, own in snapshots
        ]

    def caveat(self, x: Floats) -> str:
        solutions, words = self.solutions(x) if self.system.periods or self.if_infeasible else [], []
        if (measure := formulation_named(self.formulation).ac_imbalance) is not None:
            off = max(measure(*each) for each in solutions)
            words.append(
                "This is a relaxation, and no dispatch to run: under the AC equations its worst bus is "
                f"{amount(off)} MVA out of balance."
            )
        # A solver's barrier keeps each power a little above 0.
        least = 10 * self.scales.balance_tolerance / self.system.base_mva
        both = np.array([solution.battery[:2].min(axis=0) > least for _, solution in solutions])
        if both.any():
            batteries, periods = self.system.batteries.row[both.any(axis=0)] + 1, np.flatnonzero(both.any(axis=1)) + 1
            words.append(
                f"Wasting power pays or costs nothing, so batteries {listed(batteries)} charge and discharge at once "
                f"in periods {listed(periods)}."
            )
        return " ".join(words)

    def shortage_in_time(self, nodes: Indices, closest: Point) -> str:
        """The periods that are short, and the ramps and batteries whose limits keep them so."""
        if not self.system.periods:
            return ""
        held: dict[str, list[int]] = {"generator": [], "battery": []}
        for block in (block for block in self.rows if block.name == "ramp"):
            held["generator"] += block.elements.numbers[np.abs(closest.multipliers[block.places]) > HOLDS_BACK].tolist()
        for block in (block for block in self.variables if block.elements.kind == "battery"):
            held["battery"] += block.elements.numbers[closest.at_upper[block.places] > HOLDS_BACK].tolist()
        titles = {"generator": "the ramps of generators", "battery": "batteries"}
        limits = " and ".join(
            f"{titles[kind]} {listed(sorted(set(found)), 8)}" for kind, found in held.items() if found
        )
        periods = listed(np.unique(nodes // self.system.graph.size) + 1, 24)
        return f"The periods that are short: {periods}. " + f"At their limits are {limits}. " * bool(limits)

    def _when(self, period: int) -> str:
        return f" in period {period + 1}" if self.system.periods else ""


def statement_of(system: System, formulation: str = "ac", price: float | None = None) -> Statement:
    """`price` is the unit of the piecewise costs, by default the typical price."""
    scales = scales_of(system, formulation)
    if isinstance(system, Model):
        from ...problem.compiled import compile_problem

        return Statement(system, formulation, compile_problem(system), scales)
    chosen = formulation_named(formulation)
    model = Builder(chosen.all_quantities(system), (price or scales.price) / scales.hours)
    state_periods(model, system, chosen.state)
    return PowerStatement(system, formulation, model.finish(), scales, model.variable_blocks, model.row_blocks)


def quickest_form(coarse: Coarse) -> Problem:
    return coarse.fine.merged(coarse) if isinstance(coarse.fine, Equations) else coarse


def scales_of(system: System, formulation: str = "ac") -> Scales:
    """A network's tolerance is 0.1 MVA, or a thousandth of the load where that is less.

    The paper's ε is for transmission grids. With under 1 MVA of load a bus it would pass mismatches worth
    several percent of a feeder's power, so it shrinks in step, to at least a tenth.
    """
    if isinstance(system, Model):
        if formulation != "ac":
            raise InputError(
                f"{system.name} is a model with its own equations, so it has no {formulation} formulation."
            )
        demand = np.abs(system.arrays["row_lower"][system.arrays["row_role"] == Role.BALANCE]).sum()
        return Scales(**system.scales, demand=float(demand) or 1.0)

    day, base = system.case.day, system.base_mva
    loads = [float(np.abs(system.in_period(period).buses.net_load).sum()) for period in range(day.periods or 1)]
    load, hours = float(np.mean(loads)) or 1.0, float(day.weights.mean()) if day.periods else 1.0
    scales = Scales(
        price=hours * typical_price(system.in_period(int(np.argmax(loads)))),
        balance_unit=base,
        balance_tolerance=min(0.1, 1e-3 * load * base),
        epsilon=EPSILON * float(np.clip(load * base / len(system.buses.row), 0.1, 1)),
        demand=load * len(loads),
    )
    return formulation_named(formulation).scaled(replace(scales, hours=hours))


def terms_of(system: System, formulation: str = "ac") -> Terms:
    if isinstance(system, Model):
        return system.terms
    chosen, cost = formulation_named(formulation), "$" if system.periods else "$/h"
    cost = ("MWh" if system.periods else "MW") if system.is_costless else cost
    return Terms(
        "bus",
        "buses",
        cost,
        "MVA" if chosen.has_reactive else "MW",
        "MW per MW" if system.is_costless else "$/MWh",
        "p.u.",
        chosen.all_quantities(system),
        "line",
        objective="generation" if system.is_costless else "cost",
    )
