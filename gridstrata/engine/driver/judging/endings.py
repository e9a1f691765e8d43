"""How a run ended, in words that say what to do next."""

from typing import NamedTuple

import numpy as np

from ....network.checks import amount, counted
from ...agents.messages import AgentError
from ..frames import Ending, Frame
from ..method import Method
from ..stages import Stages
from ..step import Step
from .verdict import Verdict
from .whole import whole_optimum

SADDLE_RADIUS = 2e-3  # in p.u. and radians. It is small enough to hold no second local optimum


class Around(NamedTuple):
    """The cost of a step, and the costs that solves of the whole problem found from there."""

    cost: float
    nearest_optimum: float | None
    least_in_box: float | None

    def holds_for(self, later: Verdict) -> bool:
        """A run that goes on may leave the box, or head for another optimum."""
        is_on_course = self.least_in_box is None and later.counts(self.nearest_optimum)
        return is_on_course or abs(later.cost - self.cost) <= later.allowed


class Endings:
    def __init__(self, stages: Stages, method: Method) -> None:
        self.stages, self.method, self.lifted, self.terms = stages, method, stages.lifted, stages.lifted.terms
        self.tolerance = self.lifted.scales.balance_tolerance
        self._around: Around | None = None

    def converged(self, step: Step, frame: Frame, is_last: bool = False) -> Ending | None:
        """None unless the stopping rule holds, or the scheme has no more steps."""
        if not (step.converged or is_last) or frame.level > 0:
            return None
        verdict, unit = self._verdict(frame, step.prices_cancel), self.terms.balance_unit
        buys = self.stages.slack_price is not None and frame.slack > self.tolerance
        bought = f" It buys {frame.slack:,.4g} {unit} of slack." if buys else ""
        if not (flaw := verdict.flaw(step.prices_cancel)):
            balance = f"Every {self.terms.node} balances within {self.tolerance:.2g} {unit}"
            reason = f"{balance}, and the conditions of an optimum hold.{bought}"
            return Ending("solved", f"{reason} {self.lifted.statement.caveat(self.stages.recorder.state.x)}".strip())
        if step.waits_until_solved and not (is_last or (step.is_still and verdict.balances)):
            return None
        if frame.slack > self.tolerance and not buys:
            return Ending("failed", f"A partition could be solved only with {amount(frame.slack)} {unit} of slack.")
        return Ending(
            "approximate", f"{'The scheme has ended' if is_last else 'The stopping rule holds'}, but {flaw}.{bought}"
        )

    def going_nowhere(self, step: Step, frames: list[Frame]) -> Ending | None:
        if stall := self.method.stall(self.stages, frames):
            verdict = self._verdict(frames[-1], step.prices_cancel)
            if verdict.balances and (flaw := verdict.flaw(step.prices_cancel)):
                return Ending("approximate", f"{stall}, and {flaw}.")
            return Ending("failed", f"{stall}. Try other partitions, or allow slack.")
        return Ending("failed", reason) if (reason := self.method.divergence(self.stages, frames)) else None

    def step_limit(self, frame: Frame) -> Ending:
        steps, advice = self.stages.recorder.options.max_steps, self.method.advice_at_limit(self.stages, frame)
        return Ending("step_limit", f"The stopping rule did not hold within {counted(steps, 'step')}. {advice}".strip())

    def not_a_number(self) -> Ending:
        return Ending("failed", "A step gave a value that is not a number. Try another ρ, or fewer partitions.")

    def agent_failed(self, error: AgentError) -> Ending:
        subject = f"partition {error.partition + 1}" if self.method.is_divided else "the problem"
        return Ending("failed", f"Ipopt could not solve {subject}, even from a flat start: {error.message}")

    def _verdict(self, frame: Frame, prices_cancel: bool) -> Verdict:
        state = self.stages.recorder.state
        verdict = Verdict(self.lifted, state, frame.objective, self.stages.slack_price is not None)
        may_hide_a_gap = self.method.may_hide_a_gap(frame.objective, self.lifted.scales)
        # At negative prices, losses earn money, and the flow with the least of them is a saddle point.
        balances = self.lifted.balances
        may_be_saddle = state.multipliers[balances] @ np.abs(self.lifted.problem.rows.lower[balances]) < 0
        if (may_hide_a_gap or may_be_saddle) and not verdict.flaw(prices_cancel):
            if self._around is None or not self._around.holds_for(verdict):
                nearest = self._nearest_optimum() if may_hide_a_gap else None
                least = self._optimum_from_here(radius=SADDLE_RADIUS) if may_be_saddle else None
                self._around = Around(frame.objective, nearest, least)
            verdict.compare_with(self._around.nearest_optimum)
            verdict.must_not_exceed(self._around.least_in_box)
        return verdict

    def _nearest_optimum(self) -> float | None:
        near = self._optimum_from_here(stays_near=True)
        return self._optimum_from_here() if near is None else near

    def _optimum_from_here(self, stays_near: bool = False, radius: float | None = None) -> float | None:
        stages, starts = self.stages, [self.stages.recorder.state.x]
        found = whole_optimum(stages.pool, stages.recorder, stages.slack_price, starts, stays_near, radius)
        return None if found is None else found[0]
