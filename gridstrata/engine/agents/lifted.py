"""A problem lifted over its partitions, (3) and (4), and the agents that a rank can make of it."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...network.arrays import Floats
from ..hierarchy.hierarchy import Hierarchy
from ..opf.systems import cost_variables, problem_of, scales_of
from ..problem.problem import Problem, Role, sums
from .agent import Agent
from .barrier_agent import BarrierAgent
from .central_agent import CentralAgent
from .coarse_agent import CoarseAgent
from .coupling import Coupling, Part, lift
from .messages import Observation
from .sharing import Sharing, share_flows, share_nodes


@dataclass(frozen=True)
class AgentSpec:
    """Which kind of agents a stage of a run needs."""

    kind: Literal["whole", "admm", "barrier"]
    slack_price: float | None  # per unit of a balance row
    level: int = 0
    share: str = "nodes"


class LiftedProblem:
    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self.problem = problem_of(hierarchy.network)
        self.scales = scales_of(hierarchy.network)
        self.parts, self.coupling = lift(self.problem, hierarchy.partition_of)
        self.balances = np.flatnonzero(self.problem.rows.role == Role.BALANCE)
        self._shares: dict[tuple[bool, int], Problem] = {}

    def rescaled(self, price: float, tolerance: float) -> "LiftedProblem":
        """The same problem with another typical price and tolerance."""
        twin, system = copy.copy(self), self.hierarchy.network
        twin.scales = replace(self.scales.with_tolerance(tolerance), price=price)
        if price != self.scales.price and cost_variables(system, self.problem).any():
            twin.problem, twin._shares = problem_of(system, price), {}  # noqa: SLF001
        return twin

    @cached_property
    def flows(self) -> Sharing:
        return share_flows(self.problem, self.hierarchy.network.graph, self.hierarchy.partition_of, self.coupling)

    def sharing(self, share: str) -> Sharing:
        return self.flows if share == "flows" else share_nodes(self.coupling)

    @cached_property
    def _undivided(self) -> tuple[list[Part], Coupling]:
        return lift(self.problem, np.zeros_like(self.hierarchy.partition_of))

    def parts_for(self, spec: AgentSpec) -> list[Part]:
        return self._undivided[0] if spec.kind == "whole" else self.parts

    def agent(self, spec: AgentSpec, partition: int) -> Agent:
        part = self.parts_for(spec)[partition]
        # A problem holds nothing of any solve, so one that took long to compile serves every later run.
        key = spec.kind == "whole", partition
        if key not in self._shares:
            self._shares[key] = part.problem(self.problem)
        given = partition, part, self._shares[key], self.scales, spec.slack_price

        if spec.kind == "whole":
            return CentralAgent(*given)
        if spec.level > 0:
            return CoarseAgent(*given, self.hierarchy.coarse_maps[spec.level - 1])
        matrix = self.flows.matrix_of(partition) if spec.share == "flows" else None
        return (BarrierAgent if spec.kind == "barrier" else Agent)(*given, matrix)

    def assemble(self, spec: AgentSpec, observations: list[Observation]) -> Observation:
        """The whole problem's state, with each variable and row from its owner."""
        x = np.zeros(len(self.problem.variables))
        multipliers, imbalance, slack = np.zeros((3, len(self.problem.rows)))
        for part, seen in zip(self.parts_for(spec), observations, strict=True):
            balances = part.rows[self.problem.rows.role[part.rows] == Role.BALANCE]
            x[part.variables[part.owned]] = seen.x
            multipliers[part.rows] = seen.multipliers
            imbalance[balances], slack[balances] = seen.imbalance, seen.slack
        complementarity = sum(seen.complementarity for seen in observations)
        return Observation(x, multipliers, imbalance[self.balances], slack[self.balances], complementarity)

    def by_node(self, values: Floats) -> Floats:
        """The size of the balance rows' values at each node in the user's unit: for a bus, |P + jQ| in MVA."""
        nodes = self.problem.rows.node[self.balances]
        return self.scales.balance_unit * np.sqrt(sums(nodes, values**2, len(self.hierarchy.partition_of)))
