"""What a kind of scheme declares to the driver, and what each of its attempts has: scales, a start and agents.

The driver never asks which kind it has.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..agents.agent import Agent
from ..agents.lifted import AgentSpec
from ..agents.pool import AgentPool
from ..problem.scales import Scales
from ..solver.interior import Termination
from .frames import Frame, Step
from .options import Definition
from .recorder import Recorder
from .starts import COARSE_TERMINATION, Attempt, Handover, Leg, coarse_start, extended, flat_start, start_from_spans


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
                    handover = coarse_start(self.lifted.intact, coarse_level, self.slack_price, termination)
                else:
                    handover = start_from_spans(self.lifted.intact, self.slack_price, termination)
            event = "flat start, as the coarse problem failed" if handover is None else "coarse start"
        elif handover is None:
            event = "flat start"

        handover = extended(handover or flat_start(self.lifted.intact), self.lifted.intact, self.lifted)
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


class Opening(NamedTuple):
    """A scheme that makes a run's first steps, until its stopping rule holds. They are recorded, but not judged."""

    scheme: Definition
    last_step: int


class Method:
    is_divided = True  # whether each partition has an agent of its own
    takes_penalty = False  # whether the user's ρ and what is shared mean anything to it
    chooses_penalty = False  # whether it has a ρ of its own, which a restart may raise
    why_no_faults = ""  # empty if its messages can be lost, late or noisy
    ends_approximate = False  # whether that is its own stopping rule's result, so that another start would not help
    takeover = "new scheme"  # the event when it goes on from another scheme's step
    promises_optimum = False  # whether a run that ends unsolved is a fault, of which the user must be warned

    def opening(self, leg: Leg) -> Opening | None:
        return None

    def main_scheme(self, leg: Leg) -> Definition:
        """The scheme whose steps are judged."""
        assert leg.options.definition is not None
        return leg.options.definition

    def steps(self, stages: Stages) -> Iterator[Step]:
        raise NotImplementedError

    def may_hide_a_gap(self, cost: float, scales: Scales) -> bool:
        """Whether a central solve must confirm a run that seems solved."""
        return False

    def stall(self, stages: Stages, frames: list[Frame]) -> str:
        """The beginning of a sentence, if the attempt makes no more progress. The driver then judges its result."""
        return ""

    def divergence(self, stages: Stages, frames: list[Frame]) -> str:
        """The reason, if the attempt has failed."""
        return ""

    def advice_at_limit(self, stages: Stages, frame: Frame) -> str:
        return ""
