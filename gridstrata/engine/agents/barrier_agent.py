"""An agent that keeps a barrier's distance from its limits, and reports how its boundary would respond."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.arrays import Floats
from ..problem.ipopt import COLD, Outcome, Settings, warm
from ..problem.penalty import Rho
from ..problem.point import Point
from ..problem.problem import Role, imbalance, worst_breach
from ..problem.sensitivity import Direction, Sensitivity
from .agent import Agent
from .messages import Response

# A limit that a start has reached is guessed to be worth this many times the typical price.
DEAREST_LIMIT = 100.0


class BarrierAgent(Agent):
    """Works in the supervisor's units, in which the penalty ρ starts at 1."""

    settings: Settings = {
        "nlp_scaling_method": "none",
        "bound_relax_factor": 0.0,
        "kappa_d": 0.0,
        "acceptable_tol": 1e-5,
        "acceptable_iter": 4,
    }

    barrier: float
    penalty: float
    sensitivity: Sensitivity
    direction: Direction
    _is_guess = False

    @property
    def weight(self) -> float:
        return 1 / self.scales.flows_rho

    def _barrier_settings(self) -> Settings:
        """Far from the end, a solve need only be as exact as the barrier is low."""
        tol = float(np.clip(0.1 * self.barrier, 1e-8, 1e-4))
        return {"mu_target": self.barrier, "compl_inf_tol": 0.1 * self.barrier, "tol": tol}

    def _warm_settings(self) -> Settings:
        return {**warm(self.barrier, push=1e-12), **self._barrier_settings(), "max_iter": 60}

    def _cold_settings(self) -> Settings:
        return {**COLD, **self._barrier_settings(), "mu_init": max(self.barrier, 0.1), "max_iter": 400}

    def start_near(self, multipliers: Floats, barrier: float) -> None:
        """Take the start for the solution of a like problem, with these prices and this barrier weight in cost units.

        On the central path, each limit's multiplier is the barrier weight over the distance to it.
        """
        variables, rows, x = self.costed.variables, self.costed.rows, self.point.x
        values, least = self.costed.constraints(x), barrier / (DEAREST_LIMIT * self.scales.price)
        at_lower, at_upper = barrier / np.maximum([x - variables.lower, variables.upper - x], least)
        below, above = barrier / np.maximum([values - rows.lower, rows.upper - values], least)
        self.point = Point(x, np.where(rows.lower < rows.upper, above - below, multipliers), at_lower, at_upper)
        self.is_warm = self._is_guess = True

    def _attempts(self) -> list[Callable[[Floats, Floats, Rho], Outcome]]:
        first, *others = super()._attempts()
        is_guess, self._is_guess = self._is_guess, False
        return [first, *[self._from_here_cold] * is_guess, *others]

    def _from_here_cold(self, targets: Floats, prices: Floats, rho: Rho) -> Outcome:
        self.start_from(self.point.x)
        return self._from_here(targets, prices, rho)

    def respond(self, targets: Floats, prices: Floats, barrier: float, penalty: float) -> Response:
        began = time.perf_counter()
        self.barrier, self.penalty = barrier, penalty
        rho = penalty * self.scales.flows_rho
        reply = self.solve(targets, rho * prices, rho)

        shared = self.part.shared
        self.sensitivity = Sensitivity(self.penalised, self.point, self.solver.watched, self.weight, barrier, shared)
        to_pull, to_barrier = self.sensitivity.responses()
        compliance, modes = np.linalg.eigh(penalty * self.on_copies @ to_pull @ self.on_copies.T)
        return Response(
            reply=replace(reply, seconds=time.perf_counter() - began),
            compliance=np.abs(compliance),
            modes=modes,
            to_barrier=self.on_copies @ to_barrier,
            limits=self.sensitivity.limits,
        )

    def reach(self, shift: Floats, barrier_change: float) -> float:
        """How far the agent could follow a change of targets less prices before it met a limit."""
        self.direction = self.sensitivity.direction(self.penalty * (self.on_copies.T @ shift), barrier_change)
        return self.sensitivity.reach(self.direction)

    def advance(self, length: float) -> None:
        """Move the next solve's start along the last direction, but not onto a limit."""
        self.point = self.sensitivity.moved(self.direction, min(length, 0.99 * self.sensitivity.reach(self.direction)))

    def worst_error(self, owners_values: Floats) -> float:
        """The worst imbalance of a node, or breach of a row, once every copy is replaced by its owner's value."""
        x = self.assembled(owners_values)
        rows = self.costed.rows
        squares = np.bincount(rows.node[rows.role == Role.BALANCE], imbalance(self.costed, x) ** 2)
        return max(float(np.sqrt(squares.max(initial=0))), worst_breach(self.costed, x))
