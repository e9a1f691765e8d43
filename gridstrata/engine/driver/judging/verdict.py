"""The one rule for `solved`, whatever the scheme and the model: balance, limits and optimality."""

import numpy as np

from ....network.checks import amount
from ...agents.lifted import LiftedProblem
from ...agents.messages import Observation
from ...problem.accuracy import turnover
from ...problem.problem import breaches

UNEXPLAINED = 100.0  # An optimum that is dearer by this many times what the rows' errors are worth is another one.
# A row's error below this is rounding. On an idle island any price fits, and at Ipopt's 1e17 it would seem dear.
ROUNDING = 1e-13


class Verdict:
    def __init__(self, lifted: LiftedProblem, state: Observation, cost: float, has_slack: bool) -> None:
        """Slack that the user did not ask for counts as imbalance."""
        self.cost = cost
        scales, self.terms = lifted.scales, lifted.terms
        errors = breaches(lifted.problem, state.x)
        self.keeps_limits = np.abs(errors).max(initial=0) * scales.balance_unit <= scales.balance_tolerance
        errors[lifted.balances] = state.imbalance if has_slack else state.imbalance + state.slack
        self.imbalance = float(lifted.by_node(errors[lifted.balances]).max())
        self.balances = self.imbalance <= scales.balance_tolerance

        # Where the prices cancel, the cost misses the optimum by what the rows' errors are worth at those prices,
        # and by what it costs to keep off the limits. Errors of opposite signs are not trusted to cancel.
        self._errors_worth = float(np.abs(state.multipliers) @ np.maximum(np.abs(errors) - ROUNDING, 0))
        self.error = self._errors_worth + state.complementarity
        self.allowed = scales.cost_tolerance(cost, turnover(lifted.problem, state.multipliers[lifted.balances]))

    def counts(self, optimum: float | None) -> bool:
        """Whether this optimum is held against the run. A cheaper one always is, however far away it lies.

        A dearer one is only if the rows' errors can explain why the run seems cheaper.
        """
        return optimum is not None and optimum - self.cost <= max(UNEXPLAINED * self._errors_worth, self.allowed)

    def compare_with(self, optimum: float | None) -> None:
        if optimum is not None and self.counts(optimum):
            self.error = max(self.error, abs(self.cost - optimum))

    def must_not_exceed(self, cost: float | None) -> None:
        if cost is not None:
            self.error = max(self.error, self.cost - cost)

    def flaw(self, prices_cancel: bool) -> str:
        """The first thing that keeps the solution from being solved; empty if there is none."""
        terms = self.terms
        if not self.balances:
            return f"a {terms.node} is {amount(self.imbalance)} {terms.balance_unit} out of balance"
        if not self.keeps_limits:
            return "a constraint between partitions is broken"
        if not prices_cancel:
            return f"the partitions' prices do not cancel: every {terms.node} balances, but not at the optimum"
        if not self.error <= self.allowed:
            return f"the cost may be {amount(self.error)} {terms.cost_unit} from the optimum"
        return ""
