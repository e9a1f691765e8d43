"""The agent that owns the whole network and shares nothing."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats
from ..problem.problem import Variables, complementarity, stationarity, turnover
from ..problem.scales import SMALL_COST
from ..solver.ipopt import Ipopt, Outcome, Settings
from .agent import Agent, AgentError, Observation, Reply

ROUNDS = 3
STATIONARY = 1e-5  # the share of the typical price by which the Lagrangian may still slope
# An idle island's multipliers have no bound, and Ipopt lets them excuse a slope even of this share. Such a point's
# prices mean nothing, so the next round has the same start and price.
FALSE_SOLUTION = 0.1
NEAR: Settings = {
    "mu_strategy": "monotone",
    "mu_init": 1e-7,
    "bound_push": 1e-9,
    "bound_frac": 1e-9,
    "bound_mult_init_method": "mu-based",
}
# An idle island's balances depend on each other, which rounding may hide from Ipopt. This tells it to assume so.
DEPENDENT_ROWS: Settings = {"perturb_always_cd": "yes"}
# With its usual rule for the barrier weight, Ipopt creeps along the cones, for ten times as long at 2,869 buses.
CONIC: Settings = {"mu_strategy": "adaptive"}


class CentralAgent(Agent):
    """One plain Ipopt solve, since it is the yardstick. It takes no slack that was not asked for."""

    owns_all = True
    # Without its scaling MUMPS is an eighth faster, in the same number of iterations.
    settings: Settings = {"mumps_scaling": 0, "tol": 1e-7}
    on_iteration: Callable[[int], None] | None = None
    _bounds: Variables | None = None

    def stay_near(self) -> None:
        """Look for the optimum beside the start. Ipopt's own first barrier weight may carry it to another one."""
        self.settings = {**self.settings, **NEAR}

    def keep_within(self, radius: float) -> None:
        """Let no state move further than this from the start."""
        variables, x = self.costed.variables, self.point.x
        reach = np.where(variables.is_state, radius, np.inf)
        lower, upper = np.maximum(variables.lower, x - reach), np.minimum(variables.upper, x + reach)
        self._bounds = replace(variables, lower=lower, upper=upper)

    def solve_whole(self) -> Reply:
        """If the solution shows that the typical price or cost was another, it solves again with those."""
        began, iterations, problem, scales = time.perf_counter(), 0, self.costed, self.scales
        price, allowed = scales.price, scales.tolerances.cost(SMALL_COST * scales.turnover)
        start = self.point.x
        for count in range(ROUNDS):
            outcome = self._optimised(start, price, allowed, is_strict=count > 0)
            iterations += outcome.iterations
            if not outcome.converged and count > 0:
                outcome = self._optimised(start, price, allowed, is_strict=True, more=DEPENDENT_ROWS)
                iterations += outcome.iterations
            if not outcome.converged and count == 0:
                raise AgentError(self.partition, outcome.message)
            # A later round may slide to a saddle point, or to another optimum.
            is_dearer = count > 0 and problem.objective(outcome.point.x) > problem.objective(self.point.x) + allowed
            if not outcome.converged or is_dearer:
                break
            self.point = point = outcome.point
            if count == 0 and stationarity(problem, point, price) > FALSE_SOLUTION:
                continue
            start, paid = point.x, self._paid()
            price, allowed = max(paid / scales.demand, price), scales.tolerances.cost(problem.objective(point.x), paid)
            if complementarity(problem, point) <= allowed / 2 and stationarity(problem, point, price) <= STATIONARY:
                break
        return self._reply(iterations, began)

    def observe(self, owners_values: Floats, for_verdict: bool = True) -> Observation:
        """A slope that is left in the Lagrangian may be worth that share of the turnover at the point's own prices."""
        seen, paid = super().observe(owners_values), max(self._paid(), self.scales.turnover)
        slope = stationarity(self.costed, self.point, paid / self.scales.demand)
        hidden = slope * paid if slope > STATIONARY else 0.0
        return replace(seen, complementarity=seen.complementarity + hidden)

    def _paid(self) -> float:
        return turnover(self.costed, self.point.multipliers[self.costed.rows.role == Role.BALANCE])

    def _optimised(
        self, start: Floats, price: float, allowed: float, is_strict: bool, more: Settings | None = None
    ) -> Outcome:
        """Ipopt scales the cost by its steepest slope, which may be an idle generator's. These tolerances are unscaled.

        The first round accepts what Ipopt accepts, so that there is a solution to fall back on.
        """
        variables, rows = self.costed.variables, self.costed.rows
        product = allowed / 2 / price / (len(variables) + np.count_nonzero(rows.lower < rows.upper))
        violation = 1e-7 * min(self.scales.demand, 1.0)
        settings = {
            **(CONIC if self.scales.has_cones else {}),
            **self.settings,
            **(more or {}),
            "compl_inf_tol": product,
            "constr_viol_tol": violation,
        }
        settings |= {"acceptable_constr_viol_tol": 10 * violation}
        # Where many dispatches cost the same, Ipopt creeps among them and never meets its own tolerance.
        settings |= {"acceptable_tol": float(np.clip(self.scales.tolerance / 2, 1e-6, 1e-4)), "acceptable_iter": 5}
        settings |= {"acceptable_obj_change_tol": 1e-4 * self.scales.tolerance}
        if is_strict:
            settings |= {"dual_inf_tol": STATIONARY / 10, "acceptable_dual_inf_tol": 10 * STATIONARY}
            settings |= {"acceptable_compl_inf_tol": product, "nlp_scaling_method": "none"}
        ipopt = Ipopt(self.costed, 1 / price, settings, self._bounds)
        ipopt.callbacks.on_iteration = self.on_iteration
        return ipopt.solve(start)
