"""The agents as `central` and `newton` see them: these ask what they need, and keep their own stopping rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..agents.pool import AgentPool
from .step import Start, Step, Traffic


class Supervised:
    def __init__(
        self, pool: AgentPool, start: Start, barrier_weight: float | None = None, penalty: float = 1.0
    ) -> None:
        """`barrier_weight` is that of the run that this one follows, if it had one. `penalty` multiplies ρ."""
        self.start, self.barrier_weight, self.penalty = start, barrier_weight, penalty
        self.scales, self.sharing = pool.lifted.scales, pool.lifted.sharing(pool.spec.share)
        self._pool, self._traffic = pool, Traffic()

    def ask(self, method: str, *each: Sequence[Any], **common: Any) -> list[Any]:
        """Call a method on every agent, with its own item of each of `each`. Answers are in partition order."""
        answers = self._pool.ask(method, *each, **common)
        if self._pool.spec.kind != "whole":
            self._traffic.messages_sent += len(answers) + sum(answer is not None for answer in answers)
            self._traffic.numbers_sent += _numbers_in([*each, answers]) + len(common) * len(answers)
        return answers

    def take_traffic(self) -> Traffic:
        traffic, self._traffic = self._traffic, Traffic()
        return traffic


def solve_whole(agents: Supervised | AgentPool) -> Step:
    """One solve by the agent that owns everything."""
    nothing = np.zeros(0)
    (reply,) = agents.ask("solve", [nothing], [nothing], rho=0.0)
    return Step([reply], nothing, nothing, nothing, augmented_lagrangian=reply.cost, converged=True)


def _numbers_in(message: Any) -> int:
    if isinstance(message, np.ndarray):
        return message.size
    if isinstance(message, list) or hasattr(message, "__dict__"):
        return sum(map(_numbers_in, message if isinstance(message, list) else vars(message).values()))
    return 0 if message is None else 1
