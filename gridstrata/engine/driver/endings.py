"""How a run ended, in words that say what to do next."""

import numpy as np

from ...network.checks import listed
from ...runs.record.contents import Ending, Frame
from ..agents.lifted import AgentSpec, LiftedProblem
from ..agents.messages import AgentError, Observation
from ..opf.systems import terms_of
from ..problem.problem import worst_breach
from .options import ADMM_SCHEMES, Options

WINDOW, SWINGS = 15, 6
GROWTH = 10.0
NEWTON_PATIENCE = 80


class Endings:
    def __init__(self, lifted: LiftedProblem, options: Options) -> None:
        self.lifted, self.options = lifted, options
        self.tolerance = lifted.scales.balance_tolerance
        self.terms = terms_of(lifted.hierarchy.network)

    def converged(self, frame: Frame, state: Observation) -> Ending:
        node, unit = self.terms.node, self.terms.balance_unit
        bought = ""
        if frame.slack > self.tolerance:
            if self.options.slack_price is None and self.options.scheme == "central":
                return self.infeasible(state)
            if self.options.slack_price is None:
                return Ending("failed", f"A partition could be solved only with slack: {self._slack_places(state)}.")
            bought = f" It buys {frame.slack:,.4g} {unit} of slack."

        breach = worst_breach(self.lifted.problem, state.x) * self.lifted.scales.balance_unit
        if frame.worst_imbalance <= self.tolerance < breach:
            return Ending(
                "approximate", f"The stopping rule holds, but a constraint between partitions does not.{bought}"
            )
        if frame.worst_imbalance <= self.tolerance:
            return Ending("solved", f"Every {node} balances within {self.tolerance:.2g} {unit}.{bought}")
        return Ending(
            "approximate",
            f"The stopping rule holds, but a {node} is {frame.worst_imbalance:,.3g} {unit} out of balance.{bought}",
        )

    def infeasible(self, state: Observation) -> Ending:
        total = self.lifted.by_node(state.slack).sum()
        return Ending(
            "infeasible",
            f"Ipopt finds no point within the limits without {total:,.4g} {self.terms.balance_unit} of slack: "
            f"{self._slack_places(state)}. Set a slack price to allow it.",
        )

    def step_limit(self, frame: Frame) -> Ending:
        advice = ""
        if self.options.scheme in ADMM_SCHEMES and frame.level == 0:
            primal, dual = (frame.primal_residual / frame.primal_tolerance, frame.dual_residual / frame.dual_tolerance)
            advice = " The copies still disagree; a larger ρ may help." if primal > dual else " The targets still move."
        return Ending("step_limit", f"The stopping rule did not hold within {self.options.max_steps} steps.{advice}")

    def going_nowhere(self, frames: list[Frame]) -> Ending | None:
        """Judged on medians and long stretches, as single steps rise and fall in healthy runs too."""
        if self.options.scheme == "newton":
            merit = [frame.barrier_weight * frame.worst_imbalance for frame in frames]
            if len(frames) > NEWTON_PATIENCE and min(merit[-NEWTON_PATIENCE:]) > min(merit[:-NEWTON_PATIENCE]) / 2:
                advice = "Try other partitions, or allow slack."
                return Ending("failed", f"The run has made no progress in {NEWTON_PATIENCE} steps. {advice}")
        elif len(frames) % WINDOW == 0:
            excess = [
                (frame.primal_residual / frame.primal_tolerance, frame.dual_residual / frame.dual_tolerance)
                for frame in frames
            ]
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
