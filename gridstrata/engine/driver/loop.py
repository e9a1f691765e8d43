"""The one loop that drives every scheme, and decides how the run ends."""

import contextlib
from dataclasses import replace

import numpy as np

from ..agents.messages import AgentError
from ..agents.pool import AgentPool
from ..problem.accuracy import turnover
from .first_order.agents import SchemeError
from .frames import Ending, Frame, Observer
from .judging.endings import Endings
from .judging.feasibility import Feasibility
from .leg import Attempt, Leg
from .options import Definition
from .recorder import Recorder
from .restarts import FAR_OFF, Restarts
from .scheme import Scheme
from .stages import Stages
from .starts import flat_start

CHECK_AT = 49  # the step after which any run is checked, so that an infeasible one ends with its 50th
STRAINED_STEPS = 3  # in a row, after which it is checked sooner
# A run is begun again, before it has stalled, only if the prices are this many times the typical one.
HOPELESS = 300.0
PROGRESS_STEPS = 15


def drive(leg: Leg, pool: AgentPool, observer: Observer) -> None:
    """Run a leg to its end."""
    try:
        ending = _Loop(leg, pool, observer).run()
    except SchemeError as error:
        ending = Ending("failed", str(error))
    observer.add_ending(ending)


class _Loop:
    def __init__(self, leg: Leg, pool: AgentPool, observer: Observer) -> None:
        assert isinstance(leg.options.definition, Scheme)
        self.pool, self.steps, self.first_judged = pool, 0, 0
        self.recorder = Recorder(leg, pool, observer)
        self.feasibility = Feasibility(pool, self.recorder)
        self.opening = leg.options.definition.method.opening(leg)
        self.main_scheme = leg.options.definition.method.main_scheme(leg)
        self._turn_to(self.main_scheme if self.opening is None else self.opening.scheme, leg)

    def _turn_to(self, scheme: Definition, leg: Leg) -> None:
        assert isinstance(scheme, Scheme)
        share = leg.options.share if scheme.method.takes_penalty else None
        self.leg, self.method = (
            replace(leg, options=replace(leg.options, definition=scheme, share=share)),
            scheme.method,
        )
        self.restarts = Restarts(self.leg, self.pool, self.feasibility)
        self.recorder.begin_scheme(scheme.name, scheme.method.takeover)

    def run(self) -> Ending:
        if self.feasibility.is_proven_infeasible:
            if self.recorder.last is None:
                self.recorder.add_start(flat_start(self.pool.lifted), 0, "flat start")
            if proven := self.feasibility.ending():
                return proven

        if self.opening is not None and (at_limit := self._open(self.opening.last_step)):
            self.recorder.add_multipliers()
            return at_limit

        attempt: Attempt | None = self.restarts.first()
        while attempt is not None:
            stages = Stages(self.leg, attempt, self.pool, self.recorder)
            endings = Endings(stages, self.method)
            try:
                ending = self._attempt(stages, endings)
            except AgentError as error:
                ending = endings.agent_failed(error)
            except (FloatingPointError, np.linalg.LinAlgError):
                ending = endings.not_a_number()

            if ending.status not in ("solved", "infeasible"):
                ending = self.feasibility.ending() or ending
            has_stalled = ending.status == "approximate" and not self.method.ends_approximate
            may_restart = (ending.status == "failed" or has_stalled) and self.steps < self.leg.options.max_steps
            attempt = (
                self.restarts.after(attempt, self.method.next_attempts(self.restarts, attempt)) if may_restart else None
            )
        if ending.status in ("solved", "approximate", "step_limit"):
            self.recorder.add_multipliers()
        return ending

    def _open(self, last_step: int) -> Ending | None:
        """Make the opening steps, and turn to the main scheme. Only the step limit can end the run here."""
        stages, handover = Stages(self.leg, self.restarts.first(), self.pool, self.recorder), None
        # If the opening scheme breaks down, the main one starts cold.
        with contextlib.suppress(AgentError, FloatingPointError, np.linalg.LinAlgError):
            for step in self.method.steps(stages):
                frame = self.recorder.add_step(step)
                self.steps += 1
                if self.steps >= self.leg.options.max_steps:
                    return Endings(stages, self.method).step_limit(frame)
                if not _is_finite(frame):
                    break
                if frame.step >= last_step or (step.converged and frame.level == 0):
                    handover = self.recorder.handover()
                    break
        self.first_judged = self.steps
        self._turn_to(self.main_scheme, replace(self.leg, last=self.recorder.last, handover=handover))
        return None

    def _attempt(self, stages: Stages, endings: Endings) -> Ending:
        frames, strained = list[Frame](), 0
        for step in self.method.steps(stages):
            frames.append(frame := self.recorder.add_step(step))
            self.steps += 1

            if not _is_finite(frame):
                return endings.not_a_number()
            if ending := endings.converged(step, frame):
                return ending
            if self.steps >= self.leg.options.max_steps:
                return endings.step_limit(frame)

            strained = strained + 1 if self._is_strained(stages, frame) else 0
            is_in_doubt = strained == STRAINED_STEPS or (
                self.steps - self.first_judged == CHECK_AT and not _is_closing_in(frames)
            )
            if is_in_doubt and (ending := self.feasibility.ending()):
                return ending
            is_dear = strained >= STRAINED_STEPS and self._paid(stages) > HOPELESS
            if is_dear and self.restarts.better_price(stages.attempt) > HOPELESS * stages.attempt.price:
                return Ending("failed", "The prices are far above what the costs suggested.")
            if ending := endings.going_nowhere(step, frames):
                return ending
        if not frames or (ending := endings.converged(step, frames[-1], is_last=True)) is None:
            raise SchemeError(f"The scheme {stages.scheme.name} returned before its first step.")
        return ending

    def _is_strained(self, stages: Stages, frame: Frame) -> bool:
        """Whether an agent needs slack that was not asked for, or the prices are far above the typical one."""
        needs_slack = stages.slack_price is None and frame.slack > stages.lifted.scales.balance_tolerance
        return needs_slack or self._paid(stages) > FAR_OFF

    def _paid(self, stages: Stages) -> float:
        """The last step's mean price over the typical one."""
        lifted = stages.lifted
        return turnover(lifted.problem, self.recorder.state.multipliers[lifted.balances]) / lifted.scales.turnover


def _is_finite(frame: Frame) -> bool:
    return bool(np.isfinite([frame.objective, frame.worst_imbalance, *frame.mismatch]).all())


def _is_closing_in(frames: list[Frame]) -> bool:
    """A barrier weight falls only after good steps. On a large network, a check would take as long as the run."""
    return any(frame.barrier_weight > 2 * frames[-1].barrier_weight for frame in frames[-PROGRESS_STEPS:])
