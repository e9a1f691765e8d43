"""A lifted problem that states some contingencies too. Each is one more agent, which shares the intact dispatch.

A contingency may always be short, at a price. Where the user has set none, that price is a penalty.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Indices
from ..formulations.shared.outages import Emergency
from ..problem.additions import WithSlack
from ..problem.joined import Joined
from ..problem.problem import Problem
from .agent import Agent
from .lifted import AgentSpec, LiftedProblem
from .sharing import Part, coupling_of


@dataclass(frozen=True)
class Stated:
    contingencies: tuple[int, ...] = ()  # in the order of their agents
    price: float = 0.0  # of one p.u. of shortage in a typical snapshot
    is_penalty: bool = False


def with_stated(intact: LiftedProblem, stated: Stated) -> LiftedProblem:
    return SecuredProblem(intact, stated) if stated.contingencies else intact


class SecuredProblem(LiftedProblem):
    """The intact variables, rows and agents come first, and then those of each contingency."""

    problem: Joined

    def __init__(self, intact: LiftedProblem, stated: Stated) -> None:
        self._intact, self.stated, self._sharings = intact, stated, {}
        self.hierarchy, self.formulation, self.statement = intact.hierarchy, intact.formulation, intact.statement
        self.scales, self.terms = intact.scales, intact.terms
        self.each = [intact.contingencies[index] for index in stated.contingencies]
        emergencies = dict.fromkeys(each.emergency for each in self.each)
        self._elastic = {each: WithSlack(each.following, stated.price) for each in emergencies}
        self._prototypes: dict[tuple[AgentSpec, Emergency], Agent] = {}

        held = np.concatenate([each.held for each in emergencies])
        self.parts = [
            replace(part, shared=np.union1d(part.shared, np.flatnonzero(part.owned & np.isin(part.variables, held))))
            for part in intact.parts
        ]
        problems, places = [intact.problem], [np.arange(len(intact.problem.variables))]
        size, count = len(intact.problem.variables), len(intact.problem.rows)
        for each in self.each:
            problems.append(problem := each.within(self._elastic[each.emergency]))
            copies = len(each.emergency.equations.variables) + np.arange(len(each.emergency.held))
            owned = np.ones(len(problem.variables), dtype=bool)
            owned[copies] = False
            places.append(size - 1 + np.cumsum(owned))
            places[-1][copies] = each.emergency.held
            self.parts.append(Part(places[-1], count + np.arange(len(problem.rows)), owned, copies))
            size, count = size + len(owned) - len(copies), count + len(problem.rows)
        self.problem = Joined(problems, places, len(intact.agent_of))
        nodes_held = intact.coupling.nodes_held + sum(each.emergency.network.graph.size for each in self.each)
        self.coupling = coupling_of(self.parts, intact.problem.variables.node, nodes_held)

    @property
    def intact(self) -> LiftedProblem:
        return self._intact

    @property
    def outage_parts(self) -> list[Part]:
        return self.parts[len(self.intact.parts) :]

    @cached_property
    def agent_of(self) -> Indices:
        own = self.intact.agent_of
        return np.append(own, np.arange(len(self.intact.parts), len(self.parts)).repeat(len(own)))

    @cached_property
    def balances(self) -> Indices:  # type: ignore[override]
        return np.flatnonzero(self.problem.rows.role == Role.BALANCE)

    @cached_property
    def balance_of(self) -> Indices:
        """For each balance, the place of the intact one among those."""
        return np.concatenate(
            [np.arange(len(self.intact.balances)), *(each.emergency.balance_of for each in self.each)]
        )

    def parts_for(self, spec: AgentSpec) -> list[Part]:
        if not spec.agent.owns_all:
            return self.parts
        every = np.arange(self.problem.size)
        return [Part(every, np.arange(self.problem.first_rows[-1]), every >= 0, every[:0])]

    def problem_of(self, spec: AgentSpec, partition: int) -> Problem:
        return self.problem if spec.agent.owns_all else self.intact.problem_of(spec, partition)

    def agent(self, spec: AgentSpec, partition: int) -> Agent:
        if (index := partition - len(self.intact.parts)) < 0:
            return super().agent(spec, partition)
        part, emergency = self.parts[partition], self.each[index].emergency
        if (spec, emergency) not in self._prototypes:
            given = self._elastic[emergency], self.scales, spec.slack_price, self.on_copies(spec, partition)
            self._prototypes[spec, emergency] = prototype = spec.agent(partition, part, *given)
            prototype.has_shortage = True
        return self._prototypes[spec, emergency].twin(partition, part, self.problem.problems[index + 1])

    def extended(self, x: Floats) -> Floats:
        """From a point of a problem that states fewer. Each further contingency begins at the intact point."""
        whole = np.append(x, np.zeros(self.problem.size - len(x)))
        for each, part in zip(self.each, self.outage_parts, strict=True):
            if part.variables[0] >= len(x):
                whole[part.variables[: len(each.emergency.variable_of)]] = each.emergency.start(x)
        return whole

    def shortages(self, x: Floats) -> list[Floats]:
        """What each balance of each contingency lacks, or as a negative number has too much of."""
        own = zip(self.each, self.outage_parts, strict=True)
        return [self._elastic[each.emergency].bought(x[part.variables]) for each, part in own]

    def overpaid(self, x: Floats) -> float:
        """A barrier keeps a bus both short and long, by amounts that cancel."""
        paid = sum(
            each.objective(x[at]) for each, at in zip(self.problem.problems[1:], self.problem.places[1:], strict=True)
        )
        hours = np.array([each.emergency.hours for each in self.each]) / self.scales.hours
        return paid - self.stated.price * float(hours @ [np.abs(each).sum() for each in self.shortages(x)])
