"""An agent solves one partition's problem, (10), and remembers where it ended."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from ...network.arrays import Floats, Mask
from ..problem.ipopt import COLD, Outcome, Settings, warm
from ..problem.penalty import Penalised, Rho
from ..problem.point import Point
from ..problem.problem import Problem, Scales, imbalance
from ..problem.screening import ScreeningSolver
from ..problem.slack import slack_bought, with_slack
from .coupling import Part
from .messages import AgentError, Observation, Reply

# Slack that nobody asked for costs this many times the typical price, so only necessity buys it.
LAST_RESORT = 1e3


@dataclass(frozen=True, eq=False)
class Memory:
    """All that an agent's next solve depends on, so that it can move to another rank."""

    point: Point
    is_warm: bool
    watched: Mask
    slack_price: float | None


class Agent:
    # Where the cost is flat, Ipopt can creep for hundreds of iterations from a point that is feasible and as
    # good as ADMM needs. The "acceptable" settings end such a solve.
    settings: Settings = {
        "tol": 1e-6,
        "nlp_scaling_method": "none",
        "acceptable_tol": 1e-3,
        "acceptable_constr_viol_tol": 1e-6,
        "acceptable_compl_inf_tol": 1e-5,
        "acceptable_iter": 4,
    }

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
        self._set_up(slack_price)

    @property
    def weight(self) -> float:
        """What Ipopt multiplies the objective by, to bring prices near 1."""
        return 1 / self.scales.price

    def _set_up(self, slack_price: float | None) -> None:
        self.slack_price = slack_price
        self.costed = with_slack(self.problem, slack_price)
        self.penalised = Penalised(self.costed, self.sharing)
        self.solver = ScreeningSolver(self.penalised, self.weight, self.settings)
        self.point = Point.start_of(self.costed)
        self.is_warm = False

    def start_from(self, x: Floats) -> None:
        self.point = Point.start_of(self.costed, x)
        self.is_warm = False

    def solve(self, targets: Floats, prices: Floats, rho: Rho) -> Reply:
        began, iterations = time.perf_counter(), 0
        for attempt in self._attempts():
            outcome = attempt(targets, prices, rho)
            iterations += outcome.iterations
            if outcome.converged:
                break
        else:
            raise AgentError(self.partition, outcome.message)
        self.point, self.is_warm = outcome.point, True

        x = self.point.x
        states = x[self.costed.variables.is_state]
        return Reply(
            shared=self.penalised.sharing @ x,
            copies=x[self.part.shared],
            cost=self.costed.objective(x),
            state_size=float(states @ states),
            iterations=iterations,
            seconds=time.perf_counter() - began,
        )

    def _attempts(self) -> list[Callable[[Floats, Floats, Rho], Outcome]]:
        return [self._from_here, self._from_flat_start, *([self._with_slack] if self.slack_price is None else [])]

    def _from_here(self, targets: Floats, prices: Floats, rho: Rho) -> Outcome:
        self.penalised.targets, self.penalised.prices, self.penalised.rho = targets, prices, rho
        settings = self._warm_settings() if self.is_warm else self._cold_settings()
        return self.solver.solve(self.point, settings, screen_start=self.is_warm)

    def _from_flat_start(self, targets: Floats, prices: Floats, rho: Rho) -> Outcome:
        self.point, self.is_warm = Point.start_of(self.costed), False
        self.solver.watch_all()
        return self._from_here(targets, prices, rho)

    def _with_slack(self, targets: Floats, prices: Floats, rho: Rho) -> Outcome:
        self._set_up(LAST_RESORT * self.scales.price)
        return self._from_flat_start(targets, prices, rho)

    def _warm_settings(self) -> Settings:
        return {**warm(barrier=1e-7, push=1e-4), "max_iter": 150}

    def _cold_settings(self) -> Settings:
        return {**COLD, "max_iter": 400}

    def assembled(self, owners_values: Floats) -> Floats:
        """The agent's variables with every copy replaced by its owner's value."""
        x = self.point.x.copy()
        x[self.part.shared] = owners_values
        return x

    def observe(self, owners_values: Floats) -> Observation:
        """The agent's full state, for the record."""
        return Observation(
            x=self.point.x[: len(self.part.variables)][self.part.owned],
            multipliers=self.point.multipliers,
            imbalance=imbalance(self.costed, self.assembled(owners_values)),
            slack=slack_bought(self.costed, self.point.x),
        )

    def memory(self) -> Memory:
        return Memory(self.point, self.is_warm, self.solver.watched, self.slack_price)

    def recall(self, memory: Memory) -> None:
        if memory.slack_price != self.slack_price:
            self._set_up(memory.slack_price)
        self.point, self.is_warm, self.solver.watched = memory.point, memory.is_warm, memory.watched
