"""An agent that keeps off its limits by a barrier and reports how its boundary would respond.

S is how its shared values follow its targets. The supervisor asks what it needs, and every message is counted.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, TypeVarTuple

import numpy as np
from scipy.linalg import blas, lapack

from ....models.model import Role
from ....network.arrays import Floats
from ...agents.agent import LEAST_TOLERANCE, Agent, Reply
from ...agents.pool import AgentPool
from ...driver.frames import Start, Traffic
from ...solver.interior import LEAST_FRACTION, Termination, state_near
from ...solver.kkt import State
from ...solver.sensitivity import Sensitivity

POWER_STEPS = 10  # of the power method. They find an eigenvalue that is 3 times the others within 1e-4 of itself


@dataclass(frozen=True, eq=False)
class Curvature:
    """An agent's terms in the supervisor's system."""

    block: Floats  # the lower triangle of H, row by row
    pull: Floats


class DampedInverse:
    def __init__(self, matrix: Floats, is_convex: bool) -> None:
        """If the agent's problem is convex where it stands, only rounding can give S a negative eigenvalue."""
        self._matrix = np.asfortranarray(matrix)
        if not is_convex:
            self._flip()

    def _flip(self) -> None:
        """Make the negative eigenvalues positive, so that S + τI is positive definite."""
        values, modes = np.linalg.eigh(self._matrix, UPLO="U")
        self._matrix = np.asfortranarray((modes * np.abs(values)) @ modes.T)

    def _factor(self, shift: float) -> Floats | None:
        shifted = self._matrix.copy(order="F")
        np.einsum("ii->i", shifted)[:] += shift
        factor, failed = lapack.dpotrf(shifted, clean=False, overwrite_a=True)
        return None if failed else factor

    def softest(self) -> float:
        """The largest eigenvalue, closely enough where it stands out. A convex agent has none above 1."""
        mode, size = np.cos(np.arange(len(self._matrix))), 0.0
        for _ in range(POWER_STEPS if len(mode) else 0):
            mode = blas.dsymv(1 / (size or 1.0), self._matrix, mode)
            size = blas.dnrm2(mode)
        return size

    def curvature(self, error: Floats, damping: float) -> Curvature:
        """With W = (S + τI)⁻¹: H = W·(I − S), which is (1 + τ)·W − I, and W·e."""
        if len(error) == 0:
            return Curvature(error, error)
        if (factor := self._factor(damping)) is None:
            self._flip()
            factor = self._factor(damping)
        if factor is None:
            raise FloatingPointError("An agent's response is not a number.")
        inverse, _ = lapack.dpotri(factor, overwrite_c=True)
        pull = blas.dsymv(1.0, inverse, error)
        inverse *= 1 + damping
        np.einsum("ii->i", inverse)[:] -= 1
        return Curvature(lapack.dtrttp(inverse)[0], pull)


# These are multiples of the typical price. A limit that a start has reached is guessed to be worth the first.
DEAREST_LIMIT = 100.0
# An agent with a nodal price above the first of these relaxes its balances, with slack at the second.
STRAINED, RELIEF = 30.0, 10.0
# Far from the end, a solve need only be as exact as this share of the barrier weight, within these two limits.
TOLERANCE_SHARE, LOOSEST, LEAST_ACCEPTABLE = 0.1, 1e-4, 1e-5


@dataclass(frozen=True, eq=False)
class Response:
    """A reply, with how the shared values would answer a new barrier weight (s)."""

    reply: Reply
    to_barrier: Floats
    softest: float  # the most that they would move for a unit move of the targets
    limits: float  # how many terms the agent's barrier has, each counted with its share of the weight


class BarrierAgent(Agent):
    """Works in the supervisor's units, in which the penalty ρ starts at 1."""

    _inverse: DampedInverse
    _direction: State

    @property
    def weight(self) -> float:
        return 1 / self.scales.flows_rho

    def _set_up(self, slack_price: float | None, is_relaxed: bool = False) -> None:
        super()._set_up(slack_price, is_relaxed)
        vars(self).pop("_sensitivity", None)

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self.solver.kkt, self.part.shared, self.on_copies)

    def start_near(self, multipliers: Floats, barrier: float) -> None:
        """Take the start for the solution of a like problem, with these prices and barrier weight in cost units."""
        barrier *= self.part.barrier_share
        rows, push = self.costed.rows, barrier / (DEAREST_LIMIT * self.scales.price)
        point = replace(self.point, multipliers=np.where(rows.lower < rows.upper, 0, multipliers))
        self.state = state_near(self.solver.kkt, point, self.weight * barrier, push)

    def respond(self, targets: Floats, prices: Floats, barrier: float, penalty: float, may_relax: bool) -> Response:
        began, rho = time.perf_counter(), penalty * self.scales.flows_rho
        barrier *= (share := self.part.barrier_share)
        tolerance = float(np.clip(TOLERANCE_SHARE * barrier, LEAST_TOLERANCE, LOOSEST))
        self.termination = Termination(barrier, tolerance, acceptable=max(LEAST_ACCEPTABLE, tolerance))
        self._penalty = penalty

        if self.is_relaxed and not may_relax:
            self._relax(False)
        reply = self.solve(targets, rho * prices, rho)
        if may_relax and self.slack_price is None and not self.has_shortage and self._is_strained():
            self._relax(True)
            reply = self.solve(targets, rho * prices, rho)

        assert self.state is not None
        to_pull, to_barrier = self._sensitivity.linearise(self.state)
        self._inverse = DampedInverse(penalty * to_pull, self._sensitivity.is_convex)
        reply = replace(reply, seconds=time.perf_counter() - began)
        return Response(reply, share * to_barrier, self._inverse.softest(), share * len(self.state.duals))

    def _is_strained(self) -> bool:
        """A limit that can hardly be met bends the whole dispatch, and may do so towards a poor local optimum."""
        prices = self.point.multipliers[self.problem.rows.role == Role.BALANCE]
        return bool(np.abs(prices).max(initial=0) > STRAINED * self.scales.price)

    def _relax(self, is_relaxed: bool) -> None:
        x = self.point.x[: len(self.problem.variables)]
        self._set_up(RELIEF * self.scales.price if is_relaxed else None, is_relaxed)
        self.start_from(x)

    def curvature(self, error: Floats, damping: float) -> Curvature:
        return self._inverse.curvature(error, damping)

    def reach(self, shift: Floats, barrier_change: float) -> float:
        """How far the agent could follow a change of targets less prices before it met a limit."""
        self._direction = self._sensitivity.direction(self._penalty * shift, self.part.barrier_share * barrier_change)
        return self._sensitivity.reach(self._direction)

    def advance(self, length: float, barrier_change: float) -> None:
        """Move the next solve's start along the last direction, but not onto a limit."""
        length = min(length, LEAST_FRACTION * self._sensitivity.reach(self._direction))
        self.state = self._sensitivity.moved(
            self._direction, length, self.termination.barrier + length * self.part.barrier_share * barrier_change
        )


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
