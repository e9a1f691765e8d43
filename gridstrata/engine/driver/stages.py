"""What every attempt has: its scales, its start, and its agents."""

from ..agents.agent import Agent
from ..agents.lifted import AgentSpec
from ..agents.pool import AgentPool
from ..solver.interior import Termination
from .leg import Attempt, Leg
from .recorder import Recorder
from .starts import COARSE_TERMINATION, Handover, coarse_start, flat_start, start_from_spans


class Stages:
    def __init__(self, leg: Leg, attempt: Attempt, pool: AgentPool, recorder: Recorder) -> None:
        assert leg.options.definition is not None
        pool.rescale(attempt.price, leg.options.tolerance)
        self.attempt, self.lifted, self.pool, self.recorder = attempt, pool.lifted, pool, recorder
        self.last = leg.last if attempt.handover is leg.handover is not None else None  # the step that it goes on from
        self.scheme, self.share = leg.options.definition, leg.options.share or leg.options.definition.share
        self.slack_price = self.lifted.scales.slack_price(leg.options.slack_price)

    def begin(
        self, coarse_level: int, termination: Termination = COARSE_TERMINATION, needs_prices: bool = True
    ) -> Handover:
        """The attempt's start. A coarse one is the solution on this level. Only the run's very first is a frame."""
        handover, event = self.attempt.handover, "start from an earlier run"
        merges_spans = not needs_prices and self.lifted.nodes.snapshots > 1
        # Where only targets are taken, a restart may have the best start that there is.
        may_start_coarse = merges_spans or (self.attempt.event and not needs_prices) or self._may_start_coarse()
        if handover is None and self.attempt.start == "coarse" and not may_start_coarse:
            event = "flat start, as the coarse network is the whole network"
        elif handover is None and self.attempt.start == "coarse":
            with self.recorder.coarse_work("Solving the coarse problem"):
                if not merges_spans:
                    handover = coarse_start(self.lifted, coarse_level, self.slack_price, termination)
                else:
                    handover = start_from_spans(self.lifted, self.slack_price, termination)
            event = "flat start, as the coarse problem failed" if handover is None else "coarse start"
        elif handover is None:
            event = "flat start"

        handover = handover or flat_start(self.lifted)
        if self.recorder.last is None:
            self.recorder.add_start(handover, coarse_level if event == "coarse start" else 0, event)
        elif self.attempt.event:
            self.recorder.mark(self.attempt.event)
        return handover

    def _may_start_coarse(self) -> bool:
        """A coarse network that merges nothing hands down the optimum itself, and leaves a scheme nothing to do."""
        coarse_of = self.lifted.hierarchy.coarse_of
        return coarse_of.max() + 1 < len(coarse_of) or self.recorder.options.start == "coarse"

    def create_agents(self, spec: AgentSpec, handover: Handover) -> None:
        self.pool.create_agents(spec)
        self.pool.ask(Agent.start_from, [(handover.x[part.variables],) for part in self.lifted.parts])
