"""The one loop that drives every scheme, and decides how the run ends."""

import numpy as np

from ..agents.messages import AgentError
from ..agents.pool import AgentPool
from .agents import SchemeError
from .endings import Endings
from .feasibility import Feasibility
from .frames import Ending, Frame, Observer
from .leg import Leg
from .recorder import Recorder
from .stages import Stages


def drive(leg: Leg, pool: AgentPool, observer: Observer) -> None:
    """Run a leg to its end."""
    recorder = Recorder(leg, pool, observer)
    stages = Stages(leg, pool, recorder)
    endings = Endings(stages)
    feasibility = Feasibility(stages, endings)
    frames: list[Frame] = []

    def run() -> Ending:
        for step in stages.steps():
            frames.append(frame := recorder.add_step(step))

            if not np.isfinite([frame.objective, frame.worst_imbalance, *frame.mismatch]).all():
                return endings.not_a_number()
            if ending := endings.converged(step, frame, recorder.state):
                return ending
            if len(frames) >= leg.options.max_steps:
                return endings.step_limit(frame)
            if ending := feasibility.during(frames) or endings.going_nowhere(frames):
                return ending
        raise AssertionError("A scheme goes on until it has converged.")

    try:
        ending = feasibility.after(run(), frames)
    except SchemeError as error:
        ending = Ending("failed", str(error))
    except AgentError as error:
        ending = feasibility.after(endings.agent_failed(error, pool.spec), frames)
    except (FloatingPointError, np.linalg.LinAlgError):
        ending = feasibility.after(endings.not_a_number(), frames)
    observer.add_ending(ending)
