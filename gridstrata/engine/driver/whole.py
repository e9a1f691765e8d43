"""Solves of the whole problem with which the driver checks a run. No scheme gets their solutions."""

from collections.abc import Iterable

from ...network.arrays import Floats
from ..agents.lifted import AgentSpec
from ..agents.messages import AgentError, Observation
from ..agents.pool import AgentPool
from .recorder import Recorder
from .supervised import solve_whole


def whole_optimum(
    pool: AgentPool,
    recorder: Recorder,
    slack_price: float | None,
    starts: Iterable[Floats],
    stays_near: bool = False,
    radius: float | None = None,
) -> tuple[float, Observation] | None:
    """The cost and the state that `central` finds from the first start that works, perhaps within a radius of it."""
    spec = AgentSpec("whole", slack_price)
    alone = pool.alone(spec)
    if stays_near:
        alone.ask("stay_near")
    with recorder.reporting("Solving the whole problem, to check the run"):
        for start in starts:
            alone.ask("start_from", [start])
            if radius is not None:
                alone.ask("keep_within", radius=radius)
            try:
                step = solve_whole(alone)
            except AgentError:
                continue
            return step.replies[0].cost, alone.lifted.assemble(spec, alone.ask("observe", [step.copies]))
    return None
