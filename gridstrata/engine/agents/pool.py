"""Agents spread over MPI ranks. Rank 0 supervises and also works; the others serve it."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

from ...models.model import System
from ...network.arrays import Floats, Indices, Mask
from ...network.network import Network
from ..process.mpi import Communicator, receive
from .agent import Agent, AgentError, Memory
from .checks import Aftermath, Check, Checker, validated
from .lifted import AgentSpec, LiftedProblem
from .secured import Stated, with_stated

WORTH_MOVING = 0.93  # An agent is moved if that brings the busiest rank's time below this share of what it is.
Some = TypeVar("Some", bound=Agent)
Arguments = TypeVarTuple("Arguments")
Answer = TypeVar("Answer")
Item = TypeVar("Item")


Recipe = AgentSpec | Callable[[], Agent]  # A rank that has the whole problem needs only the kind of agent.


def is_held_whole(system: System) -> bool:
    """Whether every rank needs all of it. A rank compiles a model itself, and an outage is the whole network again."""
    return not isinstance(system, Network) or len(system.outages) > 0


class RankAgents:
    """The agents of a rank that has nothing else."""

    def __init__(self) -> None:
        self.agents: dict[int, Agent] = {}

    def made(self, partition: int, recipe: Recipe) -> Agent:
        assert not isinstance(recipe, AgentSpec)
        return recipe()

    def clear(self) -> None:
        self.agents = {}

    def adopt(self, recipes: dict[int, Recipe], memories: dict[int, Memory]) -> None:
        for partition, recipe in recipes.items():
            self.agents[partition] = self.made(partition, recipe)
            if partition in memories:
                self.agents[partition].recall(memories[partition])

    def call(self, method: str, arguments: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Each agent's answer, or its failure, with the seconds that it took."""
        answers = {}
        for partition, own in arguments.items():
            began = time.perf_counter()
            try:
                answer = getattr(self.agents[partition], method)(*own)
            except (AgentError, FloatingPointError, np.linalg.LinAlgError) as error:
                answer = error
            answers[partition] = answer, time.perf_counter() - began
        return answers

    def release(self, partitions: list[int]) -> dict[int, Memory]:
        return {partition: self.agents.pop(partition).memory() for partition in partitions}


class LocalAgents(RankAgents):
    """The agents of a rank that has the whole problem, as the first always does."""

    def __init__(self, lifted: LiftedProblem) -> None:
        super().__init__()
        self.lifted, self.stated = lifted, Stated()
        self._checker: Checker

    def made(self, partition: int, recipe: Recipe) -> Agent:
        return self.lifted.agent(recipe, partition) if isinstance(recipe, AgentSpec) else recipe()

    def restate(self, price: float, tolerance: float, stated: Stated) -> None:
        intact = self.lifted.intact
        if (price, tolerance) != (intact.scales.price, intact.scales.tolerance):
            intact = intact.rescaled(price, tolerance)
        if intact is not self.lifted.intact or stated != self.stated:
            self.lifted, self.stated = with_stated(intact, stated), stated

    def begin_checks(self, x: Floats, allowed: float) -> None:
        self._checker = Checker(self.lifted.intact.contingencies, x, allowed)

    def check(self, contingencies: Sequence[int]) -> list[Check]:
        return list(map(self._checker.check, contingencies))

    def validate(self, states: Sequence[Aftermath]) -> list[float]:
        return validated(self._checker.contingencies, self._checker.x, states)


def serve(comm: Communicator, lifted: LiftedProblem | None) -> None:
    """What every rank but 0 does, until it is told None."""
    local = RankAgents() if lifted is None else LocalAgents(lifted)
    while (order := receive(comm, 0)) is not None:
        method, arguments = order
        comm.send(method(local, *arguments), dest=0)


class AgentPool:
    """Rank 0's handle on all the agents."""

    def __init__(self, comm: Communicator, lifted: LiftedProblem, ranks: int | None = None) -> None:
        self.comm = comm
        self.ranks = min(ranks or comm.size, comm.size)
        self.local, self._is_whole_everywhere = LocalAgents(lifted), is_held_whole(lifted.hierarchy.network)
        self.spec: AgentSpec
        self.rank_of: Indices = np.zeros(0, dtype=int)
        self._load: Floats | None = None
        self._solve_seconds: Floats = np.zeros(0)
        self._waited = 0.0

    @property
    def lifted(self) -> LiftedProblem:
        return self.local.lifted

    def rescale(self, price: float, tolerance: float) -> None:
        """For the agents that are created from now on. Only then do the other ranks hear of it."""
        self.local.restate(price, tolerance, self.local.stated)

    def state(self, stated: Stated) -> None:
        """The contingencies that the agents from now on are to have."""
        self.local.restate(self.lifted.scales.price, self.lifted.scales.tolerance, stated)

    def begin_checks(self, x: Floats, allowed: float) -> None:
        self._on_every_rank(LocalAgents.begin_checks, lambda rank: (x, allowed))

    def spread(
        self, method: Callable[[LocalAgents, Sequence[Item]], list[Answer]], items: Sequence[Item]
    ) -> list[Answer]:
        """One answer for each item, in their order. The ranks take them in turn."""
        answers = self._on_every_rank(method, lambda rank: (items[rank :: self.ranks],))
        return [answers[index % self.ranks][index // self.ranks] for index in range(len(items))]

    def create_agents(self, spec: AgentSpec) -> None:
        """Until their work has been measured, agents are spread by size."""
        sizes = np.array([len(part.variables) for part in self.lifted.parts_for(spec)], dtype=float)
        self.spec, self.rank_of = spec, assigned(sizes, self.ranks)
        self._load, self._solve_seconds = None, np.zeros(len(sizes))
        self._on_every_rank(RankAgents.clear, lambda rank: ())
        if self._is_whole_everywhere:
            scales = self.lifted.scales.price, self.lifted.scales.tolerance, self.local.stated
            self._on_every_rank(LocalAgents.restate, lambda rank: scales)
        self._adopt(self.rank_of >= 0, {})

    def _adopt(self, is_new: Mask, memories: dict[int, Memory]) -> None:
        def order(rank: int) -> tuple[dict[int, Recipe], dict[int, Memory]]:
            own, has_whole = (
                np.flatnonzero(is_new & (self.rank_of == rank)).tolist(),
                rank == 0 or self._is_whole_everywhere,
            )
            recipes = {each: self.spec if has_whole else self.lifted.recipe(self.spec, each) for each in own}
            return recipes, {each: memories[each] for each in own if each in memories}

        self._on_every_rank(RankAgents.adopt, order)

    def ask(
        self,
        method: Callable[[Some, *Arguments], Answer],
        arguments: Sequence[tuple[*Arguments]],
        only: Sequence[int] | None = None,
    ) -> list[Answer]:
        """Call a method on every agent, or on only some, each with its own arguments. Answers are in that order."""
        asked = list(range(len(self.rank_of)) if only is None else only)

        def order(rank: int) -> tuple[str, dict[int, tuple[Any, ...]]]:
            # It travels by name, so that an agent's own class decides what it does.
            return method.__name__, {each: arguments[each] for each in asked if self.rank_of[each] == rank}

        gathered = {key: each for some in self._on_every_rank(RankAgents.call, order) for key, each in some.items()}
        self._solve_seconds[asked] += [gathered[partition][1] for partition in asked]
        answers = [gathered[partition][0] for partition in asked]
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def take_times(self) -> tuple[Floats, float]:
        """Since the last call: each agent's working time, and the time for which the agents had work."""
        seconds, waited = self._solve_seconds, self._waited
        self._solve_seconds, self._waited = np.zeros(len(seconds)), 0.0
        self._load = seconds if self._load is None else 0.7 * self._load + 0.3 * seconds
        return seconds, waited

    def rebalance(self) -> None:
        """Move agents, with their warm starts, when their measured work would spread clearly better."""
        if self._load is None:
            return
        better = improved(self.rank_of, self._load, self.ranks)
        if np.bincount(better, self._load).max() >= WORTH_MOVING * np.bincount(self.rank_of, self._load).max():
            return

        moving = better != self.rank_of
        released = self._on_every_rank(
            RankAgents.release, lambda rank: ([k for k in self._partitions_on(rank) if moving[k]],)
        )
        memories = {partition: memory for batch in released for partition, memory in batch.items()}
        self.rank_of = better
        self._adopt(moving, memories)

    def _partitions_on(self, rank: int) -> list[int]:
        return np.flatnonzero(self.rank_of == rank).tolist()

    def _on_every_rank(
        self, method: Callable[[LocalAgents, *Arguments], Answer], arguments: Callable[[int], tuple[*Arguments]]
    ) -> list[Answer]:
        began = time.perf_counter()
        others = range(1, self.ranks)
        for rank in others:
            self.comm.send((method, arguments(rank)), dest=rank)
        results = [method(self.local, *arguments(0)), *(receive(self.comm, rank) for rank in others)]
        self._waited += time.perf_counter() - began
        return results


def assigned(loads: Floats, ranks: int) -> Indices:
    """Give each agent, the heaviest first, to the rank with the least so far."""
    totals, rank_of = np.zeros(ranks), np.zeros(len(loads), dtype=int)
    for agent in np.argsort(-loads, kind="stable"):
        rank_of[agent] = np.argmin(totals)
        totals[rank_of[agent]] += loads[agent]
    return rank_of


def improved(rank_of: Indices, loads: Floats, ranks: int) -> Indices:
    """The assignment after the one move from the busiest rank to the idlest that evens them most."""
    totals = np.bincount(rank_of, loads, ranks)
    busy = np.flatnonzero(rank_of == np.argmax(totals))
    better = rank_of.copy()
    if len(busy):
        better[busy[np.argmin(np.abs(loads[busy] - np.ptp(totals) / 2))]] = np.argmin(totals)
    return better
