"""The values that agents share: the paper's copies of the coupling nodes, or pairwise flows.

Across a tie line of admittance w, a mismatch in the difference of the two voltages costs w times as much
power as one in their level. The flows are w·difference and a multiple of the mean, both in units of power.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices
from ...network.graph import Graph
from ..problem.problem import Problem, sums
from .coupling import Coupling

LEVEL_WEIGHT = 15.0


@dataclass(frozen=True, eq=False)
class Sharing:
    """Each shared value has one entry at each of its holders. Entries are listed partition by partition."""

    coupling: Coupling
    value: Indices  # for each entry
    holder: Indices  # for each entry
    matrix: sparse.csr_array  # from all copies to all entries: every agent's D

    @cached_property
    def holders(self) -> Indices:
        """How many entries each value has."""
        return np.bincount(self.value)

    def by_partition(self, entries: Floats) -> list[Floats]:
        return np.split(entries, np.searchsorted(self.holder, np.arange(1, self.coupling.partitions)))

    def values_held(self) -> list[Indices]:
        return [self.value[self.holder == partition] for partition in range(self.coupling.partitions)]

    def mean(self, entries: Floats) -> Floats:
        """One number for each value."""
        return sums(self.value, entries, len(self.holders)) / self.holders

    def average(self, entries: Floats) -> Floats:
        """Each entry replaced by the mean over its value's holders."""
        return self.mean(entries)[self.value]

    def matrix_of(self, partition: int) -> sparse.csr_array:
        return self.matrix[self.holder == partition][:, self.coupling.holder == partition]

    def prices_from(self, copy_prices: Floats) -> Floats:
        """The smallest prices on flows, opposite within each pair, that act as the copies' prices do."""
        if not copy_prices.any():
            return np.zeros(len(self.value))
        signs = np.full(len(self.value), -1.0)
        signs[np.unique(self.value, return_index=True)[1]] = 1.0
        opposite = sparse.csr_array((signs, (np.arange(len(signs)), self.value)))

        effect = self.matrix.T @ opposite
        normal = (effect.T @ effect).tocsc()
        damping = sparse.diags_array(1e-10 * normal.diagonal())
        return opposite @ splu((normal + damping).tocsc()).solve(effect.T @ copy_prices)


def share_nodes(coupling: Coupling) -> Sharing:
    return Sharing(coupling, coupling.target, coupling.holder, sparse.eye_array(len(coupling.holder), format="csr"))


def share_flows(
    problem: Problem, graph: Graph, partition_of: Indices, coupling: Coupling, state_weight: float
) -> Sharing:
    variables, count = problem.variables, len(coupling.holder)
    kinds = np.unique(variables.kind[variables.is_state])
    variable_of = coupling.variable[coupling.target]
    states = np.flatnonzero(variables.is_state[variable_of])
    keys = coupling.holder[states], variables.node[variable_of[states]], variables.kind[variable_of[states]]
    state_copy = dict(zip(zip(*(key.tolist() for key in keys), strict=True), states.tolist(), strict=True))

    # For each tie line and kind of state: the copies of its two ends at its two holders.
    ties = np.flatnonzero((partition_of[graph.tails] != partition_of[graph.heads]) & (graph.weights > 0))
    ends = np.column_stack([graph.tails[ties], graph.heads[ties]])
    found = [
        state_copy.get((holder, node, kind), -1)
        for nodes, holders in zip(ends.tolist(), partition_of[ends].tolist(), strict=True)
        for kind, holder, node in product(kinds.tolist(), holders, nodes)
    ]
    pairs = np.array(found, dtype=int).reshape(-1, 2, 2)
    is_held = (pairs >= 0).all(axis=(1, 2))
    pairs, admittance = pairs[is_held], np.repeat(graph.weights[ties], len(kinds))[is_held]
    level = np.full(len(pairs), LEVEL_WEIGHT / 2)

    # Whatever else is copied, such as the power on a DC line, is shared with its owner as it is: as two halves.
    alone = np.flatnonzero(~coupling.is_owner & (np.bincount(pairs.ravel(), minlength=count) == 0))
    owner_copy = np.zeros(len(coupling.variable), dtype=int)
    owner_copy[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    singles = np.column_stack([alone, owner_copy[coupling.target[alone]]]).repeat(2).reshape(-1, 2, 2)
    halves = np.where(variables.is_state[variable_of[alone]], state_weight, 1.0) / 2

    # Each flow has an entry at both its holders, and each entry weighs two copies.
    copies = np.concatenate([pairs.repeat(2, axis=0), singles]).reshape(-1, 2)
    weights = np.append(np.column_stack([admittance, -admittance, level, level]), halves.repeat(2))
    holder = coupling.holder[copies[:, 0]]
    order = np.argsort(holder, kind="stable")
    value = order // 2
    places = np.arange(len(order)).repeat(2), copies[order].ravel()
    matrix = sparse.csr_array((weights.reshape(-1, 2)[value].ravel(), places), shape=(len(order), count))
    return Sharing(coupling, value, holder[order], matrix)
