"""An agent that keeps a barrier's distance from its limits, and reports how its boundary would respond."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...network.arrays import Floats
from ..problem.interior import Goal, state_near
from ..problem.kkt import State
from ..problem.problem import Role
from ..problem.sensitivity import Sensitivity
from .agent import LEAST_TOLERANCE, Agent
from .compliance import Compliance
from .messages import Curvature, Response

# These are multiples of the typical price. A limit that a start has reached is guessed to be worth the first.
DEAREST_LIMIT = 100.0
# An agent with a nodal price above the first of these relaxes its balances, with slack at the second.
STRAINED, RELIEF = 30.0, 10.0


class BarrierAgent(Agent):
    """Works in the supervisor's units, in which the penalty ρ starts at 1."""

    _compliance: Compliance
    _direction: State

    @property
    def weight(self) -> float:
        return 1 / self.scales.flows_rho

    def _set_up(self, slack_price: float | None, is_relaxed: bool = False) -> None:
        super()._set_up(slack_price, is_relaxed)
        vars(self).pop("_sensitivity", None)

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self.solver.conditions, self.part.shared, self.on_copies)

    def start_near(self, multipliers: Floats, barrier: float) -> None:
        """Take the start for the solution of a like problem, with these prices and barrier weight in cost units."""
        rows, push = self.costed.rows, barrier / (DEAREST_LIMIT * self.scales.price)
        point = replace(self.point, multipliers=np.where(rows.lower < rows.upper, 0, multipliers))
        self.state = state_near(self.solver.conditions, point, self.weight * barrier, push)

    def respond(self, targets: Floats, prices: Floats, barrier: float, penalty: float, may_relax: bool) -> Response:
        began, rho = time.perf_counter(), penalty * self.scales.flows_rho
        # Far from the end, a solve need only be as exact as the barrier is low.
        tolerance = float(np.clip(0.1 * barrier, LEAST_TOLERANCE, 1e-4))
        self.goal, self._penalty = Goal(barrier, tolerance, acceptable=max(1e-5, tolerance)), penalty

        if self.is_relaxed and not may_relax:
            self._relax(False)
        reply = self.solve(targets, rho * prices, rho)
        if may_relax and self.slack_price is None and self._is_strained():
            self._relax(True)
            reply = self.solve(targets, rho * prices, rho)

        assert self.state is not None
        to_pull, to_barrier = self._sensitivity.linearise(self.state)
        self._compliance = Compliance(penalty * to_pull, self._sensitivity.is_convex)
        reply = replace(reply, seconds=time.perf_counter() - began)
        return Response(reply, to_barrier, self._compliance.softest(), len(self.state.duals))

    def _is_strained(self) -> bool:
        """A limit that can hardly be met bends the whole dispatch, and may do so towards a poor local optimum."""
        prices = self.point.multipliers[self.problem.rows.role == Role.BALANCE]
        return bool(np.abs(prices).max(initial=0) > STRAINED * self.scales.price)

    def _relax(self, is_relaxed: bool) -> None:
        x = self.point.x[: len(self.problem.variables)]
        self._set_up(RELIEF * self.scales.price if is_relaxed else None, is_relaxed)
        self.start_from(x)

    def curvature(self, error: Floats, damping: float) -> Curvature:
        return self._compliance.curvature(error, damping)

    def reach(self, shift: Floats, barrier_change: float) -> float:
        """How far the agent could follow a change of targets less prices before it met a limit."""
        self._direction = self._sensitivity.direction(self._penalty * shift, barrier_change)
        return self._sensitivity.reach(self._direction)

    def advance(self, length: float, barrier_change: float) -> None:
        """Move the next solve's start along the last direction, but not onto a limit."""
        length = min(length, 0.99 * self._sensitivity.reach(self._direction))
        self.state = self._sensitivity.moved(self._direction, length, self.goal.barrier + length * barrier_change)
