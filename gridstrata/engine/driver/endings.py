"""How a run ended, in words that say what to do next."""

import numpy as np

from ...network.checks import amount, listed
from ..agents.lifted import AgentSpec
from ..agents.messages import AgentError, Observation
from ..opf.systems import terms_of
from ..problem.problem import worst_breach
from .frames import Ending, Frame
from .stages import Stages
from .step import Step
from .stopping import excesses

WINDOW, SWINGS = 15, 6
GROWTH = 10.0
NEWTON_PATIENCE = 80


class Endings:
    def __init__(self, stages: Stages) -> None:
        self.stages, self.lifted, self.scheme = stages, stages.lifted, stages.scheme
        self.tolerance = self.lifted.scales.balance_tolerance
        self.terms = terms_of(self.lifted.hierarchy.network)

    def converged(self, step: Step, frame: Frame, state: Observation) -> Ending | None:
        """None unless the stopping rule holds."""
        balances = frame.worst_imbalance <= self.tolerance
        if not step.converged or frame.level > 0 or (step.stops_only_balanced and not balances):
            return None
        keeps_limits = worst_breach(self.lifted.problem, state.x) * self.lifted.scales.balance_unit <= self.tolerance
        if step.stops_only_balanced and not (keeps_limits or step.is_still):
            return None

        options, node, unit = self.stages.options, self.terms.node, self.terms.balance_unit
        bought = ""
        if frame.slack > self.tolerance:
            if options.slack_price is None and self.scheme.kind == "central":
                return self.infeasible(state)
            if options.slack_price is None:
                return Ending("failed", f"A partition could be solved only with slack: {self._slack_places(state)}.")
            bought = f" It buys {frame.slack:,.4g} {unit} of slack."

        as_in_paper = self.scheme.is_papers and self.stages.share == "nodes"
        if not balances:
            flaw = f"a {node} is {amount(frame.worst_imbalance)} {unit} out of balance"
        elif not keeps_limits:
            flaw = "a constraint between partitions does not"
        elif not step.prices_cancel and not (as_in_paper and options.epsilon is None and not options.has_faults):
            flaw = f"the partitions' prices do not cancel: every {node} balances, but not at the optimum"
        else:
            return Ending("solved", f"Every {node} balances within {self.tolerance:.2g} {unit}.{bought}")
        return Ending("approximate", f"The stopping rule holds, but {flaw}.{bought}")

    def infeasible(self, state: Observation) -> Ending:
        total = self.lifted.by_node(state.slack).sum()
        return Ending(
            "infeasible",
            f"Ipopt finds no point within the limits without {amount(total)} {self.terms.balance_unit} of slack: "
            f"{self._slack_places(state)}. Set a slack price to allow it.",
        )

    def step_limit(self, frame: Frame) -> Ending:
        advice = ""
        if self.scheme.kind == "first-order" and frame.level == 0:
            primal, dual = excesses(frame)
            if self.stages.share == "flows":
                off = f"{amount(frame.worst_imbalance)} {self.terms.balance_unit} out of balance"
                balances = frame.worst_imbalance <= self.tolerance
                advice = (
                    " It balances, but the prices do not cancel." if balances else f" A {self.terms.node} is {off}."
                )
            elif primal > dual:
                advice = " The copies still disagree; a larger ρ may help."
            else:
                advice = " The targets still move."
        steps = self.stages.options.max_steps
        return Ending("step_limit", f"The stopping rule did not hold within {steps} steps.{advice}")

    def going_nowhere(self, frames: list[Frame]) -> Ending | None:
        """Judged on medians and long stretches, as single steps rise and fall in healthy runs too."""
        if self.scheme.kind == "second-order":
            merit = [frame.barrier_weight * frame.worst_imbalance for frame in frames]
            if len(frames) > NEWTON_PATIENCE and min(merit[-NEWTON_PATIENCE:]) > min(merit[:-NEWTON_PATIENCE]) / 2:
                advice = "Try other partitions, or allow slack."
                return Ending("failed", f"The run has made no progress in {NEWTON_PATIENCE} steps. {advice}")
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
        return Ending("failed", f"Ipopt could not solve {subject}, even from a flat start with slack: {error.message}")

    def _slack_places(self, state: Observation) -> str:
        amounts, ids = self.lifted.by_node(state.slack), self.lifted.hierarchy.network.graph.ids
        largest = np.argsort(-amounts)[: max(np.count_nonzero(amounts > self.tolerance), 1)]
        terms = self.terms
        return listed(f"{amounts[node]:,.4g} {terms.balance_unit} at {terms.node} {ids[node]}" for node in largest)
