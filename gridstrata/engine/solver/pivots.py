"""Choose the blocks in which the optimality conditions are factorised, since no pivot leaves its block."""

import numpy as np
from scipy import sparse

from ...network.arrays import Indices, Mask
from .blocks import LEAF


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
