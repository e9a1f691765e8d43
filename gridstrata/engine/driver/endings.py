"""Measure a step for the verdict, and put the verdict into words that say what to do next."""

from dataclasses import replace

import numpy as np

from ...network.errors import amount
from ..problem.problem import breaches, turnover
from .feasibility import whole_optimum
from .frames import Step
from .method import Method, Stages
from .verdict import Ending, Figures, Flaw, Status, Stop, Verdict, cost_error, first_flaw, is_own_optimum, judge

SADDLE_RADIUS = 2e-3  # in p.u. and radians. It is small enough to hold no second local optimum
# A row's error below this is rounding. On an idle island any price fits, and at Ipopt's 1e17 it would seem dear.
ROUNDING = 1e-13


class Endings:
    def __init__(self, stages: Stages, method: Method) -> None:
        self.stages, self.method, self.lifted, self.terms = stages, method, stages.lifted, stages.lifted.terms
        self.tolerances = self.lifted.scales.tolerances
        self._checked: Figures | None = None  # the last that solves of the whole problem were made for

    def of(self, stop: Stop, words: str = "", step: Step | None = None) -> Ending:
        """`words` say what has happened. With a step, the run's last point is measured."""
        figures = Figures() if step is None else self._measured(step)
        verdict = judge(stop, figures, self.tolerances)
        return Ending(verdict.status, words if step is None else self._reason(stop, verdict, figures, words))

    def _measured(self, step: Step) -> Figures:
        lifted, state, frame = self.lifted, self.stages.recorder.state, self.stages.recorder.last
        assert frame is not None
        errors, has_slack = breaches(lifted.problem, state.x), self.stages.slack_price is not None
        breach = float(np.abs(errors).max(initial=0)) * lifted.scales.balance_unit
        errors[lifted.balances] = state.imbalance if has_slack else state.imbalance + state.slack
        figures = Figures(
            cost=frame.objective,
            imbalance=float(lifted.by_node(errors[lifted.balances]).max()),
            breach=breach,
            unasked_slack=0.0 if has_slack else frame.slack,
            prices_cancel=step.prices_cancel,
            errors_worth=float(np.abs(state.multipliers) @ np.maximum(np.abs(errors) - ROUNDING, 0)),
            complementarity=state.complementarity,
            turnover=turnover(lifted.problem, state.multipliers[lifted.balances]),
        )
        return figures if first_flaw(figures, self.tolerances) else self._with_whole_solves(figures)

    def _with_whole_solves(self, figures: Figures) -> Figures:
        """A step that seems solved is compared with solves of the whole problem, where its own figures can deceive."""
        lifted, known, nearest, least = self.lifted, self._checked, None, None
        if known is not None and self._still_hold(known, figures):
            return replace(figures, nearest_optimum=known.nearest_optimum, least_nearby=known.least_nearby)
        if self.method.may_hide_a_gap(figures.cost, lifted.scales):
            nearest = self._optimum_from_here(stays_near=True)
            nearest = self._optimum_from_here() if nearest is None else nearest
        # At negative prices, losses earn money, and the flow with the least of them is a saddle point.
        prices = self.stages.recorder.state.multipliers[lifted.balances]
        if prices @ np.abs(lifted.problem.rows.lower[lifted.balances]) < 0:
            least = self._optimum_from_here(radius=SADDLE_RADIUS)
        self._checked = replace(figures, nearest_optimum=nearest, least_nearby=least)
        return self._checked

    def _still_hold(self, known: Figures, now: Figures) -> bool:
        """A run that goes on may leave the box, or head for another optimum."""
        optimum = known.nearest_optimum if known.least_nearby is None else None
        is_on_course = optimum is not None and is_own_optimum(optimum, now, self.tolerances)
        return is_on_course or abs(now.cost - known.cost) <= self.tolerances.cost(now.cost, now.turnover)

    def _optimum_from_here(self, stays_near: bool = False, radius: float | None = None) -> float | None:
        stages, starts = self.stages, [self.stages.recorder.state.x]
        found = whole_optimum(self.lifted, stages.recorder, stages.slack_price, starts, stays_near, radius)
        return None if found is None else found[0]

    def _reason(self, stop: Stop, verdict: Verdict, figures: Figures, words: str) -> str:
        node, unit, recorder = self.terms.node, self.terms.balance_unit, self.stages.recorder
        slack = recorder.last.slack if recorder.last and self.stages.slack_price is not None else 0.0
        bought = f" It buys {slack:,.4g} {unit} of slack." * (slack > self.tolerances.balance)
        if stop is Stop.STALL and verdict.status is Status.FAILED:
            return f"{words}. Try other partitions, or allow slack."
        if verdict.flaw is None:
            x = recorder.state.x[: len(self.lifted.intact.problem.variables)]
            return self.lifted.statement.solved_words(x, self.lifted.scales, bought)
        if verdict.flaw is Flaw.SLACK:
            return f"A partition could be solved only with {amount(figures.unasked_slack)} {unit} of slack."
        error = f"{amount(cost_error(figures, self.tolerances))} {self.terms.cost_unit}"
        flaw = {
            Flaw.IMBALANCE: f"a {node} is {amount(figures.imbalance)} {unit} out of balance",
            Flaw.BREACH: "a constraint between partitions is broken",
            Flaw.PRICES: f"the partitions' prices do not cancel: every {node} balances, but not at the optimum",
            Flaw.GAP: f"the cost may be {error} from the optimum",
        }[verdict.flaw]
        return f"{words}, {'and' if stop is Stop.STALL else 'but'} {flaw}.{bought}"
