"""An attempt as a sequence of steps: where it starts, which agents it needs, and the levels that it goes through."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from ..agents.central_agent import CentralAgent
from ..agents.lifted import AgentSpec
from ..agents.pool import AgentPool
from .first_order import first_order_steps
from .leg import Attempt, Leg
from .options import Options
from .recorder import Recorder
from .rho_rules import RhoRule, fixed, rho_rule_for
from .silence import silent_at, switched
from .starts import (
    COARSE_GOAL,
    ROUGH_FROM,
    ROUGH_GOAL,
    Handover,
    coarse_slack_price,
    coarse_start,
    corrected_start,
    flat_start,
)
from .step import Start, Step
from .stopping import excesses
from .supervised import Supervised

CORRECTION_INTERVAL = 10
COARSE_STEP_LIMIT = 60
# Of newton's ρ. At the whole, the prices of case118_ieee take 724 steps of ADMM to cancel, and at half 362.
FLOWS_SHARE = 0.5
NEARLY_BALANCED = 10.0  # times the tolerance


class Stages:
    def __init__(self, leg: Leg, attempt: Attempt, pool: AgentPool, recorder: Recorder) -> None:
        assert leg.options.definition is not None
        pool.rescale(attempt.price, leg.options.tolerance)
        self.attempt, self.lifted, self.pool, self.recorder = attempt, pool.lifted, pool, recorder
        self.last = leg.last if attempt.handover is leg.handover is not None else None  # the step that it goes on from
        self.options, self.scheme = recorder.options, leg.options.definition
        self.share = self.options.share or self.scheme.share

        scales, price = self.lifted.scales, self.options.slack_price
        self.slack_price = None if price is None else price * scales.balance_unit
        self.rho = self.options.rho or (FLOWS_SHARE * scales.flows_rho if self.share == "flows" else scales.nodes_rho)

    def steps(self) -> Iterator[Step]:
        goes_down = self.scheme.is_multilevel and self.share == "nodes"
        top = self.lifted.hierarchy.levels - 1 if goes_down else 1
        handover = self._begin(top if self.attempt.start == "coarse" else 0)

        if self.scheme.kind == "central":
            yield from self._central(handover)
        elif self.scheme.kind == "second-order":
            yield from self._second_order(handover)
        else:
            # Each coarse level below the top is solved by the scheme, from the one above it.
            last, below = self.last, top - 1 if handover.is_fresh else 0
            for level in range(last.level if last and last.step > 0 and goes_down else below, 0, -1):
                yield from self._coarse_level(level, handover)
                handover = self.recorder.handover()
                self.recorder.mark("handed down")
            yield from self._first_order(handover)

    def _central(self, handover: Handover) -> Iterator[Step]:
        self.pool.create_agents(AgentSpec("whole", self.slack_price))
        agent = cast(CentralAgent, self.pool.local.agents[0])
        # As the yardstick, it begins flat whatever went before on its timeline, unless it is told otherwise.
        if self.attempt.start == "coarse" or self.last is None:
            agent.start_from(handover.x)
        agent.on_iteration = lambda iteration: self.recorder.report(f"Ipopt iteration {iteration}")
        yield from self.scheme.function(Supervised(self.pool, handover.start))

    def _second_order(self, handover: Handover) -> Iterator[Step]:
        self._create_agents(AgentSpec("barrier", self.slack_price, share=self.share), handover)
        if handover.barrier_weight and handover.multipliers is not None:
            own = [handover.multipliers[part.rows] for part in self.lifted.parts]
            self.pool.ask("start_near", own, barrier=handover.barrier_weight)
        # A coarse problem that buys slack has false prices, which can drive an agent into a far local optimum.
        start = Start(handover.start.targets, 0 * handover.start.prices) if handover.is_fresh else handover.start
        agents = Supervised(self.pool, start, handover.barrier_weight, self.attempt.penalty)
        for step in self.scheme.function(agents):
            yield replace(step, traffic=agents.take_traffic())

    def _coarse_level(self, level: int, handover: Handover) -> Iterator[Step]:
        self._create_agents(AgentSpec("admm", coarse_slack_price(self.lifted, self.slack_price), level), handover)
        for count, step in enumerate(self._steps_from(handover.start, self.rho, fixed), 1):
            yield step
            if step.converged or count == COARSE_STEP_LIMIT:
                break

    def _first_order(self, handover: Handover) -> Iterator[Step]:
        """The scheme on the network itself, begun anew after each coarse correction."""
        self._create_agents(AgentSpec("admm", self.slack_price, share=self.share), handover)
        start, last = handover.start, self.last
        rule = rho_rule_for(self.options) if self.share == "nodes" else fixed
        # Only the paper's schemes are known to pass on `agents.rho` as it is, and to have shared nodes before.
        goes_on = self.scheme.is_papers and rule is not fixed
        rho = last.rho if goes_on and last and last.rho > 0 and last.primal_tolerance > 0 else self.rho
        while True:
            for count, step in enumerate(self._steps_from(start, rho, rule), 1):
                yield step
                self._tighten_agents()
                if count % CORRECTION_INTERVAL == 0 and (correction := self._correction(step)) is not None:
                    start, rho = correction.start, step.rho
                    break

    def _tighten_agents(self) -> None:
        """Near the end, the agents' own distance from their limits must not be what keeps a run from its optimum."""
        frame, scales, excess = self.recorder.last, self.lifted.scales, self.recorder.state.complementarity
        assert frame is not None
        allowed = scales.cost_tolerance(frame.objective)
        if excess > allowed / 2 and frame.worst_imbalance <= NEARLY_BALANCED * scales.balance_tolerance:
            self.pool.ask("tighten", factor=max(allowed / 4 / excess, 0.1))

    def _steps_from(self, start: Start, rho: float, rule: RhoRule) -> Iterator[Step]:
        return first_order_steps(self.scheme, self.pool, start, rho, rule, self._upcoming)

    def _upcoming(self) -> tuple[int, Options]:
        step, observer = self.recorder.next_step, self.recorder.observer
        for partition in observer.orders():
            is_silent = partition not in silent_at(self.options.silent, step)
            self.options = replace(self.options, silent=switched(self.options.silent, partition, step, is_silent))
            self.recorder.options = self.options
            observer.amend(self.options)
        return step, self.options

    def _correction(self, step: Step) -> Handover | None:
        if self.options.correct_above is None or max(excesses(step)) <= self.options.correct_above:
            return None
        with self.recorder.coarse_work("Correcting on the coarse network"):
            correction = corrected_start(self.lifted, self.recorder.state, self.slack_price)
        self.recorder.mark("correction failed" if correction is None else "correction")
        return correction

    def _begin(self, coarse_level: int) -> Handover:
        """Only the run's very first start is a frame."""
        handover, event = self.attempt.handover, "start from an earlier run"
        if handover is None and coarse_level > 0:
            is_large = len(self.lifted.hierarchy.partition_of) >= ROUGH_FROM
            goal = ROUGH_GOAL if is_large and self.scheme.kind == "second-order" else COARSE_GOAL
            with self.recorder.coarse_work("Solving the coarse problem"):
                handover = coarse_start(self.lifted, coarse_level, self.slack_price, goal)
            event = "flat start, as the coarse problem failed" if handover is None else "coarse start"
        elif handover is None:
            event = "flat start"

        handover = handover or flat_start(self.lifted)
        if self.recorder.last is None:
            self.recorder.add_start(handover, coarse_level if event == "coarse start" else 0, event)
        elif self.attempt.event:
            self.recorder.mark(self.attempt.event)
        return handover

    def _create_agents(self, spec: AgentSpec, handover: Handover) -> None:
        self.pool.create_agents(spec)
        self.pool.ask("start_from", [handover.x[part.variables] for part in self.lifted.parts])
