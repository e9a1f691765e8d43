"""The agents as the supervisor sees them: it asks what it needs, and every message is counted."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

from ...agents.pool import AgentPool
from ...driver.step import Start, Traffic
from .agent import BarrierAgent

Arguments = TypeVarTuple("Arguments")
Answer = TypeVar("Answer")


class Supervised:
    def __init__(self, pool: AgentPool, start: Start, barrier_weight: float | None, penalty: float) -> None:
        """`barrier_weight` is that of the run that this one follows, if it had one. `penalty` multiplies ρ."""
        self.start, self.barrier_weight, self.penalty = start, barrier_weight, penalty
        self.scales, self.sharing = pool.lifted.scales, pool.lifted.sharing(pool.spec.share)
        self._pool, self._traffic = pool, Traffic()

    def ask(
        self, method: Callable[[BarrierAgent, *Arguments], Answer], arguments: Sequence[tuple[*Arguments]]
    ) -> list[Answer]:
        answers = self._pool.ask(method, arguments)
        self._traffic.messages_sent += len(answers) + sum(answer is not None for answer in answers)
        self._traffic.numbers_sent += _numbers_in([arguments, answers])
        return answers

    def rebalance(self) -> None:
        """Only before a solve: an agent that moves to another rank leaves its sensitivities behind."""
        self._pool.rebalance()

    def take_traffic(self) -> Traffic:
        traffic, self._traffic = self._traffic, Traffic()
        return traffic


def _numbers_in(message: Any) -> int:
    if isinstance(message, np.ndarray):
        return message.size
    if isinstance(message, list | tuple):
        return sum(map(_numbers_in, message))
    return _numbers_in([*vars(message).values()]) if hasattr(message, "__dict__") else int(message is not None)
