"""The one rule for a run's status, whatever the scheme and the model. It only compares figures that others measure."""

from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple

from ..problem.scales import Tolerances

# A dearer optimum is taken for another one if the run's errors, times this, cannot explain the difference in cost.
UNEXPLAINED = 100.0


class Status(StrEnum):
    RUNNING = "running"
    SOLVED = "solved"
    APPROXIMATE = "approximate"
    INFEASIBLE = "infeasible"
    STEP_LIMIT = "step_limit"
    STOPPED = "stopped"
    FAILED = "failed"

    __repr__ = str.__repr__

    @property
    def words(self) -> str:
        return self.replace("_", " ")

    @property
    def has_result(self) -> bool:
        """Whether the run ended on a point that has a cost and prices, optimal or not."""
        return self is Status.SOLVED or self in UNFINISHED

    @property
    def is_decided(self) -> bool:
        return self in (Status.SOLVED, Status.INFEASIBLE)


UNFINISHED = (Status.APPROXIMATE, Status.STEP_LIMIT)  # which the Newton supervisor can refine


@dataclass(frozen=True)
class Ending:
    status: Status
    reason: str

    @property
    def summary(self) -> str:
        """The reason without the traceback that may follow it."""
        return self.reason.partition("\n")[0]

    def __str__(self) -> str:
        return f"{self.status.words}. {self.summary}"


class Stop(Enum):
    """Why the driver asks for a verdict."""

    SETTLED = "The scheme seems to be done, and goes on unless it is solved."
    STILL = "The scheme's values have stopped moving. It goes on while they are out of balance."
    RULE = "The scheme's own stopping rule holds."
    RETURNED = "The scheme has no more steps."
    STALL = "The scheme makes no more progress. Its last step was not measured fully, so it cannot be called solved."
    # The last point plays no part in the next three.
    STEP_LIMIT = "The run has taken all the steps that it was allowed."
    BREAKDOWN = "The run diverges, or a solve or the scheme's code has failed."
    SHORTAGE = "A solve of the whole problem finds no point within the limits."


class Flaw(Enum):
    """What keeps a point from being a solution. The first that applies counts."""

    IMBALANCE, BREACH, PRICES, GAP, SLACK = range(5)


@dataclass(frozen=True)
class Figures:
    """What is measured at a step. Imbalance, breach and slack are in the user's unit, and the rest in that of cost."""

    cost: float = 0.0
    imbalance: float = 0.0  # of the worst node, with any slack that the user did not ask for
    breach: float = 0.0  # of the worst other constraint
    unasked_slack: float = 0.0  # summed over the nodes
    prices_cancel: bool = True
    errors_worth: float = 0.0  # the size of each constraint's error times that of its multiplier, summed
    complementarity: float = 0.0  # what it costs to keep off the limits
    turnover: float = 0.0  # the demand at the step's own prices
    nearest_optimum: float | None = None  # that a solve of the whole problem finds from this point
    least_nearby: float | None = None  # the least cost in a small box around this point


class Verdict(NamedTuple):
    status: Status
    flaw: Flaw | None = None


def judge(stop: Stop, figures: Figures, tolerances: Tolerances) -> Verdict:
    """The status is RUNNING if the run is to go on."""
    outright = {Stop.STEP_LIMIT: Status.STEP_LIMIT, Stop.BREAKDOWN: Status.FAILED, Stop.SHORTAGE: Status.INFEASIBLE}
    if stop in outright:
        return Verdict(outright[stop])
    flaw = first_flaw(figures, tolerances)
    if stop is Stop.STALL:
        return Verdict(Status.FAILED if flaw in (None, Flaw.IMBALANCE) else Status.APPROXIMATE, flaw)
    if flaw is None:
        return Verdict(Status.SOLVED)
    if stop is Stop.SETTLED or (stop is Stop.STILL and flaw is Flaw.IMBALANCE):
        return Verdict(Status.RUNNING, flaw)
    if figures.unasked_slack > tolerances.balance:
        return Verdict(Status.FAILED, Flaw.SLACK)
    return Verdict(Status.APPROXIMATE, flaw)


def first_flaw(figures: Figures, tolerances: Tolerances) -> Flaw | None:
    """A figure that is not a number fails its test."""
    tests = {
        Flaw.IMBALANCE: figures.imbalance <= tolerances.balance,
        Flaw.BREACH: figures.breach <= tolerances.balance,
        Flaw.PRICES: figures.prices_cancel,
        Flaw.GAP: cost_error(figures, tolerances) <= tolerances.cost(figures.cost, figures.turnover),
    }
    return next((flaw for flaw, holds in tests.items() if not holds), None)


def cost_error(figures: Figures, tolerances: Tolerances) -> float:
    """How far the cost may be from the optimum. Where the prices cancel, the multipliers give an estimate of that."""
    errors = [figures.errors_worth + figures.complementarity]
    if figures.nearest_optimum is not None and is_own_optimum(figures.nearest_optimum, figures, tolerances):
        errors.append(abs(figures.cost - figures.nearest_optimum))
    if figures.least_nearby is not None:
        errors.append(figures.cost - figures.least_nearby)
    return max(errors)


def is_own_optimum(optimum: float, figures: Figures, tolerances: Tolerances) -> bool:
    """Whether the run is held to this optimum. It always is to a cheaper one, however far away that lies.

    It is held to a dearer one only if its errors can explain why it seems cheaper.
    """
    explained = max(UNEXPLAINED * figures.errors_worth, tolerances.cost(figures.cost, figures.turnover))
    return optimum - figures.cost <= explained
