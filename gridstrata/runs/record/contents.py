"""What a record holds after its set-up: frames, the state at each, and how each leg ended."""

from dataclasses import dataclass, fields
from typing import Any

from ...network.arrays import Floats, Indices

STATUSES = ("solved", "approximate", "infeasible", "step_limit", "stopped", "failed")


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """One step of a run. Step 0 is the start. A number that a scheme does not have is NaN.

    For a power network, costs are in $/h, imbalance and slack in MVA, and copies in p.u. and radians.
    """

    step: int
    scheme: str
    level: int  # 0 on the network itself, 1 on the coarse network, and so on
    event: str  # what happened just before this step, if anything
    seconds: float  # since the run began
    step_seconds: float
    supervisor_seconds: float  # of the step's time, that which no agent had work
    coarse_seconds: float  # of the supervisor's time, that spent on a coarse problem
    objective: float
    augmented_lagrangian: float
    primal_residual: float
    primal_tolerance: float
    dual_residual: float
    dual_tolerance: float
    worst_imbalance: float
    slack: float
    rho: float
    step_length: float
    barrier_weight: float

    mismatch: Floats  # for each coupling node, the root of the summed squares of its copies less their targets
    copies: Floats
    targets: Floats
    prices: Floats  # for each copy
    solve_seconds: Floats  # for each agent
    iterations: Indices  # Ipopt's, for each agent
    ranks: Indices  # where each agent ran

    def __repr__(self) -> str:
        return f"<Frame {self.step}: objective {self.objective:,.2f}, primal residual {self.primal_residual:.2e}>"


FRAME_ARRAYS = ("mismatch", "copies", "targets", "prices", "solve_seconds", "iterations", "ranks")
FRAME_FACTS = tuple(column.name for column in fields(Frame) if column.name not in FRAME_ARRAYS)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The assembled solution at a step, each node from its owner, in the problem's own units."""

    x: Floats
    nodal_prices: Floats  # for each balance row, like the next two
    imbalance: Floats
    slack_bought: Floats


ITERATE_ARRAYS = tuple(column.name for column in fields(Iterate))


@dataclass(frozen=True)
class Ending:
    status: str
    reason: str


@dataclass(frozen=True)
class Reference:
    """The optimum that gaps are measured against."""

    objective: float
    source: str  # "central" or "published"


def pick(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}
