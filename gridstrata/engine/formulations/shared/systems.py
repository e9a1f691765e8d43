"""A power network or a user's model as the engine's problem, with its scales, its typical price and its words.

Capacity that is far dearer than the load calls for is left out. Where lines make it run after all, the guess is too
low, and the driver takes another from the solution.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....models.model import Model, Role, System, Terms
from ....network.arrays import Floats, Indices, Mask
from ....network.consequences import cannot_balance
from ....network.costs import Costs
from ....network.elements.controls import RATIO, SHIFT
from ....network.elements.generator import RAMP
from ....network.errors import InputError, amount, listed
from ....network.network import Network
from ....network.solution import Solution
from ...problem.coarse import Coarse
from ...problem.problem import Divisible, Point, Problem
from ...problem.scales import EPSILON, Scales
from .builder import Block, Builder
from .equations import Equations, TermElements
from .formulation import PIECEWISE, formulation_named
from .imports import IMPORT_WEIGHT, IMPORTS

# Spans share a feeder's outputs and energies, whose ranges are a thousandth of the host's. Weighted like those, their
# copies drift apart across the whole range. So each is weighted by this over its range; from 0.03 to 3 do as well.
RANGE_WEIGHT, LEAST_RANGE = 0.3, 1e-4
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

    @property
    def cap(self) -> Block | None:
        """The row that caps the emissions."""
        return None

    def worth(self) -> Floats:
        """By about how much a unit of each variable moves a balance."""
        return np.where(self.problem.variables.is_state, self.scales.state_weight, 1.0)

    def node_name(self, node: int) -> str:
        return f"{self.terms.node} {self.system.graph.ids[node]}"

    def limit_name(self, row: int) -> str:
        """A row that is no balance, in the user's words."""
        assert isinstance(self.system, Model)
        rows = self.problem.rows
        return f"{self.system.balance_names[rows.kind[row]]} at {self.node_name(rows.node[row])}"

    def solved_words(self, x: Floats, scales: Scales, bought: str = "") -> str:
        balance = f"Every {self.terms.node} balances within {scales.tolerances.balance:.2g} {self.terms.balance_unit}"
        return f"{balance}, and the conditions of an optimum hold.{bought} {self.caveat(x)}".strip()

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
    elements: TermElements

    def without(self, element: int) -> Equations:
        """With the terms of one element at zero. The branches in service are counted first, then the generators."""
        assert isinstance(self.problem, Equations)
        return self.problem.without(element, self.elements)

    @cached_property
    def is_cost(self) -> Mask:
        return self.problem.variables.kind == [each.name for each in self.terms.quantities].index(PIECEWISE)

    @property
    def balance_units(self) -> np.ndarray:
        units = ["MW", "MVAr"] if formulation_named(self.formulation).has_reactive else ["MW"]
        return np.tile(np.repeat(units, self.system.graph.size), len(self.system.snapshots))

    def total(self, shortages: Floats, rows: Mask) -> str:
        snapshots = self.system.snapshots
        return super().total(snapshots.weights.repeat(len(rows) // len(snapshots)) * shortages, rows) + snapshots.words(
            "h"
        )

    @cached_property
    def cannot_balance(self) -> bool:
        return any(map(cannot_balance, self.system.each_snapshot()))

    @property
    def if_infeasible(self) -> str:
        is_relaxation = formulation_named(self.formulation).ac_imbalance is not None
        return "Since this is a relaxation, the AC case is infeasible too." * is_relaxation

    @property
    def cap(self) -> Block | None:
        return self.rows[-1] if self.system.emissions.is_capped else None

    def worth(self) -> Floats:
        worth, branches = super().worth(), self.system.branches
        for block in (block for block in self.variables if block.name in (RATIO, SHIFT)):
            worth[block.places] = np.abs(branches.series[np.searchsorted(branches.row, block.elements.numbers - 1)])
        for block in (block for block in self.variables if block.name in IMPORTS):
            worth[block.places] = IMPORT_WEIGHT
        if (feeder_of := self.system.graph.feeder_of) is not None:
            variables = self.problem.variables
            own = (feeder_of[variables.node % len(feeder_of)] > 0) & ~variables.is_state
            span = (variables.upper - variables.lower)[own]
            worth[own] = np.maximum(worth[own], RANGE_WEIGHT / span.clip(min=LEAST_RANGE))
        return worth

    def node_name(self, node: int) -> str:
        snapshot, bus = divmod(node, self.system.graph.size)
        return super().node_name(bus) + self.system.snapshots.when(snapshot)

    def limit_name(self, row: int) -> str:
        block = next(block for block in self.rows if row in block.places)
        elements, index, limit, ids = block.elements, row - block.places[0], block.limits[1], self.system.graph.ids
        size = f" of {limit.values[index]:.5g} {limit.unit}" if limit is not None and limit.name == block.name else ""
        word = "of" if elements.far_node is None else "on"
        name = f"the {block.name}{size} {word} {elements.kind} {elements.numbers[index]}"
        if elements.far_node is not None:
            ends = (ids[elements.node[index]], ids[elements.far_node[index]])[:: -1 if block.side == "to" else 1]
            name += f" ({ends[0]}–{ends[1]})"
        return name + self.system.snapshots.when(block.snapshot)

    def solutions(self, x: Floats) -> list[tuple[Network, Solution]]:
        """Each snapshot's, without prices."""
        count, solution = len(self.system.snapshots), formulation_named(self.formulation).solution
        kinds, prices = self.problem.variables.kind[: len(x) // count], np.zeros(len(self.balance_units) // count)
        snapshots = zip(self.system.each_snapshot(), x.reshape(count, -1), strict=True)
        return [(each, solution(each, kinds, own, prices)) for each, own in snapshots]

    def caveat(self, x: Floats) -> str:
        solutions, words = self.solutions(x) if len(self.system.batteries.row) or self.if_infeasible else [], []
        if (measure := formulation_named(self.formulation).ac_imbalance) is not None:
            off = max(measure(*each) for each in solutions)
            words.append(
                "This is a relaxation, and no dispatch to run: under the AC equations its worst bus is "
                f"{amount(off)} MVA out of balance."
            )
        # A solver's barrier keeps each power a little above 0.
        least = 10 * self.scales.tolerances.balance / self.system.base_mva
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
        held: dict[str, list[int]] = {"generator": [], "battery": []}
        for block in (block for block in self.rows if block.name == RAMP):
            held["generator"] += block.elements.numbers[np.abs(closest.multipliers[block.places]) > HOLDS_BACK].tolist()
        for block in (block for block in self.variables if block.elements.kind == "battery"):
            held["battery"] += block.elements.numbers[closest.at_upper[block.places] > HOLDS_BACK].tolist()
        titles = {"generator": "the ramps of generators", "battery": "batteries"}
        limits = " and ".join(
            f"{titles[kind]} {listed(sorted(set(found)), 8)}" for kind, found in held.items() if found
        )
        short, snapshots = listed(np.unique(nodes // self.system.graph.size) + 1, 24), self.system.snapshots
        when = snapshots.words(f"The {snapshots.word}s that are short: {short}. ")
        return when + f"At their limits are {limits}. " * bool(limits)


def statement_of(
    system: System, formulation: str = "ac", price: float | None = None, agent_of: Indices | None = None
) -> Statement:
    """`price` is the unit of the piecewise costs, by default the typical price. The buses' agents bear only on sums."""
    scales = scales_of(system, formulation)
    if isinstance(system, Model):
        from ...problem.compiled import compile_problem

        return Statement(system, formulation, compile_problem(system), scales)
    chosen = formulation_named(formulation)
    agent_of = np.zeros(system.graph.size, dtype=int) if agent_of is None else agent_of
    model = Builder(chosen.all_quantities(system), (price or scales.price) / scales.hours, agent_of)
    model.state(system, chosen.state)
    blocks = model.variable_blocks, model.row_blocks, model.elements_of_terms()
    return PowerStatement(system, formulation, model.finish(), scales, *blocks)


def counterparts(old: PowerStatement, new: PowerStatement, first: int = 0) -> tuple[Indices, Indices]:
    """For each new variable, and for each new balance, its place among the old ones, or -1.

    Elements are the same if they have one number and one bus. The new snapshots are the old ones from `first` on, and
    further ones repeat the last.
    """
    ids, last = (old.system.buses.number, new.system.buses.number), len(old.system.snapshots) - 1

    def matched(before: list[Block], after: list[Block], size: int) -> Indices:
        found, known = np.full(size, -1), {(block.name, block.side, block.snapshot): block for block in before}
        for block in after:
            if (twin := known.get((block.name, block.side, min(first + block.snapshot, last)))) is not None:
                _, here, there = np.intersect1d(block.elements.numbers, twin.elements.numbers, return_indices=True)
                is_same = ids[1][block.elements.node[here]] == ids[0][twin.elements.node[there]]
                found[block.places[here[is_same]]] = twin.places[there[is_same]]
        return found

    was_balance, is_balance = (each.problem.rows.role == Role.BALANCE for each in (old, new))
    balances = [block for block in new.rows if len(block.places) and is_balance[block.places[0]]]
    row = matched(old.rows, balances, len(is_balance))[is_balance]
    variable = matched(old.variables, new.variables, len(new.problem.variables))
    return variable, np.where(row >= 0, np.cumsum(was_balance)[row] - 1, -1)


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

    snapshots, base = system.each_snapshot(), system.base_mva
    loads = [float(np.abs(each.buses.net_load).sum()) for each in snapshots]
    load, hours = float(np.mean(loads)) or 1.0, float(system.snapshots.weights.mean())
    scales = Scales(
        price=hours * typical_price(snapshots[int(np.argmax(loads))]),
        balance_unit=base,
        balance_tolerance=min(0.1, 1e-3 * load * base),
        epsilon=EPSILON * float(np.clip(load * base / len(system.buses.row), 0.1, 1)),
        demand=load * len(loads),
    )
    return formulation_named(formulation).scaled(replace(scales, hours=hours))


def terms_of(system: System, formulation: str = "ac") -> Terms:
    if isinstance(system, Model):
        return system.terms
    chosen = formulation_named(formulation)
    cost = system.snapshots.words("MWh", "MW") if system.is_costless else system.snapshots.words("$", "$/h")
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


SLICES = 16  # of each generator's range
FINE_SLICES = 128  # A cost that first falls may turn steeply within a slice, just where the demand is met.
IDLE_ABOVE = 30.0  # times the marginal price
# Where the marginal generator is free, the costs that remain may all be idle. This bounds the guess, in $/MWh.
MOST_IF_FREE = 100.0


def typical_price(network: Network) -> float:
    """The mean slope of the costs, weighted by capacity, in $/h per p.u."""
    generators, load = network.generators, network.buses.net_load
    reach = float(np.abs(load).sum()) or 1.0
    for costs, lower, upper, demand in (
        (generators.p_cost, generators.p_min, generators.p_max, load.real.sum()),
        (generators.q_cost, generators.q_min, generators.q_max, load.imag.sum()),
    ):
        lower, upper = np.clip(lower, -reach, reach), np.clip(upper, -reach, reach)
        slope = _slopes(costs, lower, upper, 1e-6 * reach, SLICES)
        capacity = np.tile(np.maximum(upper, -lower), SLICES)
        marginal = _marginal(costs, lower, upper, 1e-6 * reach, demand, FINE_SLICES if (slope < 0).any() else SLICES)
        counts = (np.abs(slope) <= IDLE_ABOVE * marginal) | (marginal == 0)
        if (total := float(np.abs(slope[counts]) @ capacity[counts])) > 0:
            mean = total / float(capacity[counts].sum())
            return mean if marginal else min(mean, MOST_IF_FREE * network.base_mva)
    return network.base_mva


def _marginal(costs: Costs, lower: Floats, upper: Floats, step: float, demand: float, slices: int) -> float:
    """The size of the slope at which the merit order meets the demand."""
    slope, width = _slopes(costs, lower, upper, step, slices), np.tile((upper - lower) / slices, slices)
    order = np.argsort(slope, kind="stable")
    order = order[width[order] > 0] if width.any() else order
    last = min(int(np.searchsorted(lower.sum() + np.cumsum(width[order]), demand)), len(order) - 1)
    return float(abs(slope[order[last]]))


def _slopes(costs: Costs, lower: Floats, upper: Floats, step: float, slices: int) -> Floats:
    """At the beginning of every generator's first slice, then of every second one, and so on."""
    begins = (lower + share * (upper - lower) for share in np.arange(slices) / slices)
    return np.concatenate([(costs.value(begin + step) - costs.value(begin)) / step for begin in begins])
