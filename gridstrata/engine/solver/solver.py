"""Solve one problem again and again: by the quick interior-point method, and by Ipopt where that gives up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...network.arrays import Floats, Indices
from ..problem.additions import rewrapped
from ..problem.problem import Point, Problem
from .interior import Termination, minimise, state_near
from .ipopt import Ipopt, Outcome, Settings
from .kkt import COSTLESS, KktSystem, State

COLD_BARRIER, COLD_PUSH = 0.1, 1e-2  # Ipopt's own mu_init and bound_push
# A solve that goes well takes a fraction of these. Beyond them, the next way of starting is the quicker one.
WARM_ITERATIONS, COLD_ITERATIONS = 80, 300
EXACT_BARRIER: Settings = {"nlp_scaling_method": "none", "kappa_d": 0.0}
NOTHING = np.zeros(0, dtype=int)


class Solver:
    def __init__(self, problem: Problem, weight: float, shared: Indices = NOTHING, is_costless: bool = False) -> None:
        """It sees the objective times `weight`. Sensitivities can be had at the `shared` variables."""
        self.problem, self.weight = problem, weight
        self.kkt = KktSystem(problem, weight, shared)
        if is_costless:
            self.kkt.low_barrier = COSTLESS

    def twin(self, problem: Problem) -> Solver:
        """For another problem with the same pattern and bounds, at a small share of the cost of a new one."""
        twin = rewrapped(self, problem)
        twin.kkt = rewrapped(self.kkt, problem)
        twin.kkt.matrix = self.kkt.matrix.twin()
        return twin

    def solve(self, x: Floats, earlier: State | None, termination: Termination) -> tuple[Outcome, State | None]:
        """From the earlier state, else afresh from x and from the problem's own start, else by Ipopt from those."""
        kkt, own_start = self.kkt, self.problem.variables.start
        starts = [x] if np.array_equal(x, own_start) else [x, own_start]
        state, iterations, barrier = None, 0, max(COLD_BARRIER, termination.barrier)
        with np.errstate(all="ignore"):
            if earlier is not None:
                state, iterations = minimise(kkt, earlier, termination.barrier, termination, WARM_ITERATIONS)
            for start in starts:
                if state is None:
                    cold = state_near(kkt, Point.start_of(self.problem, start), barrier, COLD_PUSH)
                    state, count = minimise(kkt, cold, barrier, termination, COLD_ITERATIONS)
                    iterations += count
        if state is not None:
            return Outcome(kkt.point(state), True, "", iterations), state

        settings: Settings = {
            **EXACT_BARRIER,
            **{
                "mu_init": barrier,
                "mu_target": termination.barrier,
                "compl_inf_tol": 0.1 * termination.barrier,
                "max_iter": 400,
            },
            **{"tol": termination.tolerance, "acceptable_tol": termination.acceptable},
            **{"acceptable_constr_viol_tol": 1e-6, "acceptable_compl_inf_tol": 1e-5, "acceptable_iter": 4},
        }
        ipopt = Ipopt(self.problem, self.weight, settings)
        for start in starts:
            outcome = ipopt.solve(start)
            iterations += outcome.iterations
            if outcome.converged:
                state = state_near(kkt, outcome.point, termination.barrier, push=1e-14)
                break
        return replace(outcome, iterations=iterations), state
