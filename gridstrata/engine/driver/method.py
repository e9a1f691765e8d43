"""What a kind of scheme declares to the driver. The driver never asks which kind it has."""

from collections.abc import Iterator

from ..problem.scales import Scales
from .frames import Frame
from .leg import Attempt
from .restarts import Restarts
from .stages import Stages
from .step import Step


class Method:
    is_divided = True  # whether each partition has an agent of its own
    takes_penalty = False  # whether the user's ρ and what is shared mean anything to it
    why_no_faults = ""  # empty if its messages can be lost, late or noisy
    ends_approximate = False  # whether that is its own stopping rule's result, so that another start would not help
    takeover = "new scheme"  # the event when it goes on from another scheme's step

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

    def next_attempts(self, restarts: Restarts, attempt: Attempt) -> Iterator[Attempt]:
        """What to try, in order, when this attempt has come to nothing on a case that has a solution."""
        yield restarts.cold(attempt)
