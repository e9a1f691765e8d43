"""The one loop that drives every scheme, and decides how the run ends."""

from collections.abc import Callable

import numpy as np

from ...runs.record.contents import Ending, Frame
from ...runs.record.record import Record
from ..agents.lifted import Study
from ..agents.messages import AgentError
from ..agents.pool import Team
from .endings import Verdicts
from .feasibility import Feasibility
from .recorder import Journal
from .stages import Plan


def drive(study: Study, team: Team, record: Record, report: Callable[[str], None]) -> None:
    """Run the record's last leg to its end."""
    options = record.legs[-1]
    journal = Journal(study, team, record, report)
    plan = Plan(study, team, journal, options)
    verdicts = Verdicts(study, options)
    feasibility = Feasibility(plan, verdicts)
    frames: list[Frame] = []

    def run() -> Ending:
        for step in plan.steps():
            frames.append(frame := journal.add_step(step))

            if not np.isfinite([frame.objective, frame.worst_imbalance, *frame.mismatch]).all():
                return verdicts.not_a_number()
            if step.converged and frame.level == 0:
                return verdicts.converged(frame, journal.state)
            if len(frames) >= options.max_steps:
                return verdicts.step_limit(frame)
            if ending := feasibility.during(frames) or verdicts.going_nowhere(frames):
                return ending
        raise AssertionError("A scheme goes on until it has converged.")

    try:
        ending = run()
    except AgentError as error:
        ending = verdicts.agent_failed(error, team.job)
    except (FloatingPointError, np.linalg.LinAlgError):
        ending = verdicts.not_a_number()
    record.add_ending(feasibility.after(ending, frames))
