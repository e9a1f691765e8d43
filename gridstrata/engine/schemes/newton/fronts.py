"""Solve the supervisor's system, a sum of one dense block an agent, without ever forming it.

Each unknown is held by exactly two agents. Joining two blocks completes the unknowns that they share,
which are then eliminated: a multifrontal Cholesky factorisation whose tree is the order of joining.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ....network.arrays import Floats, Indices
from ...solver import kernels


@dataclass(frozen=True, eq=False)
class _Join:
    fronts: tuple[int, int]
    places: tuple[Indices, Indices]  # of each front's unknowns among the shared ones followed by the rest
    shared: Indices
    rest: Indices


class Fronts:
    def __init__(self, unknowns: list[Indices], size: int) -> None:
        """`unknowns` lists each block's unknowns."""
        fronts, eliminated = list(unknowns), np.zeros(size, dtype=int)
        joined: list[tuple[int, int, Indices]] = []
        holders = np.zeros((size, 2), dtype=int)
        if size:
            blocks = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
            holders = blocks[np.argsort(np.concatenate(fronts), kind="stable")].reshape(-1, 2)

        while (apart := holders[:, 0] != holders[:, 1]).any():
            # Join the pair that leaves the smallest front for what it eliminates.
            pairs, counts = np.unique(np.sort(holders[apart]), axis=0, return_counts=True)
            sizes = np.array([len(front) for front in fronts])
            first, second = pairs[np.argmin(sizes[pairs].sum(axis=1) - 3 * counts)]

            shared = np.intersect1d(fronts[first], fronts[second])
            eliminated[shared] = len(joined)
            joined.append((first, second, shared))
            holders[np.isin(holders, (first, second))] = len(fronts)
            fronts.append(np.setxor1d(fronts[first], fronts[second]))

        # With a front's unknowns in the order of their elimination, adding it to the next runs through memory once.
        rests = [rest[np.argsort(eliminated[rest], kind="stable")] for rest in fronts[len(unknowns) :]]
        fronts, place = [*unknowns, *rests], np.zeros(size, dtype=np.int64)
        self.joins: list[_Join] = []
        for (first, second, shared), rest in zip(joined, rests, strict=True):
            place[np.concatenate([shared, rest])] = np.arange(len(shared) + len(rest))
            self.joins.append(_Join((first, second), (place[fronts[first]], place[fronts[second]]), shared, rest))

    def solve(self, blocks: Sequence[Floats], shift: float, right: Floats) -> Floats | None:
        """Solve (Σ blocks + shift·I)·x = right, or return None if that matrix is not positive definite.

        A block is a lower triangle, row by row. LAPACK sees each array transposed, and so works on the upper one.
        """
        fronts, solution, factors = dict(enumerate(blocks)), right.copy(), []

        for index, join in enumerate(self.joins, len(blocks)):
            count, others = len(join.shared), len(join.rest)
            corner, border, rest = shift * np.eye(count), np.zeros((others, count)), np.zeros((others, others))
            for front, places in zip(join.fronts, join.places, strict=True):
                kernels.dense.extend_add(fronts.pop(front), places, corner, border, rest)
            upper, failed = lapack.dpotrf(corner.T, clean=False, overwrite_a=True)
            if failed:
                return None

            solution[join.shared] = blas.dtrsv(upper, solution[join.shared], trans=1)
            if others:
                border = blas.dtrsm(1.0, upper, border.T, trans_a=1, overwrite_b=True).T
                fronts[index] = lapack.dtrttp(blas.dsyrk(-1.0, border.T, 1.0, rest.T, trans=1, overwrite_c=True))[0]
                solution[join.rest] -= border @ solution[join.shared]
            factors.append((upper, border))

        for join, (upper, border) in zip(self.joins[::-1], factors[::-1], strict=True):
            solution[join.shared] = blas.dtrsv(upper, solution[join.shared] - solution[join.rest] @ border)
        return solution if np.isfinite(solution).all() else None
