"""The one loop that drives every scheme, and decides how the run ends."""

from collections.abc import Callable

import numpy as np

from ...runs.record.contents import Ending, Frame
from ...runs.record.record import Record
from ..agents.lifted import LiftedProblem
from ..agents.messages import AgentError
from ..agents.pool import AgentPool
from .endings import Endings
from .feasibility import Feasibility
from .recorder import Recorder
from .stages import Stages


def drive(lifted: LiftedProblem, pool: AgentPool, record: Record, report: Callable[[str], None]) -> None:
    """Run the record's last leg to its end."""
    options = record.legs[-1]
    recorder = Recorder(lifted, pool, record, report)
    stages = Stages(lifted, pool, recorder, options)
    endings = Endings(lifted, options)
    feasibility = Feasibility(stages, endings)
    frames: list[Frame] = []

    def run() -> Ending:
        for step in stages.steps():
            frames.append(frame := recorder.add_step(step))

            if not np.isfinite([frame.objective, frame.worst_imbalance, *frame.mismatch]).all():
                return endings.not_a_number()
            if step.converged and frame.level == 0:
                return endings.converged(frame, recorder.state)
            if len(frames) >= options.max_steps:
                return endings.step_limit(frame)
            if ending := feasibility.during(frames) or endings.going_nowhere(frames):
                return ending
        raise AssertionError("A scheme goes on until it has converged.")

    try:
        ending = run()
    except AgentError as error:
        ending = endings.agent_failed(error, pool.spec)
    except (FloatingPointError, np.linalg.LinAlgError):
        ending = endings.not_a_number()
    record.add_ending(feasibility.after(ending, frames))
