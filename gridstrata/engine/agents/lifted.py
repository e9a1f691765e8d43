"""A problem lifted over its partitions, (3) and (4), and the agents that a rank can make of it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...models.model import Role
from ...network.arrays import Floats, Indices
from ...network.network import Network
from ..formulations.shared.imports import IMPORTS
from ..formulations.shared.outages import Contingencies
from ..formulations.shared.systems import PowerStatement, statement_of
from ..hierarchy.hierarchy import Hierarchy, Nodes
from ..problem.problem import Problem, sums
from .agent import Agent, CoarseAgent, Observation
from .sharing import Coupling, Part, Sharing, lift, share_flows, share_nodes

POOLED = "pooled"  # flows, but the outages share one value for each generator, and not one each


@dataclass(frozen=True)
class AgentSpec:
    """Which kind of agents a stage of a run needs."""

    agent: type[Agent]
    slack_price: float | None  # per unit of a balance row
    level: int = 0
    share: str = "nodes"  # or "flows", or POOLED


# With one barrier weight for all, the feeders' many limits would leave the host's too little of it. Of 0, 0.6 and 1,
# a power between the last two took the fewest steps on five hosts, which is a third fewer than 0.
SHARE_POWER, LEAST_SHARE = 0.75, 1e-3


def _barrier_shares(hierarchy: Hierarchy) -> Floats:
    """For feeders, it follows from the power of their typical bus over that of the host's."""
    network = hierarchy.network
    assert isinstance(network, Network)
    load = np.abs(network.buses.load) + np.abs(network.buses.fixed)
    of_host = load.sum() / len(network.graph.host_nodes) or 1.0
    own = np.bincount(hierarchy.agent_of, load) / np.bincount(hierarchy.agent_of)
    return np.where(
        np.arange(len(own)) < hierarchy.partitions, 1.0, ((own / of_host) ** SHARE_POWER).clip(LEAST_SHARE, 1)
    )


class LiftedProblem:
    def __init__(self, hierarchy: Hierarchy, formulation: str = "ac") -> None:
        self.hierarchy, self.formulation = hierarchy, formulation
        self.statement = statement_of(hierarchy.network, formulation, None, hierarchy.agent_of)
        self.problem: Problem = self.statement.problem
        self.scales, self.terms = self.statement.scales, self.statement.terms
        self.parts, self.coupling = lift(self.problem, self.nodes.agent_of)
        self.balances = np.flatnonzero(self.problem.rows.role == Role.BALANCE)
        if hierarchy.agents_a_span > hierarchy.partitions:
            shares = np.tile(_barrier_shares(hierarchy), hierarchy.spans).tolist()
            self.parts = [replace(part, barrier_share=share) for part, share in zip(self.parts, shares, strict=True)]
        self._sharings: dict[str, Sharing] = {}
        self._shares: dict[tuple[bool, int], Problem] = {}

    @property
    def nodes(self) -> Nodes:
        return self.hierarchy.nodes

    @property
    def intact(self) -> LiftedProblem:
        """The problem without any outage."""
        return self

    @property
    def agent_of(self) -> Indices:
        """For each of the problem's nodes."""
        return self.nodes.agent_of

    @cached_property
    def contingencies(self) -> Contingencies:
        assert isinstance(self.statement, PowerStatement)
        return Contingencies(self.statement)

    def overpaid(self, x: Floats) -> float:
        """The part of the objective that is no cost."""
        return 0.0

    def rescaled(self, price: float, tolerance: float) -> LiftedProblem:
        """The same problem with another typical price and tolerance."""
        twin = copy.copy(self)
        twin.scales = replace(self.scales, tolerance=tolerance, price=price)
        if price != self.scales.price and self.statement.is_cost.any():
            twin.statement = statement_of(self.hierarchy.network, self.formulation, price, self.hierarchy.agent_of)
            twin.problem, twin._shares = twin.statement.problem, {}  # noqa: SLF001
        return twin

    def sharing(self, share: str) -> Sharing:
        if share == "nodes":
            return share_nodes(self.coupling)
        if share not in self._sharings:
            nodes, pooled_from = self.nodes, len((self.intact if share == POOLED else self).parts)
            given = nodes.graph, nodes.agent_of, self.coupling, self.statement.worth(), pooled_from
            self._sharings[share] = share_flows(self.intact.problem, *given)
        return self._sharings[share]

    @cached_property
    def _undivided(self) -> tuple[list[Part], Coupling]:
        return lift(self.problem, np.zeros_like(self.nodes.agent_of))

    def parts_for(self, spec: AgentSpec) -> list[Part]:
        return self._undivided[0] if spec.agent.owns_all else self.parts

    def agent(self, spec: AgentSpec, partition: int) -> Agent:
        return self.recipe(spec, partition)()

    def recipe(self, spec: AgentSpec, partition: int) -> Callable[[], Agent]:
        """It holds only that agent's share of the problem, and can be sent to another rank."""
        part = self.parts_for(spec)[partition]
        given = partition, part, self.problem_of(spec, partition), self.scales, spec.slack_price
        if spec.level > 0:
            return partial(CoarseAgent, *given, self.nodes.coarse_maps[spec.level - 1])
        return partial(spec.agent, *given, self.on_copies(spec, partition))

    def on_copies(self, spec: AgentSpec, partition: int) -> sparse.csr_array | None:
        return None if spec.share == "nodes" else self.sharing(spec.share).matrix_of(partition)

    def problem_of(self, spec: AgentSpec, partition: int) -> Problem:
        """A problem holds nothing of any solve, so one that took long to compile serves every later run."""
        if isinstance(self.statement, PowerStatement):
            return self.parts_for(spec)[partition].problem(self.statement.problem)
        if (key := (spec.agent.owns_all, partition)) not in self._shares:
            self._shares[key] = self.parts_for(spec)[partition].problem(self.statement.problem)
        return self._shares[key]

    def assemble(self, spec: AgentSpec, observations: list[Observation]) -> Observation:
        """The whole problem's state, with each variable and row from its owner."""
        x, at_bounds = np.zeros((2, len(self.problem.variables)))
        multipliers, imbalance, slack = np.zeros((3, len(self.problem.rows)))
        for part, seen in zip(self.parts_for(spec), observations, strict=True):
            balances = part.rows[self.problem.rows.role[part.rows] == Role.BALANCE]
            x[part.variables[part.owned]] = seen.x
            at_bounds[part.variables[part.owned]] = 0 if seen.at_bounds is None else seen.at_bounds
            multipliers[part.rows] = seen.multipliers
            imbalance[balances], slack[balances] = seen.imbalance, seen.slack
        self.intact.add_true_imports(x, imbalance)
        complementarity = sum(seen.complementarity for seen in observations)
        known = None if observations[0].at_bounds is None else at_bounds
        return Observation(x, multipliers, imbalance[self.balances], slack[self.balances], complementarity, known)

    def add_true_imports(self, x: Floats, imbalance: Floats) -> None:
        """The host balances with what it believes its feeders to take. This puts in what they do take."""
        if len(self._imports[0]):
            sums, taken, balances = self._imports
            errors = self.problem.constraints(x[: len(self.problem.variables)])[sums]
            x[taken] += errors
            np.add.at(imbalance, balances, errors)

    @cached_property
    def _imports(self) -> Indices:
        """For each sum of what feeders take: its row, its variable and the balance that it enters."""
        sums = np.flatnonzero(self.problem.rows.role == Role.IMPORT)
        if not isinstance(self.statement, PowerStatement) or not len(sums):
            return np.zeros((3, 0), dtype=int)
        taken = np.concatenate([block.places for block in self.statement.variables if block.name in IMPORTS])
        rows, columns = self.problem.jacobian_pattern
        enters = np.isin(columns, taken) & (self.problem.rows.role[rows] == Role.BALANCE)
        return np.array([sums, taken, rows[enters][np.argsort(columns[enters])]])

    def by_node(self, values: Floats) -> Floats:
        """The size of the balance rows' values at each node in the user's unit: for a bus, |P + jQ| in MVA."""
        nodes = self.problem.rows.node[self.balances]
        return self.scales.balance_unit * np.sqrt(sums(nodes, values**2, len(self.agent_of)))
