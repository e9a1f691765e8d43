"""The default run: the paper's ADMM shows the partitions agreeing, and the Newton supervisor finds the optimum."""

import math
from collections.abc import Iterator

from ..driver.frames import Step
from ..driver.method import Method, Opening
from ..driver.options import Definition
from ..driver.starts import Leg
from .admm import decentralized, hierarchical
from .newton.supervisor import newton
from .registry import built_in

# On a small network ADMM is quick, and has the steps in which its mismatches can be seen to fade. On a large one its
# later steps are dear, and can lead to a worse start than the coarse one. These were chosen by trial on PGLib, where
# they give ADMM about as much time as the Newton supervisor.
MOST_STEPS, FEWEST_STEPS = 40, 8
FULL_SHARE_NODES = 200


def admm_steps(nodes: int) -> int:
    """ADMM's share of a run. It follows from the size alone, so that a run can be repeated."""
    return min(max(round(MOST_STEPS * math.sqrt(FULL_SHARE_NODES / nodes)), FEWEST_STEPS), MOST_STEPS)


class Auto(Method):
    takes_penalty = promises_optimum = True

    def opening(self, leg: Leg) -> Opening | None:
        """A warm start needs no ADMM, and one agent has nobody to agree with. A run that was stopped in it goes on."""
        scheme = decentralized if leg.options.start == "flat" else hierarchical
        is_due = not leg.has_earlier_run if leg.last is None else leg.last.scheme == scheme.name
        last_step = admm_steps(len(leg.hierarchy.nodes.agent_of))
        has_steps_left = leg.last is None or leg.last.step < last_step
        return Opening(scheme, last_step) if is_due and has_steps_left and leg.hierarchy.agents > 1 else None

    def main_scheme(self, leg: Leg) -> Definition:
        return newton


@built_in(method=Auto(), title="ADMM, then Newton")
def auto(_: object) -> Iterator[Step]:
    """Hierarchical ADMM, then the Newton supervisor, to the true optimum."""
    yield from ()
