"""Solve one problem again and again: by the quick interior-point method, and by Ipopt where that gives up."""

from dataclasses import replace

import numpy as np

from ...network.arrays import Floats, Indices
from .interior import Goal, minimise, state_near
from .ipopt import Ipopt, Outcome, Settings
from .kkt import Conditions, State
from .point import Point
from .problem import Problem

COLD_BARRIER, COLD_PUSH = 0.1, 1e-2
WARM_ITERATIONS, COLD_ITERATIONS = 80, 150
EXACT_BARRIER: Settings = {"nlp_scaling_method": "none", "kappa_d": 0.0}
NOTHING = np.zeros(0, dtype=int)


class Solver:
    def __init__(self, problem: Problem, weight: float, shared: Indices = NOTHING) -> None:
        """It sees the objective times `weight`. Sensitivities can be had at the `shared` variables."""
        self.problem, self.weight = problem, weight
        self.conditions = Conditions(problem, weight, shared)

    def solve(self, x: Floats, earlier: State | None, goal: Goal) -> tuple[Outcome, State | None]:
        """From the earlier state, else afresh from x, else by Ipopt from x and then from the problem's own start."""
        conditions, start = self.conditions, Point.start_of(self.problem, x)
        state, iterations, barrier = None, 0, max(COLD_BARRIER, goal.barrier)
        with np.errstate(all="ignore"):
            if earlier is not None:
                state, iterations = minimise(conditions, earlier, goal.barrier, goal, WARM_ITERATIONS)
            if state is None:
                cold = state_near(conditions, start, barrier, COLD_PUSH)
                state, count = minimise(conditions, cold, barrier, goal, COLD_ITERATIONS)
                iterations += count
        if state is not None:
            return Outcome(conditions.point(state), True, "", iterations), state

        settings: Settings = {
            **EXACT_BARRIER,
            **{"mu_init": barrier, "mu_target": goal.barrier, "compl_inf_tol": 0.1 * goal.barrier, "max_iter": 400},
            **{"tol": goal.tolerance, "acceptable_tol": goal.acceptable},
            **{"acceptable_constr_viol_tol": 1e-6, "acceptable_compl_inf_tol": 1e-5, "acceptable_iter": 4},
        }
        ipopt, own_start = Ipopt(self.problem, self.weight, settings), self.problem.variables.start
        for point in [x] if np.array_equal(x, own_start) else [x, own_start]:
            outcome = ipopt.solve(point)
            iterations += outcome.iterations
            if outcome.converged:
                state = state_near(conditions, outcome.point, goal.barrier, push=1e-14)
                break
        return replace(outcome, iterations=iterations), state
