"""Tell an infeasible case from a run that is merely slow, or has the wrong scale.

A partition can draw any power from its copies, so a case that is short of power looks feasible to every agent. When a
run gives cause for doubt, solves of the whole problem settle it. A scheme gets nothing of their solutions but the
typical price.
"""

import contextlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ....network.arrays import Floats
from ...agents.central_agent import CentralAgent
from ...agents.lifted import AgentSpec
from ...agents.messages import AgentError, Observation
from ...agents.pool import AgentPool
from ...problem.accuracy import turnover
from ...problem.problem import breaches, imbalance
from ...solver.ipopt import Outcome
from ..recorder import Recorder
from .shortage import Costless, least_shortage
from .shortage_words import shortage_words

NOISE = 1e-6  # a shortage below this share of the demand, or of one unit if that is less, is the solver's own error


class Feasibility:
    def __init__(self, pool: AgentPool, recorder: Recorder) -> None:
        self.pool, self.recorder = pool, recorder
        self.slack_price = pool.lifted.scales.slack_price(recorder.options.slack_price)

    def shortage(self) -> str:
        """If the case is infeasible, add a frame that shows where, and say so."""
        if (x := self.closest) is None or not self._is_short(x):
            return ""
        if not self.is_proven_infeasible and self._optimum is not None:
            return ""
        self.recorder.add_shortage(x, self._least_shortage.iterations)
        words = shortage_words(self.pool.lifted, self._costless, self._least_shortage.point, self._noise)
        return f"{words} {self.pool.lifted.statement.if_infeasible}".strip()

    @property
    def is_proven_infeasible(self) -> bool:
        """Whether sums alone prove the case infeasible, so that no scheme need try."""
        return self.slack_price is None and self.pool.lifted.statement.cannot_balance

    @property
    def closest(self) -> Floats | None:
        """The point that comes closest to meeting every row, if one is found."""
        outcome = self._least_shortage
        return outcome.point.x[: len(self.pool.lifted.problem.variables)] if outcome.converged else None

    @property
    def price(self) -> float | None:
        """The mean price at the optimum, weighted by demand, if that is found."""
        lifted, optimum = self.pool.lifted, self._optimum
        if optimum is None:
            return None
        return turnover(lifted.problem, optimum.multipliers[lifted.balances]) / lifted.scales.demand

    @property
    def _noise(self) -> float:
        return NOISE * min(self.pool.lifted.scales.demand, 1.0)

    def _is_short(self, x: Floats) -> bool:
        missed = [breaches(self._costless, x), imbalance(self._costless, x) * (self.slack_price is None)]
        return bool(np.abs(np.concatenate(missed)).max(initial=0) > self._noise)

    @cached_property
    def _costless(self) -> Costless:
        lifted = self.pool.lifted
        return Costless(lifted.problem, lifted.statement.is_cost)

    @cached_property
    def _least_shortage(self) -> Outcome:
        with self.recorder.reporting("Checking that the case is feasible"):
            return least_shortage(self._costless)

    @cached_property
    def _optimum(self) -> Observation | None:
        """A shortage may be a local minimum, so `central` has the last word, from a flat start."""
        closest, starts = self.closest, [self.pool.lifted.problem.variables.start]
        if closest is not None and not self._is_short(closest):
            starts.insert(0, closest)
        found = whole_optimum(self.pool, self.recorder, self.slack_price, starts)
        return None if found is None else found[1]


def whole_optimum(
    pool: AgentPool,
    recorder: Recorder,
    slack_price: float | None,
    starts: Iterable[Floats],
    stays_near: bool = False,
    radius: float | None = None,
) -> tuple[float, Observation] | None:
    """The cost and the state that `central` finds from the first start that works, perhaps within a radius of it."""
    lifted, spec = pool.lifted, AgentSpec(CentralAgent, slack_price)
    with recorder.reporting("Solving the whole problem, to check the run"):
        for start in starts:
            agent = lifted.agent(spec, 0)
            assert isinstance(agent, CentralAgent)
            agent.start_from(start)
            if stays_near:
                agent.stay_near()
            if radius is not None:
                agent.keep_within(radius)
            with contextlib.suppress(AgentError):
                return agent.solve_whole().cost, lifted.assemble(spec, [agent.observe(np.zeros(0))])
    return None
