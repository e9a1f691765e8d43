"""What is known after each round of agent solves, and the frame and the iterate that the driver writes for it."""

from dataclasses import dataclass, field, fields
from math import nan
from typing import Any, Protocol

import numpy as np

from ...network.arrays import Floats, Indices
from ..agents.agent import Reply
from ..agents.checks import Aftermath
from .options import Options
from .verdict import Ending, Stop


@dataclass(frozen=True, eq=False)
class Start:
    targets: Floats  # one for each shared variable
    prices: Floats  # one for each copy


@dataclass(eq=False)
class Traffic:
    """The messages of one step, under the names that a frame gives them."""

    messages_sent: float = 0
    messages_lost: float = 0
    numbers_sent: float = 0
    numbers_lost: float = 0
    faults: Indices = field(default_factory=lambda: np.zeros((0, 3), dtype=int))
    silent: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))


@dataclass(frozen=True, eq=False)
class Step:
    replies: list[Reply]
    copies: Floats
    targets: Floats
    prices: Floats
    augmented_lagrangian: float
    stop: Stop | None = None  # why the driver should judge this step
    prices_cancel: bool = True
    is_judged: bool = True  # whether the driver needs to know what keeping off the limits costs
    primal_residual: float = nan
    primal_tolerance: float = nan
    dual_residual: float = nan
    dual_tolerance: float = nan
    rho: float = nan
    step_length: float = nan
    barrier_weight: float = nan
    logged: dict[str, float] = field(default_factory=dict)
    traffic: Traffic = field(default_factory=Traffic)


LOST, LATE = 1, 2


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """One step of a run. Step 0 is the start. A number that a scheme does not have is NaN.

    For a power network, costs are in $/h, imbalance and slack in MVA, and copies in p.u. and radians.

    Attributes:
        step: Its number.
        objective: The cost, with slack and without penalty terms.
        augmented_lagrangian: The cost with the price and penalty terms.
        primal_residual: The norm of the copies less their targets.
        primal_tolerance: What the paper's stopping rule allows of that.
        dual_residual: ρ times the targets' move, or where flows are shared, by how much the prices fail to cancel.
        dual_tolerance: What the stopping rule allows of that.
        worst_imbalance: The worst node's error when each node's values are taken from its owner.
        slack: The slack bought, summed over the nodes.
        mismatch: For each coupling node, the root of the summed squares of its copies less their targets.
            On a day, those of period 2 follow those of period 1, and so on.
        copies: Each holder's value of each shared variable, in the order of the table "coupling".
        targets: One for each shared variable.
        prices: One for each copy.
        solve_seconds: Each agent's working time.
        messages_sent: In this step, between partitions or to and from the supervisor.
        messages_lost: Those of them that never arrive.
        numbers_sent: How many numbers the messages sent hold.
        numbers_lost: How many the lost ones hold.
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

    mismatch: Floats
    copies: Floats
    targets: Floats
    prices: Floats  # for each copy
    solve_seconds: Floats  # for each agent
    iterations: Indices  # the solver's, for each agent
    ranks: Indices  # where each agent ran

    messages_sent: float = nan
    messages_lost: float = nan
    numbers_sent: float = nan
    numbers_lost: float = nan
    # A row for each message that was LOST or LATE: its sender, its receiver, and which.
    faults: Indices = field(default_factory=lambda: np.zeros((0, 3), dtype=int))
    silent: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))  # partitions, counted from 0
    logged: dict[str, float] = field(default_factory=dict)  # by the scheme
    # The contingencies that are stated, whose agents follow the partitions'. The next two have a p.u. figure for each.
    outages: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))
    outage_mismatch: Floats = field(default_factory=lambda: np.zeros(0))
    outage_shortage: Floats = field(default_factory=lambda: np.zeros(0))

    def __repr__(self) -> str:
        return f"<Frame {self.step}: objective {self.objective:,.2f}, primal residual {self.primal_residual:.2e}>"


FRAME_ARRAYS = ("mismatch", "copies", "targets", "prices", "solve_seconds", "iterations", "ranks", "faults", "silent")
OUTAGE_ARRAYS = ("outages", "outage_mismatch", "outage_shortage")
TRAFFIC = ("messages_sent", "messages_lost", "numbers_sent", "numbers_lost")
FRAME_FACTS = tuple(
    column.name for column in fields(Frame) if column.name not in (*FRAME_ARRAYS, *OUTAGE_ARRAYS, "logged")
)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The assembled solution at a step, each node from its owner, in the problem's own units."""

    x: Floats
    nodal_prices: Floats  # for each balance row, like the next two
    imbalance: Floats
    slack_bought: Floats


ITERATE_ARRAYS = tuple(column.name for column in fields(Iterate))


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Those of the last step. One is positive at an upper limit, and negative at a lower one."""

    variables: Floats
    rows: Floats


class Observer(Protocol):
    """Whoever keeps what the driver writes, and passes on the user's orders."""

    def add_frame(self, frame: Frame, iterate: Iterate | None) -> None: ...

    def add_iterate(self, iterate: Iterate) -> None:
        """That of the last frame, which came without it."""

    def add_multipliers(self, multipliers: Multipliers) -> None: ...

    def add_aftermaths(self, states: list[Aftermath], breaches: list[float]) -> None: ...

    def add_plain_optimum(self) -> None:
        """The last step is the optimum without any outage."""

    def add_losses(self, losses: list[dict[str, Any]]) -> None: ...

    def add_ending(self, ending: Ending) -> None: ...

    def amend(self, options: Options) -> None:
        """The leg's options, changed to hold an order."""

    def report(self, activity: str) -> None: ...

    def clock(self) -> float:
        """Seconds, without those for which the run was paused."""

    def orders(self) -> list[int]:
        """Since the last call: each partition, counted from 1, that is to fall silent or else come back."""
