"""One Ipopt solve of the whole: the yardstick."""

from collections.abc import Iterator

import numpy as np

from ..agents.messages import Agents
from ..driver.step import Step


def central(agents: Agents) -> Iterator[Step]:
    nothing = np.zeros(0)
    (reply,) = agents.ask("solve", [nothing], [nothing], rho=0.0)
    yield Step([reply], nothing, nothing, nothing, augmented_lagrangian=reply.cost, converged=True)
