"""Solves of the whole problem with which the driver checks a run. No scheme gets their solutions."""

import contextlib
from collections.abc import Iterable

import numpy as np

from ....network.arrays import Floats
from ...agents.central_agent import CentralAgent
from ...agents.lifted import AgentSpec
from ...agents.messages import AgentError, Observation
from ...agents.pool import AgentPool
from ..recorder import Recorder


def whole_optimum(
    pool: AgentPool,
    recorder: Recorder,
    slack_price: float | None,
    starts: Iterable[Floats],
    stays_near: bool = False,
    radius: float | None = None,
) -> tuple[float, Observation] | None:
    """The cost and the state that `central` finds from the first start that works, perhaps within a radius of it."""
    lifted, spec = pool.lifted, AgentSpec(CentralAgent, slack_price)
    with recorder.reporting("Solving the whole problem, to check the run"):
        for start in starts:
            agent = lifted.agent(spec, 0)
            assert isinstance(agent, CentralAgent)
            agent.start_from(start)
            if stays_near:
                agent.stay_near()
            if radius is not None:
                agent.keep_within(radius)
            with contextlib.suppress(AgentError):
                return agent.solve_whole().cost, lifted.assemble(spec, [agent.observe(np.zeros(0))])
    return None
