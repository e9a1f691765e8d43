"""What the driver does for a first-order scheme.

It goes down through the coarse levels, adapts ρ, and watches for divergence.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....network.errors import amount, listed
from ...agents.agent import Agent
from ...agents.lifted import AgentSpec
from ...problem.scales import Scales
from ..frames import Frame, Start, Step
from ..method import Method, Stages
from ..options import Options, silent_at, switched
from ..starts import Handover, coarse_slack_price, corrected_start
from .steps import RhoRule, excesses, first_order_steps

ADAPT_EVERY, LAG = 3, 3.0
GUARD_STEPS, PROGRESS = 12, 0.8


def rho_rule_for(options: Options) -> RhoRule:
    """A ρ that the user chose is left alone unless they ask."""
    if options.adaptive_rho:
        return Balancing()
    return Guard() if options.rho is None else fixed


def fixed(primal: float, dual: float) -> float:
    return 1.0


class Balancing:
    """Residual balancing: a larger ρ favours the primal residual."""

    def __init__(self) -> None:
        self.steps = 0

    def __call__(self, primal: float, dual: float) -> float:
        self.steps += 1
        if self.steps % ADAPT_EVERY:
            return 1.0
        return 2.0 if primal > LAG * dual else 0.5 if dual > LAG * primal else 1.0


class Guard:
    """Below some ρ that costs do not reveal, ADMM on a problem that is not convex swings for ever."""

    def __init__(self) -> None:
        self.seen: list[tuple[float, float]] = []

    def __call__(self, primal: float, dual: float) -> float:
        self.seen.append((primal, dual))
        if len(self.seen) < 2 * GUARD_STEPS or len(self.seen) % GUARD_STEPS:
            return 1.0
        before, now = np.median(np.reshape(self.seen[-2 * GUARD_STEPS :], (2, GUARD_STEPS, 2)), axis=1)
        return 3.0 if now[0] > PROGRESS * before[0] and now[0] > 1.5 and now[1] > 1 else 1.0


CORRECTION_INTERVAL = 10
COARSE_STEP_LIMIT = 60
NEARLY_BALANCED = 10.0  # times the tolerance


class Levels:
    def __init__(self, stages: Stages) -> None:
        self.stages, self.lifted, self.recorder = stages, stages.lifted, stages.recorder
        scales, given = self.lifted.scales, self.recorder.options.rho
        self.rho = given or (scales.flows_share * scales.flows_rho if stages.share == "flows" else scales.nodes_rho)

    def steps(self) -> Iterator[Step]:
        stages = self.stages
        goes_down = stages.scheme.is_multilevel and stages.share == "nodes"
        top = self.lifted.hierarchy.levels - 1 if goes_down else 1
        handover = stages.begin(top)

        # Each coarse level below the top is solved by the scheme, from the one above it.
        last, below = stages.last, top - 1 if handover.is_fresh else 0
        for level in range(last.level if last and last.step > 0 and goes_down else below, 0, -1):
            yield from self._coarse_level(level, handover)
            handover = self.recorder.handover()
            self.recorder.mark("handed down")
        yield from self._fine_level(handover)

    def _coarse_level(self, level: int, handover: Handover) -> Iterator[Step]:
        spec = AgentSpec(Agent, coarse_slack_price(self.lifted, self.stages.slack_price), level)
        self.stages.create_agents(spec, handover)
        for count, step in enumerate(self._steps_from(handover.start, self.rho, fixed), 1):
            yield step
            if step.stop or count == COARSE_STEP_LIMIT:
                break

    def _fine_level(self, handover: Handover) -> Iterator[Step]:
        """The scheme on the network itself, begun anew after each coarse correction."""
        stages = self.stages
        stages.create_agents(AgentSpec(Agent, stages.slack_price, share=stages.share), handover)
        start, last = handover.start, stages.last
        rule = rho_rule_for(self.recorder.options) if stages.share == "nodes" else fixed
        # Only the paper's schemes are known to pass on `agents.rho` as it is, and to have shared nodes before.
        goes_on = stages.scheme.is_papers and rule is not fixed
        rho = last.rho if goes_on and last and last.rho > 0 and last.primal_tolerance > 0 else self.rho
        while True:
            for count, step in enumerate(self._steps_from(start, rho, rule), 1):
                yield step
                self._tighten_agents()
                if count % CORRECTION_INTERVAL == 0 and (correction := self._correction(step)) is not None:
                    start, rho = correction.start, step.rho
                    break
            else:
                return

    def _tighten_agents(self) -> None:
        """Near the end, the agents' own distance from their limits must not be what keeps a run from its optimum."""
        frame, scales, excess = self.recorder.last, self.lifted.scales, self.recorder.state.complementarity
        assert frame is not None
        allowed = scales.tolerances.cost(frame.objective)
        if excess > allowed / 2 and frame.worst_imbalance <= NEARLY_BALANCED * scales.tolerances.balance:
            self.stages.pool.ask(Agent.tighten, [(max(allowed / 4 / excess, 0.1),)] * len(self.lifted.parts))

    def _steps_from(self, start: Start, rho: float, rule: RhoRule) -> Iterator[Step]:
        return first_order_steps(self.stages.scheme, self.stages.pool, start, rho, rule, self._upcoming)

    def _upcoming(self) -> tuple[int, Options]:
        recorder, step = self.recorder, self.recorder.next_step
        for partition in recorder.observer.orders():
            silence = recorder.options.silent
            silence = switched(silence, partition, step, partition not in silent_at(silence, step))
            recorder.options = replace(recorder.options, silent=silence)
            recorder.observer.amend(recorder.options)
        return step, recorder.options

    def _correction(self, step: Step) -> Handover | None:
        """Contingencies have no coarse problem, so a run that states any gets none."""
        above = self.recorder.options.correct_above if self.lifted is self.lifted.intact else None
        if above is None or max(excesses(step)) <= above:
            return None
        with self.recorder.coarse_work("Correcting on the coarse network"):
            correction = corrected_start(self.lifted, self.recorder.state, self.stages.slack_price)
        self.recorder.mark("correction failed" if correction is None else "correction")
        return correction


# Single steps rise and fall in healthy runs too, so a run is judged on the medians of windows of this many steps.
WINDOW = 15
SWINGS = 6  # the windows without progress after which a run has failed
GROWTH = 10.0  # the rise of a residual that counts as diverging


class FirstOrder(Method):
    takes_penalty = ends_approximate = True

    def steps(self, stages: Stages) -> Iterator[Step]:
        return Levels(stages).steps()

    def may_hide_a_gap(self, cost: float, scales: Scales) -> bool:
        """Where the cost is flat, prices that nearly cancel can hide a long way to go."""
        return True

    def advice_at_limit(self, stages: Stages, frame: Frame) -> str:
        terms, (primal, dual) = stages.lifted.terms, excesses(frame)
        if frame.level > 0:
            return ""
        if silent := stages.recorder.options.silent:
            still = " A run cannot end while one is silent." * bool(len(frame.silent))
            return f"It was held up by the silence of partition {listed(silent)}.{still}"
        if stages.share == "nodes":
            return "The copies still disagree; a larger ρ may help." if primal > dual else "The targets still move."
        if frame.worst_imbalance <= stages.lifted.scales.tolerances.balance:
            return "It balances, but not at the optimum."
        return f"A {terms.node} is {amount(frame.worst_imbalance)} {terms.balance_unit} out of balance."

    def divergence(self, stages: Stages, frames: list[Frame]) -> str:
        if len(frames) % WINDOW or stages.recorder.options.has_faults:
            return ""
        if stages.share == "flows":
            # On their way to a balance, flows can leave a far better one. Only a worse one than at first is lost.
            ends = frames[:WINDOW], frames[-WINDOW:]
            first, last = (np.median([frame.worst_imbalance for frame in each]) for each in ends)
            if last > GROWTH * max(first, GROWTH * stages.lifted.scales.tolerances.balance):
                return "The run is diverging: the imbalance keeps growing. Try another ρ, or newton."
            return ""

        primal, dual = np.median(np.reshape([excesses(frame) for frame in frames], (-1, WINDOW, 2)), axis=1).T
        advice = f"Try a ρ well above {frames[-1].rho:.2g}, or the newton scheme."
        if primal[-1] > GROWTH * max(primal.min(), 1.0):
            return f"The run is diverging: the mismatches keep growing. {advice}"
        # While prices build, the mismatches stand still too, but then so do the targets.
        before, since = primal[:-SWINGS], primal[-SWINGS:]
        if len(before) and since.min() > max(before.min(), 2.0) and dual[-SWINGS:].min() > 2.0:
            return f"The run has swung for {SWINGS * WINDOW} steps without settling. {advice}"
        return ""
