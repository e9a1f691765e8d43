"""A sparse symmetric matrix of fixed pattern, to be factorised many times in blocks of 4 × 4.

No pivot leaves its block, so the blocks of the optimality conditions are chosen with care.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices, Mask
from ..problem.problem import Pattern
from . import kernels

LEAF = -1


class BlockMatrix:
    def __init__(self, slot: Indices, is_late: Mask, pattern: Pattern) -> None:
        """`slot` is four times each unknown's block plus its place in it. Late blocks are eliminated last.

        An unknown that meets only one other, itself in a block, may be a LEAF instead. Those are eliminated first.
        """
        count, is_leaf = len(is_late), slot == LEAF
        has_leaf = is_leaf[pattern[0]] | is_leaf[pattern[1]]
        first, second = (each[~has_leaf] for each in pattern)
        tails, heads = slot[first] // 4, slot[second] // 4
        apart = tails != heads
        graph = sparse.csc_array((np.ones(np.count_nonzero(apart)), (tails[apart], heads[apart])), (count,) * 2)
        position, lower = _eliminated(graph + graph.T, "MMD_AT_PLUS_A")
        if is_late.any():
            order = np.lexsort((position, is_late))
            within, lower = _eliminated((graph + graph.T)[order][:, order], "NATURAL")
            position[order] = within

        self.starts, self.rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        self._factor = np.empty((len(self.rows), 16))
        # The leaves' unknowns follow the blocks', and so do their values: first the pivots, then the other entries.
        self._in_blocks, leaves = 4 * count, np.count_nonzero(is_leaf)
        self.slot = np.where(is_leaf, self._in_blocks - 1 + np.cumsum(is_leaf), 4 * position[slot // 4] + slot % 4)
        self.places, self.diagonal = np.empty(len(has_leaf), dtype=np.int64), np.empty(len(slot), dtype=np.int64)
        self.places[~has_leaf] = self._places(self.slot[first], self.slot[second])
        self.diagonal[~is_leaf] = self._places(self.slot[~is_leaf], self.slot[~is_leaf])
        self.diagonal[is_leaf] = self._factor.size + np.arange(leaves)

        other, own = np.sort([self.slot[each[has_leaf]] for each in pattern], axis=0)
        is_tie, leaf = other != own, own - self._in_blocks
        self.places[has_leaf] = self._factor.size + leaf + leaves * is_tie
        self._parents = np.zeros(leaves, dtype=np.int64)
        self._parents[leaf[is_tie]] = other[is_tie]
        self._parents_diagonal = self._places(self._parents, self._parents)
        unused = np.flatnonzero(np.bincount(self.slot[~is_leaf], minlength=self._in_blocks) == 0)
        self._unused = self._places(unused, unused)
        self._inverse_parts: dict[bytes, InversePart] = {}

    def twin(self) -> BlockMatrix:
        """One with the same pattern and ordering, and a factor of its own."""
        twin = copy.copy(self)
        twin._factor = np.empty_like(self._factor)  # noqa: SLF001
        return twin

    def _places(self, first: Indices, second: Indices) -> Indices:
        places = np.empty(len(first), dtype=np.int64)
        kernels.ldl.find_places(self.starts, self.rows, first, second, places)
        return places

    def zeros(self) -> Floats:
        """Values to add to: the pattern's entries at `places`, and the diagonal's at `diagonal`."""
        values = np.zeros(self._factor.size + 2 * len(self._parents))
        values[self._unused] = 1.0
        return values

    def factorise(self, values: Floats) -> int:
        """Gives the number of negative eigenvalues, and spoils the values."""
        blocks, (pivots, ties) = values[: self._factor.size], values[self._factor.size :].reshape(2, -1)
        self._pivots, self._ratios = pivots.copy(), -ties / pivots
        kernels.entries.add(self._parents_diagonal, self._ratios * ties, blocks)
        found = kernels.ldl.factorise(self.starts, self.rows, blocks.reshape(-1, 16), self._factor, np.empty((4, 8)))
        return found + int(np.count_nonzero(pivots < 0))

    def solve(self, right: Floats) -> Floats:
        x = np.zeros(self._in_blocks + len(self._parents))
        x[self.slot] = right
        blocks, leaves = x[: self._in_blocks], x[self._in_blocks :]
        kernels.entries.add(self._parents, self._ratios * leaves, blocks)
        kernels.ldl.solve(self.starts, self.rows, self._factor, blocks.reshape(-1, 4))
        leaves[:] = leaves / self._pivots + self._ratios * blocks[self._parents]
        return x[self.slot]

    def inverse_at(self, chosen: Indices) -> Callable[[], Floats]:
        """What gives these rows and columns of the inverse, from the last factorisation. None may be a leaf."""
        if (key := chosen.tobytes()) not in self._inverse_parts:
            self._inverse_parts[key] = InversePart(self, chosen)
        return partial(self._inverse_parts[key].values, self._factor)


class InversePart:
    """The rows and columns of the inverse at a few unknowns. They touch only their paths in the elimination tree."""

    def __init__(self, matrix: BlockMatrix, chosen: Indices) -> None:
        self._pattern = matrix.starts, matrix.rows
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

    def values(self, factor: Floats) -> Floats:
        x = np.zeros((4 * len(self._columns), len(self._rows)))
        x[self._rows, np.arange(len(self._rows))] = 1.0
        kernels.ldl.solve_many(*self._pattern, factor, self._columns, self._places, self._widths, x)
        return x.take(self._entries)


def _eliminated(graph: sparse.sparray, ordering: str) -> tuple[Indices, sparse.csc_array]:
    """Each node's place in SuperLU's ordering, and the pattern of L, from a matrix in which nothing cancels."""
    matrix = sparse.csc_array(sparse.diags_array(1.000001 * graph.sum(axis=0) + 1e-9) - graph)
    factor = splu(matrix, ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True})
    return factor.perm_c.astype(np.int64), factor.L.sorted_indices()


def choose_blocks(
    nodes: Indices, is_state: Mask, is_leaf: Mask, equations: Indices, variables: Indices
) -> tuple[Indices, Mask]:
    """Put each node's unknowns into blocks, so that each equation lies beside a variable of its own to pivot on.

    For a bus, that is the angle and the voltage with the two balances. A block with an equation that has neither such
    a variable nor a leaf, as at a reference bus without a generator, can be inverted only after its neighbours: it is
    late.
    """
    count, size = len(nodes), len(is_state)
    has_leaf = np.bincount(equations[is_leaf[variables]], minlength=count) > 0
    local = (nodes[equations] == nodes[variables]) & ~is_leaf[variables]
    equations, variables = (
        sparse.coo_array((np.ones(np.count_nonzero(local)), (equations[local], variables[local])), (count, size))
        .tocsr()
        .nonzero()
    )
    choices = np.bincount(equations, minlength=count) + has_leaf
    order = np.lexsort((variables, ~is_state[variables], equations, choices[equations]))
    partner = [-1] * count
    for equation, variable in zip(equations[order].tolist(), variables[order].tolist(), strict=True):
        if partner[equation] < 0 and partner[variable] < 0:
            partner[equation], partner[variable] = variable, equation

    every, is_single = np.arange(count), np.array(partner) < 0
    pair = np.where(is_single | (every < size), every, partner)
    order = np.lexsort((pair, is_single & (every < size), is_single, nodes))
    order = order[~np.append(is_leaf, np.zeros(count - size, dtype=bool))[order]]
    within = np.arange(len(order)) - np.searchsorted(nodes[order], nodes[order])
    block = np.cumsum(within % 4 == 0) - 1
    slot = np.full(count, LEAF, dtype=np.int64)
    slot[order] = 4 * block + within % 4
    return slot, np.bincount(block, (is_single & (every >= size) & ~has_leaf)[order]) > 0
