"""Everything that a rank derives from a record's set-up, and the agents that it can make from that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...network.arrays import Floats
from ..hierarchy.hierarchy import Hierarchy
from ..opf.systems import problem_of, scales_of
from ..problem.problem import Role, sums
from .agent import Agent
from .barrier_agent import BarrierAgent
from .central_agent import CentralAgent
from .coarse_agent import CoarseAgent
from .coupling import Coupling, Part, lift
from .links import Links, link_partitions
from .messages import Observation


@dataclass(frozen=True)
class AgentSpec:
    """Which kind of agents a stage of a run needs."""

    kind: Literal["whole", "admm", "barrier"]
    slack_price: float | None  # per unit of a balance row
    level: int = 0


class LiftedProblem:
    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self.problem = problem_of(hierarchy.network)
        self.scales = scales_of(hierarchy.network)
        self.parts, self.coupling = lift(self.problem, hierarchy.partition_of)
        self.balances = np.flatnonzero(self.problem.rows.role == Role.BALANCE)

    @cached_property
    def links(self) -> Links:
        return link_partitions(self.problem, self.hierarchy.network.graph, self.hierarchy.partition_of, self.coupling)

    @cached_property
    def _undivided(self) -> tuple[list[Part], Coupling]:
        return lift(self.problem, np.zeros_like(self.hierarchy.partition_of))

    def parts_for(self, spec: AgentSpec) -> list[Part]:
        return self._undivided[0] if spec.kind == "whole" else self.parts

    def agent(self, spec: AgentSpec, partition: int) -> Agent:
        part = self.parts_for(spec)[partition]
        problem = part.problem(self.problem)
        if spec.kind == "barrier":
            sharing = self.links.sharing_of(partition, self.coupling)
            return BarrierAgent(partition, part, problem, self.scales, spec.slack_price, sharing)
        if spec.level > 0:
            coarse_of = self.hierarchy.coarse_maps[spec.level - 1]
            return CoarseAgent(partition, part, problem, self.scales, spec.slack_price, coarse_of)
        kind = CentralAgent if spec.kind == "whole" else Agent
        return kind(partition, part, problem, self.scales, spec.slack_price)

    def assemble(self, spec: AgentSpec, observations: list[Observation]) -> Observation:
        """The whole problem's state, with each variable and row from its owner."""
        x = np.zeros(len(self.problem.variables))
        multipliers, imbalance, slack = np.zeros((3, len(self.problem.rows)))
        for part, seen in zip(self.parts_for(spec), observations, strict=True):
            balances = part.rows[self.problem.rows.role[part.rows] == Role.BALANCE]
            x[part.variables[part.owned]] = seen.x
            multipliers[part.rows] = seen.multipliers
            imbalance[balances], slack[balances] = seen.imbalance, seen.slack
        return Observation(x, multipliers, imbalance[self.balances], slack[self.balances])

    def by_node(self, values: Floats) -> Floats:
        """The size of the balance rows' values at each node in the user's unit: for a bus, |P + jQ| in MVA."""
        nodes = self.problem.rows.node[self.balances]
        return self.scales.balance_unit * np.sqrt(sums(nodes, values**2, len(self.hierarchy.partition_of)))
