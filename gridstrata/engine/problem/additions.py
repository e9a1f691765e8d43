"""A problem with more terms: the prices and penalties of (10a), or the paper's slack generators.

With slack, any balance row may be met by buying either sign at a price.
"""

import copy
from typing import TypeVar

import numpy as np
from scipy import sparse

from ...models.model import Role
from ...network.arrays import Floats, Indices
from .problem import Problem, Variables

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


SLACK_KIND = -1


class WithSlack:
    """The problem with two variables appended for each balance row: what is supplied and what is absorbed."""

    def __init__(self, problem: Problem, price: float | Floats, rows: Indices | None = None) -> None:
        """Other `rows` may take the place of the balances, each with a price of its own."""
        self.problem = problem
        self.size = len(problem.variables)
        self.balances = np.flatnonzero(problem.rows.role == Role.BALANCE) if rows is None else rows

        count = 2 * len(self.balances)
        slacks = Variables(
            node=np.tile(problem.rows.node[self.balances], 2),
            kind=np.full(count, SLACK_KIND),
            is_state=np.zeros(count, dtype=bool),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            start=np.zeros(count),
            offset=np.zeros(count),
            instance=np.zeros(count, dtype=int),
        )
        self.variables = Variables.join([problem.variables, slacks])
        self.rows = problem.rows

        rows, columns = problem.jacobian_pattern
        self.jacobian_pattern = (
            np.concatenate([rows, self.balances, self.balances]),
            np.concatenate([columns, self.size + np.arange(count)]),
        )
        self.hessian_pattern = problem.hessian_pattern
        self._signs = np.repeat([-1.0, 1.0], len(self.balances))
        self._prices = np.tile(price * problem.rows.weight[self.balances], 2)

    def bought(self, x: Floats) -> Floats:
        """The net slack of each balance row."""
        supplied, absorbed = x[self.size :].reshape(2, -1)
        return supplied - absorbed

    def objective(self, x: Floats) -> float:
        return self.problem.objective(x[: self.size]) + float(self._prices @ x[self.size :])

    def gradient(self, x: Floats) -> Floats:
        return np.concatenate([self.problem.gradient(x[: self.size]), self._prices])

    def constraints(self, x: Floats) -> Floats:
        values = self.problem.constraints(x[: self.size])
        values[self.balances] -= self.bought(x)
        return values

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([self.problem.jacobian(x[: self.size]), self._signs])

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self.problem.hessian(x[: self.size], multipliers, weight)


Wrapper = TypeVar("Wrapper")


def rewrapped(wrapper: Wrapper, problem: Problem) -> Wrapper:
    """The same additions to another problem of the same pattern, with which it shares all its arrays."""
    twin = copy.copy(wrapper)
    vars(twin)["problem"] = problem
    return twin


def with_slack(problem: Problem, price: float | None) -> Problem:
    return problem if price is None else WithSlack(problem, price)
