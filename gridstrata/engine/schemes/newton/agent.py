"""An agent that keeps off its limits by a barrier, and reports how its boundary would respond."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....models.model import Role
from ....network.arrays import Floats
from ...agents.agent import LEAST_TOLERANCE, Agent
from ...agents.messages import Reply
from ...solver.interior import LEAST_FRACTION, Termination, state_near
from ...solver.kkt import State
from ...solver.sensitivity import Sensitivity
from .curvature import Curvature, DampedInverse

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
    limits: int  # how many terms the agent's barrier has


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
        rows, push = self.costed.rows, barrier / (DEAREST_LIMIT * self.scales.price)
        point = replace(self.point, multipliers=np.where(rows.lower < rows.upper, 0, multipliers))
        self.state = state_near(self.solver.kkt, point, self.weight * barrier, push)

    def respond(self, targets: Floats, prices: Floats, barrier: float, penalty: float, may_relax: bool) -> Response:
        began, rho = time.perf_counter(), penalty * self.scales.flows_rho
        tolerance = float(np.clip(TOLERANCE_SHARE * barrier, LEAST_TOLERANCE, LOOSEST))
        self.termination, self._penalty = (
            Termination(barrier, tolerance, acceptable=max(LEAST_ACCEPTABLE, tolerance)),
            penalty,
        )

        if self.is_relaxed and not may_relax:
            self._relax(False)
        reply = self.solve(targets, rho * prices, rho)
        if may_relax and self.slack_price is None and self._is_strained():
            self._relax(True)
            reply = self.solve(targets, rho * prices, rho)

        assert self.state is not None
        to_pull, to_barrier = self._sensitivity.linearise(self.state)
        self._inverse = DampedInverse(penalty * to_pull, self._sensitivity.is_convex)
        reply = replace(reply, seconds=time.perf_counter() - began)
        return Response(reply, to_barrier, self._inverse.softest(), len(self.state.duals))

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
        self._direction = self._sensitivity.direction(self._penalty * shift, barrier_change)
        return self._sensitivity.reach(self._direction)

    def advance(self, length: float, barrier_change: float) -> None:
        """Move the next solve's start along the last direction, but not onto a limit."""
        length = min(length, LEAST_FRACTION * self._sensitivity.reach(self._direction))
        self.state = self._sensitivity.moved(
            self._direction, length, self.termination.barrier + length * barrier_change
        )
