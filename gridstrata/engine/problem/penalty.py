"""A partition's problem with the price and penalty terms of (10a)."""

import numpy as np
from scipy import sparse

from ...network.arrays import Floats
from .problem import Problem

Rho = float | Floats  # one for all shared values, or one for each


class Penalised:
    """f(x) + prices·(Dx − targets) + ρ/2·‖Dx − targets‖², where Dx are the shared values."""

    def __init__(self, problem: Problem, sharing: sparse.csr_array) -> None:
        self.problem = problem
        self.variables, self.rows = problem.variables, problem.rows
        self.targets = self.prices = np.zeros(sharing.shape[0])
        self.rho: Rho = 0.0

        self.sharing = sharing.copy()
        self.sharing.resize(sharing.shape[0], len(problem.variables))
        self._transposed = self.sharing.T.tocsr()
        curvature = sparse.tril(abs(self._transposed) @ abs(self.sharing), format="coo")
        self._curvatures = self._transposed[curvature.row].multiply(self._transposed[curvature.col]).tocsr()
        self._curvature = self._curvatures @ np.ones(sharing.shape[0])

        first, second = problem.hessian_pattern
        self.hessian_pattern = np.concatenate([first, curvature.row]), np.concatenate([second, curvature.col])
        self.jacobian_pattern = problem.jacobian_pattern

    def objective(self, x: Floats) -> float:
        gap = self.sharing @ x - self.targets
        return self.problem.objective(x) + float((self.prices + self.rho / 2 * gap) @ gap)

    def gradient(self, x: Floats) -> Floats:
        gap = self.sharing @ x - self.targets
        return self.problem.gradient(x) + self._transposed @ (self.prices + self.rho * gap)

    def constraints(self, x: Floats) -> Floats:
        return self.problem.constraints(x)

    def jacobian(self, x: Floats) -> Floats:
        return self.problem.jacobian(x)

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        rho = weight * self.rho
        penalty = self._curvatures @ rho if np.ndim(rho) else rho * self._curvature
        return np.concatenate([self.problem.hessian(x, multipliers, weight), penalty])
