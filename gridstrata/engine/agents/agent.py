"""An agent solves one partition's problem, (10), remembers where it ended, and reports to the rest of the engine."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...network.arrays import Floats, Indices
from ..formulations.shared.systems import quickest_form
from ..problem.additions import Penalised, Rho, WithSlack, rewrapped, with_slack
from ..problem.coarse import Coarse
from ..problem.problem import Point, Problem, complementarity, imbalance
from ..problem.scales import Scales
from ..solver.interior import Termination
from ..solver.kkt import State
from ..solver.solver import Solver
from .sharing import Part


@dataclass(frozen=True, eq=False)
class Reply:
    """An agent's answer to targets and prices: boundary values and single numbers only."""

    shared: Floats
    copies: Floats
    cost: float
    state_size: float  # the sum of squares of its states, for the tolerance (33a)
    iterations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Observation:
    """The full state of what an agent owns or, assembled, of the whole problem."""

    x: Floats
    multipliers: Floats
    imbalance: Floats  # for each balance row, like the slack
    slack: Floats
    complementarity: float = 0.0  # what keeping off the limits may cost
    at_bounds: Floats | None = None  # the multiplier of each variable's upper bound less that of its lower one


class AgentError(Exception):
    """Ipopt found no solution for a partition, even from a safe start."""

    def __init__(self, partition: int, message: str) -> None:
        super().__init__(partition, message)
        self.partition, self.message = partition, message


# An agent that finds no solution takes slack at this many times the typical price. That is no part of the cost.
LAST_RESORT = 1e3
LEAST_BARRIER, LEAST_TOLERANCE = 1e-12, 1e-8  # below these, rounding decides


@dataclass(frozen=True, eq=False)
class Memory:
    """All that an agent's next solve depends on, so that it can move to another rank."""

    point: Point
    state: State | None
    slack_price: float | None
    is_relaxed: bool
    termination: Termination


class Agent:
    owns_all = False  # whether its problem is the whole one
    has_shortage = False  # whether its problem has slack of its own, as that of an outage has
    termination = Termination(barrier=1e-7, tolerance=1e-6, acceptable=1e-3)

    def __init__(
        self,
        partition: int,
        part: Part,
        problem: Problem,
        scales: Scales,
        slack_price: float | None,
        sharing: sparse.csr_array | None = None,
    ) -> None:
        """`sharing` turns the agent's copies into its shared values; by default they are the copies."""
        self.partition, self.part, self.problem, self.scales = partition, part, problem, scales
        self.on_copies = sparse.eye_array(len(part.shared), format="csr") if sharing is None else sharing
        self.sharing = self.on_copies @ sparse.eye_array(len(problem.variables), format="csr")[part.shared]
        self._has_slack = slack_price is not None  # by the user's wish
        self._set_up(slack_price)

    @property
    def weight(self) -> float:
        """What the solver multiplies the objective by, to bring prices near 1."""
        return 1 / self.scales.price

    def _set_up(self, slack_price: float | None, is_relaxed: bool = False) -> None:
        """Slack that only relaxes the problem for a while counts as imbalance."""
        self.slack_price, self.is_relaxed = slack_price, is_relaxed
        self.costed = with_slack(self.problem, slack_price)
        self.stated = self.problem if is_relaxed else self.costed
        self.penalised = Penalised(self.costed, self.sharing)
        self.point = Point.start_of(self.costed)
        self.state: State | None = None  # where the next solve goes on from
        vars(self).pop("solver", None)

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.penalised, self.weight, self.part.shared, is_costless=self.has_shortage)

    def twin(self, partition: int, part: Part, problem: Problem) -> Self:
        """The agent of another problem with the same pattern and bounds. This one must not have solved yet."""
        solver, twin = self.solver, rewrapped(self, problem)
        twin.partition, twin.part = partition, part
        twin.costed = twin.stated = problem if self.slack_price is None else rewrapped(self.costed, problem)
        twin.penalised = rewrapped(self.penalised, twin.costed)
        twin.solver = solver.twin(twin.penalised)
        return twin

    def start_from(self, x: Floats) -> None:
        self.point, self.state = Point.start_of(self.costed, x), None

    def tighten(self, factor: float) -> None:
        """Solve more exactly from now on."""
        barrier, tolerance = factor * self.termination.barrier, factor * self.termination.tolerance
        self.termination = Termination(
            max(barrier, LEAST_BARRIER), max(tolerance, LEAST_TOLERANCE), self.termination.acceptable
        )

    def solve(self, targets: Floats, prices: Floats, rho: Rho) -> Reply:
        began, iterations = time.perf_counter(), 0
        while True:
            self.penalised.targets, self.penalised.prices, self.penalised.rho = targets, prices, rho
            outcome, self.state = self.solver.solve(self.point.x, self.state, self.termination)
            iterations += outcome.iterations
            if outcome.converged:
                self.point = outcome.point
                return self._reply(iterations, began)
            self._add_slack(outcome.message)

    def _add_slack(self, failure: str) -> None:
        if self.slack_price is not None and not self.is_relaxed:
            raise AgentError(self.partition, failure)
        self._set_up(LAST_RESORT * self.scales.price)

    def _reply(self, iterations: int, began: float) -> Reply:
        x = self.point.x
        states, paid = x[self.costed.variables.is_state], self.costed if self._has_slack else self.problem
        return Reply(
            shared=self.penalised.sharing @ x,
            copies=x[self.part.shared],
            cost=paid.objective(x[: len(paid.variables)]),
            state_size=float(states @ states),
            iterations=iterations,
            seconds=time.perf_counter() - began,
        )

    def assembled(self, owners_values: Floats) -> Floats:
        """The agent's variables with every copy replaced by its owner's value."""
        x = self.point.x[: len(self.stated.variables)].copy()
        x[self.part.shared] = owners_values
        return x

    def observe(self, owners_values: Floats, for_verdict: bool = True) -> Observation:
        """The agent's full state, for the record. Only a verdict needs its complementarity."""
        at_bounds = self.point.at_upper - self.point.at_lower
        errors, stated = imbalance(self.stated, self.assembled(owners_values)), self.stated
        return Observation(
            x=self.point.x[: len(self.part.variables)][self.part.owned],
            multipliers=self.point.multipliers,
            imbalance=errors,
            slack=stated.bought(self.point.x)
            if isinstance(stated, WithSlack) and stated is not self.problem
            else 0 * errors,
            complementarity=complementarity(self.costed, self.point) if for_verdict else 0.0,
            at_bounds=at_bounds[: len(self.part.variables)][self.part.owned] if for_verdict else None,
        )

    def memory(self) -> Memory:
        return Memory(self.point, self.state, self.slack_price, self.is_relaxed, self.termination)

    def recall(self, memory: Memory) -> None:
        if (memory.slack_price, memory.is_relaxed) != (self.slack_price, self.is_relaxed):
            self._set_up(memory.slack_price, memory.is_relaxed)
        self.point, self.state, self.termination = memory.point, memory.state, memory.termination


class CoarseAgent(Agent):
    """Coupling nodes are never merged, so it shares the same values as the fine agent."""

    def __init__(
        self,
        partition: int,
        part: Part,
        problem: Problem,
        scales: Scales,
        slack_price: float | None,
        coarse_of: Indices,
    ) -> None:
        self.fine_part = part
        self.coarse = coarse = Coarse(problem, coarse_of)
        size = len(coarse.variables)
        owned = np.bincount(coarse.variable_of, part.owned, size) > 0
        coarse_part = Part(np.arange(size), np.arange(len(coarse.rows)), owned, coarse.variable_of[part.shared])
        super().__init__(partition, coarse_part, quickest_form(coarse), scales, slack_price)

    def start_from(self, x: Floats) -> None:
        super().start_from(self.coarse.mean_values(x))

    def observe(self, owners_values: Floats, for_verdict: bool = True) -> Observation:
        """The state handed down to the fine network, where no slack makes up for what is out of balance."""
        coarse, part = self.coarse, self.fine_part
        x = coarse.fine_values(self.point.x)
        x[part.shared] = owners_values
        errors = imbalance(coarse.fine, x)
        return Observation(x[part.owned], coarse.fine_multipliers(self.point.multipliers), errors, 0 * errors)
