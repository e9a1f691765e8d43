"""A first-order attempt as a sequence of steps: down through the coarse levels, and then on the network itself."""

from collections.abc import Iterator
from dataclasses import replace

from ...agents.agent import Agent
from ...agents.lifted import AgentSpec
from ..options import Options
from ..silence import silent_at, switched
from ..stages import Stages
from ..starts import Handover, coarse_slack_price, corrected_start
from ..step import Start, Step
from .rho_rules import RhoRule, fixed, rho_rule_for
from .steps import first_order_steps
from .stopping import excesses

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
        if (above := self.recorder.options.correct_above) is None or max(excesses(step)) <= above:
            return None
        with self.recorder.coarse_work("Correcting on the coarse network"):
            correction = corrected_start(self.lifted, self.recorder.state, self.stages.slack_price)
        self.recorder.mark("correction failed" if correction is None else "correction")
        return correction
