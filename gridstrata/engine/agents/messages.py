"""What passes between agents and the rest of the engine."""

from dataclasses import dataclass

from ...network.arrays import Floats


@dataclass(frozen=True, eq=False)
class Reply:
    """An agent's answer to targets and prices: boundary values and single numbers only."""

    shared: Floats
    copies: Floats
    cost: float
    state_size: float  # the sum of squares of its states, for the tolerance (33a)
    iterations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Observation:
    """The full state of what an agent owns or, assembled, of the whole problem."""

    x: Floats
    multipliers: Floats
    imbalance: Floats  # for each balance row, like the slack
    slack: Floats
    complementarity: float = 0.0  # what keeping off the limits may cost
    at_bounds: Floats | None = None  # the multiplier of each variable's upper bound less that of its lower one


class AgentError(Exception):
    """Ipopt found no solution for a partition, even from a safe start."""

    def __init__(self, partition: int, message: str) -> None:
        super().__init__(partition, message)
        self.partition, self.message = partition, message
