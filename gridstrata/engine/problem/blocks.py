"""A sparse symmetric matrix of fixed pattern, to be factorised many times in blocks of 4 × 4."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices, Mask
from .. import kernels
from .problem import Pattern


class BlockMatrix:
    def __init__(self, slot: Indices, is_late: Mask, pattern: Pattern) -> None:
        """`slot` is four times each unknown's block plus its place in it. Late blocks are eliminated last."""
        count = len(is_late)
        graph = sparse.csc_array(
            (np.ones(len(pattern[0])), (slot[pattern[0]] // 4, slot[pattern[1]] // 4)), (count,) * 2
        )
        position, lower = _eliminated(graph + graph.T, "MMD_AT_PLUS_A")
        if is_late.any():
            order = np.lexsort((position, is_late))
            within, lower = _eliminated((graph + graph.T)[order][:, order], "NATURAL")
            position[order] = within

        self.starts, self.rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        self.slot = 4 * position[slot // 4] + slot % 4
        self.places = self._places(self.slot[pattern[0]], self.slot[pattern[1]])
        unused = np.setdiff1d(np.arange(4 * count), self.slot, assume_unique=True)
        self.diagonal, self._unused = self._places(self.slot, self.slot), self._places(unused, unused)
        self._factor = np.empty((len(self.rows), 16))

    def _places(self, first: Indices, second: Indices) -> Indices:
        down, across, count = np.maximum(first, second), np.minimum(first, second), len(self.starts) - 1
        keys = np.repeat(np.arange(count), np.diff(self.starts)) * count + self.rows
        return 16 * np.searchsorted(keys, across // 4 * count + down // 4) + 4 * (down % 4) + across % 4

    def zeros(self) -> Floats:
        """Values to add to: the pattern's entries at `places`, and the diagonal's at `diagonal`."""
        values = np.zeros(self._factor.size)
        values[self._unused] = 1.0
        return values

    def factorise(self, values: Floats) -> int:
        """Gives the number of negative eigenvalues, and spoils the values."""
        return kernels.ldl.factorise(self.starts, self.rows, values.reshape(-1, 16), self._factor, np.empty((4, 8)))

    def solve(self, right: Floats) -> Floats:
        x = np.zeros(4 * (len(self.starts) - 1))
        x[self.slot] = right
        kernels.ldl.solve(self.starts, self.rows, self._factor, x.reshape(-1, 4))
        return x[self.slot]

    def inverse_at(self, chosen: Indices) -> "InversePart":
        return InversePart(self, self._factor, chosen)


class InversePart:
    """The rows and columns of the inverse at a few unknowns. They touch only their paths in the elimination tree."""

    def __init__(self, matrix: BlockMatrix, factor: Floats, chosen: Indices) -> None:
        self._factor = matrix.starts, matrix.rows, factor
        slots, count = np.sort(matrix.slot[chosen]), len(matrix.starts) - 1
        parent = np.where(np.diff(matrix.starts) > 1, np.append(matrix.rows, 0)[matrix.starts[:-1] + 1], -1).tolist()
        reached = set()
        for column in (slots // 4).tolist():
            while column >= 0 and column not in reached:
                reached.add(column)
                column = parent[column]

        self._columns, self._places = np.array(sorted(reached), dtype=np.int64), np.zeros(count, dtype=np.int64)
        self._places[self._columns] = 4 * np.arange(len(reached))
        # With the sides in the order of elimination, one triangle of the result needs none that comes later.
        self._widths = np.searchsorted(slots // 4, np.arange(count), side="right")
        self._rows = self._places[slots // 4] + slots % 4
        rank = np.searchsorted(slots, matrix.slot[chosen])
        self._entries = self._rows[np.maximum.outer(rank, rank)] * len(rank) + np.minimum.outer(rank, rank)

    def values(self) -> Floats:
        """From the last factorisation."""
        x = np.zeros((4 * len(self._columns), len(self._rows)))
        x[self._rows, np.arange(len(self._rows))] = 1.0
        kernels.ldl.solve_many(*self._factor, self._columns, self._places, self._widths, x)
        return x.take(self._entries)


def _eliminated(graph: sparse.sparray, ordering: str) -> tuple[Indices, sparse.csc_array]:
    """Each node's place in SuperLU's ordering, and the pattern of L, from a matrix in which nothing cancels."""
    matrix = sparse.csc_array(sparse.diags_array(1.000001 * graph.sum(axis=0) + 1e-9) - graph)
    factor = splu(matrix, ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True})
    return factor.perm_c.astype(np.int64), factor.L.sorted_indices()
