"""What a kind of scheme declares to the driver. The driver never asks which kind it has."""

from collections.abc import Iterator
from typing import NamedTuple

from ..problem.scales import Scales
from .frames import Frame
from .leg import Leg
from .options import Definition
from .stages import Stages
from .step import Step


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
