"""The equations after each outage.

A snapshot is stated once, in its emergency, and an outage is that statement with one element's terms at zero. Only a
branch whose loss changes more than that, as by splitting the network, has a statement of its own.

An outage in one snapshot is a contingency. They are counted outage by outage, from 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ....models.model import Role
from ....network.arrays import Floats, Indices
from ....network.elements.battery import CHARGE, DISCHARGE
from ....network.elements.bid import SERVED
from ....network.elements.generator import ACTIVE
from ....network.outages import in_emergency, is_plain
from ....network.security import Outage
from ....network.snapshots import Limit
from ....network.solution import Solution, branch_flows
from ...problem.additions import WithSlack, rewrapped
from ...problem.joined import Following
from ...problem.problem import NO_NODE, Problem, Rows
from .builder import Block, Builder
from .equations import NO_ELEMENT, Equations
from .formulation import DC_SENT, formulation_named
from .systems import PowerStatement, counterparts

# A battery does not respond, since what it gave after an outage would be missing from its later periods.
FIXED = (CHARGE, DISCHARGE)
HELD = (ACTIVE, DC_SENT, SERVED, *FIXED)  # the quantities that may move by the response at most
RESPONSE = "response"
OWN_STATEMENTS = 8  # that are kept, besides those which agents hold


class Emergency:
    """One snapshot after an outage, and how its variables follow the intact ones."""

    def __init__(self, intact: PowerStatement, snapshot: int, without: Outage | None) -> None:
        whole, security = intact.system, intact.system.case.security
        assert security is not None
        self.intact, self.snapshot, self.hours = intact, snapshot, float(whole.snapshots.weights[snapshot])
        self.is_shared = without is None
        self.network = network = in_emergency(whole, snapshot, without)
        self.formulation = formulation_named(intact.formulation)
        model = Builder(self.formulation.all_quantities(whole), 1.0, np.zeros(network.graph.size, dtype=int))
        model.state(network, self.formulation.state)
        self.equations = model.finish()
        self.equations.rows = replace(
            self.equations.rows, weight=self.equations.rows.weight * self.hours / intact.scales.hours
        )
        blocks = model.variable_blocks, model.row_blocks, model.elements_of_terms()
        self.statement = PowerStatement(network, intact.formulation, self.equations, intact.scales, *blocks)
        # For each variable and each balance, the intact one; or -1.
        self.variable_of, self.balance_of = counterparts(intact, self.statement, snapshot)

        # The held variables are the same for every outage of a snapshot, so all their agents share the same values.
        variables, held = intact.problem.variables, []
        self.responses: list[Block] = []  # the rows that keep the own variables near them
        for block in (each for each in intact.variables if each.name in HELD and each.snapshot == snapshot):
            is_free = (block.name == ACTIVE) & whole.buses.is_reference[block.elements.node]
            span = variables.upper[block.places] - variables.lower[block.places]
            held.append(block.places[~is_free & (span > 0) & (np.isfinite(span) | (security.response == 0))])
        self.held: Indices = np.concatenate(held)
        linked, reaches, first = [], [], len(self.equations.rows)
        for block in (each for each in model.variable_blocks if each.name in HELD):
            # An island has a reference bus of its own.
            is_free = (block.name == ACTIVE) & network.buses.is_reference[block.elements.node]
            chosen = ~is_free & np.isin(self.variable_of[block.places], self.held)
            linked.append(own := block.places[chosen])
            span = (self.equations.variables.upper - self.equations.variables.lower)[own]
            may_move = security.response and block.name not in FIXED
            reaches.append(security.response * span if may_move else np.zeros(len(own)))
            limit = Limit(RESPONSE, "MW", whole.base_mva * reaches[-1], 1 / whole.base_mva)
            self.responses.append(Block(RESPONSE, block.elements[chosen], first + np.arange(len(own)), (limit, limit)))
            first += len(own)
        self.linked, self.reach = np.concatenate(linked), np.concatenate(reaches)

    def element(self, outage: Outage) -> int:
        """Its place among the elements that the terms are of."""
        branches, generators = self.network.branches.row, self.network.generators.row
        rows, first = (branches, 0) if outage.element == "branch" else (generators, len(branches))
        return first + int(found[0]) if len(found := np.flatnonzero(rows == outage.number - 1)) else NO_ELEMENT

    def without(self, outage: Outage) -> Equations:
        element = self.element(outage)
        return self.equations if element == NO_ELEMENT else self.statement.without(element)

    def start(self, intact_x: Floats) -> Floats:
        return np.where(self.variable_of >= 0, intact_x[self.variable_of], self.equations.variables.start)

    def at_dispatch(self, intact_x: Floats) -> WithSlack:
        """The problem of the least shortage, in p.u., that this dispatch leaves."""
        variables = self.equations.variables
        lower, upper = variables.lower.copy(), variables.upper.copy()
        dispatch = np.clip(intact_x[self.variable_of[self.linked]], lower[self.linked], upper[self.linked])
        lower[self.linked] = np.maximum(lower[self.linked], dispatch - self.reach)
        upper[self.linked] = np.minimum(upper[self.linked], dispatch + self.reach)
        own, rows = replace(variables, lower=lower, upper=upper), self.equations.rows
        fixed = Following(self.equations, own, own.take(self.held[:0]), rows.take(self.held[:0]), np.zeros((2, 0), int))
        return WithSlack(fixed, 1 / rows.weight[0])

    @cached_property
    def following(self) -> Following:
        """Without a response, the owner alone enforces a variable's limits, so that their multipliers are unique."""
        variables, is_tied = self.equations.variables, self.linked[self.reach == 0]
        lower, upper = variables.lower.copy(), variables.upper.copy()
        lower[is_tied], upper[is_tied] = -np.inf, np.inf
        copy_of = np.searchsorted(self.held, self.variable_of[self.linked])
        nodes, endless = np.zeros(len(self.held), dtype=int), np.full(len(self.held), np.inf)
        nodes[copy_of] = node = variables.node[self.linked]
        copies = replace(self.intact.problem.variables.take(self.held), node=nodes, lower=-endless, upper=endless)
        each, kind = np.ones(len(node), dtype=int), self.equations.rows.kind.max() + 1
        links = Rows(node, NO_NODE * each, kind * each, Role.UNIT * each, -self.reach, self.reach, 1.0 * each, 0 * each)
        own = replace(variables, lower=lower, upper=upper)
        return Following(self.equations, own, copies, links, np.array([self.linked, copy_of]))

    def solution(self, outage: Outage, x: Floats, prices: Floats) -> Solution:
        """Where the lost element is still part of the network, it carries and gives nothing."""
        solution = self.formulation.solution(self.network, self.equations.variables.kind, x, prices)
        flows, generation = np.array(branch_flows(self.network, solution)), solution.generation.copy()
        if (element := self.element(outage)) >= flows.shape[1]:
            generation[element - flows.shape[1]] = 0
        elif element != NO_ELEMENT:
            flows[:, element] = 0
        return replace(solution, generation=generation, flows=flows / self.network.base_mva)


@dataclass(frozen=True, eq=False)
class Contingency:
    outage: Outage
    emergency: Emergency

    @property
    def name(self) -> str:
        return f"{self.outage}{self.emergency.intact.system.snapshots.when(self.emergency.snapshot)}"

    def within(self, elastic: WithSlack) -> Problem:
        """This one's own problem, from the emergency's `at_dispatch`, or its `following` with slack."""
        return rewrapped(elastic, rewrapped(elastic.problem, self.emergency.without(self.outage)))


class Contingencies:
    def __init__(self, intact: PowerStatement) -> None:
        self.intact, self.network = intact, intact.system
        self._is_plain = dict(
            zip((self.network.branches.row + 1).tolist(), is_plain(self.network).tolist(), strict=True)
        )
        self._shared: dict[int, Emergency] = {}
        self._own = lru_cache(OWN_STATEMENTS)(Emergency)

    def __len__(self) -> int:
        return len(self.network.outages) * len(self.network.snapshots)

    def position(self, outage: Outage, snapshot: int) -> int:
        return self.network.outages.index(outage) * len(self.network.snapshots) + snapshot

    def shared(self, snapshot: int) -> Emergency:
        if snapshot not in self._shared:
            self._shared[snapshot] = Emergency(self.intact, snapshot, None)
        return self._shared[snapshot]

    def __getitem__(self, index: int) -> Contingency:
        place, snapshot = divmod(index, len(self.network.snapshots))
        outage = self.network.outages[place]
        if outage.element == "branch" and not self._is_plain[outage.number]:
            return Contingency(outage, self._own(self.intact, snapshot, outage))
        return Contingency(outage, self.shared(snapshot))
