"""The agent that owns the whole network and shares nothing."""

import time
from collections.abc import Callable

from ...network.arrays import Floats
from ..problem.ipopt import Ipopt, Settings
from ..problem.penalty import Rho
from ..problem.point import Point
from .agent import Agent
from .messages import Reply


class CentralAgent(Agent):
    """One plain Ipopt solve, since it is the yardstick."""

    # Without its scaling MUMPS is an eighth faster, in the same number of iterations.
    settings: Settings = {"mumps_scaling": 0, "tol": 1e-7, "constr_viol_tol": 1e-7, "acceptable_constr_viol_tol": 1e-6}
    on_iteration: Callable[[int], None] | None = None
    _is_started = False

    def start_from(self, x: Floats) -> None:
        super().start_from(x)
        self._is_started = True

    def solve(self, targets: Floats, prices: Floats, rho: Rho) -> Reply:
        """From the given start, else from a flat one, else with slack."""
        began, iterations = time.perf_counter(), 0
        while True:
            ipopt = Ipopt(self.costed, self.weight, self.settings)
            ipopt.callbacks.on_iteration = self.on_iteration
            outcome = ipopt.solve(self.point.x)
            iterations += outcome.iterations
            if outcome.converged:
                self.point = outcome.point
                return self._reply(iterations, began)
            if self._is_started:
                self.point, self._is_started = Point.start_of(self.costed), False
            else:
                self._add_slack(outcome.message)
