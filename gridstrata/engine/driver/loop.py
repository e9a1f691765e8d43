"""The one loop that drives every scheme, and decides how the run ends."""

import contextlib
from dataclasses import replace

import numpy as np

from ...network.errors import counted
from ..agents.agent import AgentError
from ..agents.pool import AgentPool
from ..problem.problem import turnover
from .endings import Endings
from .feasibility import Feasibility
from .first_order.agents import SchemeError
from .frames import Frame, Observer, Step
from .method import Stages
from .options import Definition
from .recorder import Recorder
from .restarts import FAR_OFF, Restarts
from .scheme import Scheme
from .screening import Screening, has_outages
from .starts import Attempt, Leg, extended, flat_start
from .sweep import swept
from .verdict import Ending, Status, Stop

CHECK_AT = 49  # the step after which any run is checked, so that an infeasible one ends with its 50th
STRAINED_STEPS = 3  # in a row, after which it is checked sooner
# A run is begun again, before it has stalled, only if the prices are this many times the typical one.
HOPELESS = 300.0
PROGRESS_STEPS = 15
# New outages move the dispatch far, so a round's barrier weight begins at this times ρ. On six PGLib cases that took a
# fifth fewer steps than a cold start, and the last round's own weight often stalled.
ROUND_BARRIER = 1e-3
NOT_A_NUMBER = "A step gave a value that is not a number. Try another ρ, or fewer partitions."


def drive(leg: Leg, pool: AgentPool, observer: Observer) -> None:
    """Run a leg to its end."""
    loop = _Loop(leg, pool, observer)
    ending = loop.run()
    if leg.to_lose and ending.status is Status.SOLVED:
        observer.add_losses(swept(loop.recorder, leg.to_lose))
    observer.add_ending(ending)


class _Loop:
    def __init__(self, leg: Leg, pool: AgentPool, observer: Observer) -> None:
        assert isinstance(leg.options.definition, Scheme)
        self.pool, self.steps, self.first_judged = pool, 0, 0
        self.recorder = Recorder(leg, pool, observer)
        self.feasibility = Feasibility(pool, self.recorder)
        self.screening = Screening(leg, pool, self.recorder) if has_outages(leg) else None
        self.opening = leg.options.definition.method.opening(leg)
        self.main_scheme = leg.options.definition.method.main_scheme(leg)
        self._turn_to(self.main_scheme if self.opening is None else self.opening.scheme, leg)

    def _turn_to(self, scheme: Definition, leg: Leg) -> None:
        assert isinstance(scheme, Scheme)
        share = leg.options.share if scheme.method.takes_penalty else None
        self.leg = replace(leg, options=replace(leg.options, definition=scheme, share=share))
        self.method, self.restarts = scheme.method, Restarts(self.leg, scheme.method, self.pool, self.feasibility)
        self.recorder.begin_scheme(scheme.name, scheme.method.takeover)

    def _begin(self, attempt: Attempt) -> None:
        self.stages = Stages(self.leg, attempt, self.pool, self.recorder)
        self.endings = Endings(self.stages, self.method)

    def run(self) -> Ending:
        self._begin(self.restarts.first())
        if self.feasibility.is_proven_infeasible:
            if self.recorder.last is None:
                lifted = self.pool.lifted
                self.recorder.add_start(extended(flat_start(lifted.intact), lifted.intact, lifted), 0, "flat start")
            if proven := self._shortage():
                return proven
        try:
            ending = (self.opening and self._open(self.opening.last_step)) or self._attempts()
            ending = ending if self.screening is None else self._screened(self.screening, ending)
        except SchemeError as error:
            ending = self.endings.of(Stop.BREAKDOWN, str(error))
        self.recorder.keep_solution()
        if ending.status.has_result:
            self.recorder.add_multipliers()
        return ending

    def _open(self, last_step: int) -> Ending | None:
        """Make the opening steps, and turn to the main scheme. Only the step limit can end the run here."""
        handover = None
        # If the opening scheme breaks down, the main one starts cold.
        with contextlib.suppress(AgentError, FloatingPointError, np.linalg.LinAlgError):
            for step in self.method.steps(self.stages):
                frame = self._add(step)
                is_last = frame.step >= last_step or self.steps >= self.leg.options.max_steps
                if is_last or (step.stop and frame.level == 0):
                    handover = self.recorder.handover()
                    break
        if self.recorder.last and (at_limit := self._step_limit(self.recorder.last)):
            return at_limit
        self.first_judged = self.steps
        self._turn_to(self.main_scheme, replace(self.leg, last=self.recorder.last, handover=handover))
        self._begin(self.restarts.first())
        return None

    def _screened(self, screening: Screening, ending: Ending) -> Ending:
        """One more round, for as long as the last one's dispatch does not survive every outage."""
        while ending.status in (Status.SOLVED, Status.APPROXIMATE):
            if isinstance(after := screening.after_round(ending), Ending):
                return after
            assert self.recorder.last is not None
            if at_limit := self._step_limit(self.recorder.last):
                return replace(
                    at_limit, reason=f"Some outages were still to be stated after {counted(self.steps, 'step')}."
                )
            before = self.pool.lifted
            handover = replace(
                self.recorder.handover(), barrier_weight=ROUND_BARRIER * before.scales.flows_rho, is_far=True
            )
            self.pool.state(after[0])
            leg = replace(self.leg, last=self.recorder.last, handover=extended(handover, before, self.pool.lifted))
            self.first_judged = self.steps
            self._turn_to(self.main_scheme, leg)
            self.recorder.mark(after[1])
            self._begin(self.restarts.first())
            ending = self._attempts()
        has_point = self.steps > 0 and ending.status is not Status.INFEASIBLE
        if has_point and (infeasible := screening.if_infeasible()):
            return infeasible
        unchecked = " The outages were not checked at this dispatch." * ending.status.has_result
        return replace(ending, reason=ending.reason + unchecked)

    def _attempts(self) -> Ending:
        while True:
            try:
                ending = self._attempt()
            except AgentError as error:
                subject = f"partition {error.partition + 1}" if self.method.is_divided else "the problem"
                words = f"Ipopt could not solve {subject}, even from a flat start: {error.message}"
                ending = self.endings.of(Stop.BREAKDOWN, words)
            except (FloatingPointError, np.linalg.LinAlgError):
                ending = self.endings.of(Stop.BREAKDOWN, NOT_A_NUMBER)
            if not ending.status.is_decided:
                ending = self._shortage() or ending
            has_stalled = ending.status is Status.APPROXIMATE and not self.method.ends_approximate
            may_restart = (ending.status is Status.FAILED or has_stalled) and self.steps < self.leg.options.max_steps
            if not may_restart or (attempt := self.restarts.after(self.stages.attempt)) is None:
                return ending
            self._begin(attempt)

    def _attempt(self) -> Ending:
        stages, endings, frames, strained = self.stages, self.endings, list[Frame](), 0
        for step in self.method.steps(stages):
            frames.append(frame := self._add(step))
            if step.stop and frame.level == 0:
                ending = endings.of(step.stop, "The stopping rule holds", step)
                if ending.status is not Status.RUNNING:
                    return ending
            if at_limit := self._step_limit(frame):
                return at_limit

            strained = strained + 1 if self._is_strained(stages, frame) else 0
            is_due = self.steps - self.first_judged == CHECK_AT and not _is_closing_in(frames)
            if (strained == STRAINED_STEPS or is_due) and (shortage := self._shortage()):
                return shortage
            is_dear = strained >= STRAINED_STEPS and self._paid(stages) > HOPELESS
            if is_dear and self.restarts.better_price(stages.attempt) > HOPELESS * stages.attempt.price:
                return endings.of(Stop.BREAKDOWN, "The prices are far above what the costs suggested.")
            if words := self.method.stall(stages, frames):
                return endings.of(Stop.STALL, words, step)
            if words := self.method.divergence(stages, frames):
                return endings.of(Stop.BREAKDOWN, words)
        if not frames or frames[-1].level > 0:
            raise SchemeError(f"The scheme {stages.scheme.name} returned before its first step.")
        return endings.of(Stop.RETURNED, "The scheme has ended", step)

    def _add(self, step: Step) -> Frame:
        frame, self.steps = self.recorder.add_step(step), self.steps + 1
        if not np.isfinite([frame.objective, frame.worst_imbalance, *frame.mismatch]).all():
            raise FloatingPointError
        return frame

    def _step_limit(self, frame: Frame) -> Ending | None:
        if self.steps < self.leg.options.max_steps:
            return None
        words = f"The stopping rule did not hold within {counted(self.leg.options.max_steps, 'step')}."
        return self.endings.of(Stop.STEP_LIMIT, f"{words} {self.method.advice_at_limit(self.stages, frame)}".strip())

    def _shortage(self) -> Ending | None:
        return self.endings.of(Stop.SHORTAGE, words) if (words := self.feasibility.shortage()) else None

    def _is_strained(self, stages: Stages, frame: Frame) -> bool:
        """Whether an agent needs slack that was not asked for, or the prices are far above the typical one."""
        needs_slack = stages.slack_price is None and frame.slack > stages.lifted.scales.tolerances.balance
        return needs_slack or self._paid(stages) > FAR_OFF

    def _paid(self, stages: Stages) -> float:
        """The last step's mean price over the typical one."""
        lifted = stages.lifted
        return turnover(lifted.problem, self.recorder.state.multipliers[lifted.balances]) / lifted.scales.turnover


def _is_closing_in(frames: list[Frame]) -> bool:
    """A barrier weight falls only after good steps. On a large network, a check would take as long as the run."""
    return any(frame.barrier_weight > 2 * frames[-1].barrier_weight for frame in frames[-PROGRESS_STEPS:])
