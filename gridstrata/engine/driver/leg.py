"""What the driver is asked to run."""

from dataclasses import dataclass

from ..hierarchy.hierarchy import Hierarchy
from .frames import Frame
from .options import Options
from .starts import Handover


@dataclass(frozen=True, eq=False)
class Leg:
    """A run has one leg, and one more each time it is refined or resumed."""

    hierarchy: Hierarchy
    options: Options
    last: Frame | None = None  # of the legs before
    handover: Handover | None = None  # from that frame, or from the run that this one starts from
    has_earlier_run: bool = False  # whether it was told to start from one, which may have had no solution to hand over


@dataclass(frozen=True, eq=False)
class Attempt:
    """A leg has one attempt, and one more each time it has to start again."""

    price: float  # the typical one
    start: str  # "coarse" or "flat", for want of a handover, or a word for a handover that the attempt has made
    handover: Handover | None = None
    event: str = ""  # why it starts again
    penalty: float = 1.0  # times the usual ρ of a scheme that chooses its own
