"""How a run ended, in words that say what to do next."""

from functools import cached_property

import numpy as np

from ...network.checks import amount, counted
from ..agents.lifted import AgentSpec
from ..agents.messages import AgentError
from ..opf.systems import terms_of
from ..problem.scales import SMALL_COST
from .frames import Ending, Frame
from .stages import Stages
from .step import Step
from .stopping import excesses
from .verdict import Verdict
from .whole import whole_optimum

WINDOW, SWINGS = 15, 6
GROWTH = 10.0
SADDLE_RADIUS = 2e-3  # in p.u. and radians. It is small enough to hold no second local optimum
# The steps in which newton must halve its imbalance times its barrier weight. A warm start that does not is of no help.
COLD_PATIENCE, WARM_PATIENCE = 40, 12


class Endings:
    def __init__(self, stages: Stages) -> None:
        self.stages, self.lifted, self.scheme = stages, stages.lifted, stages.scheme
        self.tolerance = self.lifted.scales.balance_tolerance
        self.terms = terms_of(self.lifted.hierarchy.network)

    def converged(self, step: Step, frame: Frame) -> Ending | None:
        """None unless the stopping rule holds."""
        if not step.converged or frame.level > 0:
            return None
        verdict, unit = self._verdict(frame, step.prices_cancel), self.terms.balance_unit
        buys = self.stages.slack_price is not None and frame.slack > self.tolerance
        bought = f" It buys {frame.slack:,.4g} {unit} of slack." if buys else ""
        if not (flaw := verdict.flaw(step.prices_cancel)):
            balance = f"Every {self.terms.node} balances within {self.tolerance:.2g} {unit}"
            return Ending("solved", f"{balance}, and the conditions of an optimum hold.{bought}")
        if step.waits_until_solved and not (step.is_still and verdict.balances):
            return None
        if frame.slack > self.tolerance and not buys:
            return Ending("failed", f"A partition could be solved only with {amount(frame.slack)} {unit} of slack.")
        return Ending("approximate", f"The stopping rule holds, but {flaw}.{bought}")

    def _may_hide_a_gap(self, frame: Frame) -> bool:
        """Where the cost is flat, prices that nearly cancel can hide a long way to go.

        Newton's steps show that way, but not exactly enough for a cost that is the small difference of large sums.
        """
        is_small = abs(frame.objective) < SMALL_COST * self.lifted.scales.turnover
        return self.scheme.kind == "first-order" or (self.scheme.kind == "second-order" and is_small)

    @cached_property
    def _nearest_optimum(self) -> float | None:
        stages = self.stages
        for stays_near in (True, False):
            given = stages.pool, stages.recorder, stages.slack_price, [stages.recorder.state.x]
            if (found := whole_optimum(*given, stays_near)) is not None:
                return found[0]
        return None

    @cached_property
    def _least_cost_around(self) -> float | None:
        """At negative prices, losses earn money, and the flow with the least of them is a saddle point."""
        stages = self.stages
        starts = [stages.recorder.state.x]
        found = whole_optimum(stages.pool, stages.recorder, stages.slack_price, starts, radius=SADDLE_RADIUS)
        return None if found is None else found[0]

    def _verdict(self, frame: Frame, prices_cancel: bool) -> Verdict:
        verdict = Verdict(self.lifted, self.stages.recorder.state, frame.objective, self.stages.slack_price is not None)
        if self._may_hide_a_gap(frame) and not verdict.flaw(prices_cancel):
            verdict.compare_with(self._nearest_optimum)
            if self.stages.recorder.state.multipliers[self.lifted.balances].mean() < 0:
                verdict.must_not_exceed(self._least_cost_around)
        return verdict

    def step_limit(self, frame: Frame) -> Ending:
        advice = ""
        if self.scheme.kind == "first-order" and frame.level == 0:
            primal, dual = excesses(frame)
            if self.stages.share == "flows":
                off = f"{amount(frame.worst_imbalance)} {self.terms.balance_unit} out of balance"
                balances = frame.worst_imbalance <= self.tolerance
                advice = " It balances, but not at the optimum." if balances else f" A {self.terms.node} is {off}."
            elif primal > dual:
                advice = " The copies still disagree; a larger ρ may help."
            else:
                advice = " The targets still move."
        steps = self.stages.options.max_steps
        return Ending("step_limit", f"The stopping rule did not hold within {counted(steps, 'step')}.{advice}")

    def going_nowhere(self, frames: list[Frame]) -> Ending | None:
        """Judged on medians and long stretches, as single steps rise and fall in healthy runs too."""
        if self.scheme.kind == "second-order":
            merit = [frame.barrier_weight * frame.worst_imbalance for frame in frames]
            patience = COLD_PATIENCE if self.stages.attempt.handover is None else WARM_PATIENCE
            if len(frames) > patience and min(merit[-patience:]) >= min(merit[:-patience]) / 2:
                stalled, last = f"The run has made no progress in {patience} steps", frames[-1]
                prices_cancel = last.dual_residual <= last.dual_tolerance
                verdict = self._verdict(last, prices_cancel)
                if verdict.balances and (flaw := verdict.flaw(prices_cancel)):
                    return Ending("approximate", f"{stalled}, and {flaw}.")
                return Ending("failed", f"{stalled}. Try other partitions, or allow slack.")
        elif len(frames) % WINDOW or self.stages.options.has_faults:
            return None
        elif self.stages.share == "flows":
            # On their way to a balance, flows can leave a far better one. Only a worse one than at first is lost.
            first, last = (
                np.median([frame.worst_imbalance for frame in each]) for each in (frames[:WINDOW], frames[-WINDOW:])
            )
            if last > GROWTH * max(first, GROWTH * self.tolerance):
                return Ending("failed", "The run is diverging: the imbalance keeps growing. Try another ρ, or newton.")
        else:
            excess = [excesses(frame) for frame in frames]
            primal, dual = np.median(np.reshape(excess, (-1, WINDOW, 2)), axis=1).T
            advice = f"Try a ρ well above {frames[-1].rho:.2g}, or the newton scheme."
            if primal[-1] > GROWTH * max(primal.min(), 1.0):
                return Ending("failed", f"The run is diverging: the mismatches keep growing. {advice}")
            # While prices build, the mismatches stand still too, but then so do the targets.
            before, since = primal[:-SWINGS], primal[-SWINGS:]
            if len(before) and since.min() > max(before.min(), 2.0) and dual[-SWINGS:].min() > 2.0:
                return Ending("failed", f"The run has swung for {SWINGS * WINDOW} steps without settling. {advice}")
        return None

    def not_a_number(self) -> Ending:
        return Ending("failed", "A step gave a value that is not a number. Try another ρ, or fewer partitions.")

    def agent_failed(self, error: AgentError, spec: AgentSpec) -> Ending:
        subject = "the problem" if spec.kind == "whole" else f"partition {error.partition + 1}"
        return Ending("failed", f"Ipopt could not solve {subject}, even from a flat start: {error.message}")
