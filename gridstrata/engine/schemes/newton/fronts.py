"""Solve the supervisor's system, a sum of one dense block an agent, without ever forming it.

Each unknown is held by exactly two agents. Joining two blocks completes the unknowns that they share,
which are then eliminated: a multifrontal Cholesky factorisation whose tree is the order of joining.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ....network.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class _Join:
    fronts: tuple[int, int]
    places: tuple[Indices, Indices]  # of each front's unknowns among the shared ones followed by the rest
    shared: Indices
    rest: Indices


class Fronts:
    def __init__(self, unknowns: list[Indices], size: int) -> None:
        """`unknowns` lists each block's unknowns."""
        self.size = size
        self.joins: list[_Join] = []

        fronts = list(unknowns)
        holders = np.zeros((size, 2), dtype=int)
        if size:
            blocks = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
            holders = blocks[np.argsort(np.concatenate(fronts), kind="stable")].reshape(-1, 2)

        while (apart := holders[:, 0] != holders[:, 1]).any():
            # Join the pair that leaves the smallest front for what it eliminates.
            pairs, counts = np.unique(np.sort(holders[apart]), axis=0, return_counts=True)
            sizes = np.array([len(front) for front in fronts])
            first, second = pairs[np.argmin(sizes[pairs].sum(axis=1) - 3 * counts)]

            shared, rest = (np.intersect1d(fronts[first], fronts[second]), np.setxor1d(fronts[first], fronts[second]))
            place = np.zeros(size, dtype=int)
            place[np.concatenate([shared, rest])] = np.arange(len(shared) + len(rest))
            self.joins.append(_Join((first, second), (place[fronts[first]], place[fronts[second]]), shared, rest))
            holders[np.isin(holders, (first, second))] = len(fronts)
            fronts.append(rest)

    def solve(self, blocks: Sequence[Floats], shift: float, right: Floats) -> Floats | None:
        """Solve (Σ blocks + shift·I)·x = right, or return None if that matrix is not positive definite."""
        fronts = list(blocks)
        solution = right.copy()
        factors = []

        for join in self.joins:
            count = len(join.shared)
            matrix = np.zeros((count + len(join.rest),) * 2)
            for front, places in zip(join.fronts, join.places, strict=True):
                matrix[np.ix_(places, places)] += fronts[front]
            try:
                lower = cholesky(matrix[:count, :count] + shift * np.eye(count), lower=True, check_finite=False)
            except np.linalg.LinAlgError:
                return None

            border = solve_triangular(lower, matrix[:count, count:], lower=True, check_finite=False)
            fronts.append(matrix[count:, count:] - border.T @ border)
            solution[join.shared] = solve_triangular(lower, solution[join.shared], lower=True, check_finite=False)
            solution[join.rest] -= border.T @ solution[join.shared]
            factors.append((lower, border))

        for join, (lower, border) in zip(self.joins[::-1], factors[::-1], strict=True):
            known = solution[join.shared] - border @ solution[join.rest]
            solution[join.shared] = solve_triangular(lower, known, lower=True, trans="T", check_finite=False)
        return solution if np.isfinite(solution).all() else None
