"""The least by which a problem's rows must be missed, whatever that costs."""

from dataclasses import replace

import numpy as np

from ....models.model import Role
from ....network.arrays import Floats, Mask
from ...problem.problem import Problem
from ...problem.slack import WithSlack
from ...solver.interior import Termination
from ...solver.ipopt import Outcome
from ...solver.solver import Solver

TERMINATION = Termination(barrier=1e-9, tolerance=1e-8, acceptable=1e-5)
# A limit is broken only where this many times as much slack in the balances would not do.
LIMIT_WEIGHT = 1e3


class Costless:
    """The problem with no objective, and without the variables and rows that only state costs."""

    def __init__(self, problem: Problem, is_cost: Mask) -> None:
        self.problem, self.constraints, self.jacobian = problem, problem.constraints, problem.jacobian
        self.jacobian_pattern, self.hessian_pattern = problem.jacobian_pattern, problem.hessian_pattern
        variables, rows = problem.variables, problem.rows
        lower, upper = (np.where(is_cost, variables.start, bound) for bound in (variables.lower, variables.upper))
        self.variables = replace(variables, lower=lower, upper=upper)
        is_free = np.bincount(self.jacobian_pattern[0], is_cost[self.jacobian_pattern[1]], len(rows)) > 0
        self.rows = replace(rows, lower=np.where(is_free, -np.inf, rows.lower))

    def objective(self, x: Floats) -> float:
        return 0.0

    def gradient(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self.problem.hessian(x, multipliers, 0.0)


def least_shortage(problem: Costless) -> Outcome:
    """With slack in the balances alone if that is enough, and else in every row."""
    for in_limits in (False, True):
        elastic = WithSlack(problem, 1.0)
        if in_limits:
            prices = np.where(problem.rows.role == Role.BALANCE, 1.0, LIMIT_WEIGHT)
            limited = np.flatnonzero(np.isfinite(problem.rows.lower) | np.isfinite(problem.rows.upper))
            elastic = WithSlack(problem, prices[limited], limited)
        outcome, _ = Solver(elastic, 1.0).solve(elastic.variables.start, None, TERMINATION)
        if outcome.converged:
            break
    return outcome
