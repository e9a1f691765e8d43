"""The values that agents share: the paper's copies of the coupling nodes, or pairwise flows.

Across a tie line of admittance w, a mismatch in the difference of the two voltages costs w times as much
power as one in their level. The flows are w·difference and a multiple of the mean, both in units of power.
"""

from dataclasses import dataclass
from functools import cached_property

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
        if len(self.value) == 0:
            return np.zeros(0)
        signs = np.full(len(self.value), -1.0)
        signs[np.unique(self.value, return_index=True)[1]] = 1.0
        opposite = sparse.csr_array((signs, (np.arange(len(signs)), self.value)))

        effect = self.matrix.T @ opposite
        normal = (effect.T @ effect).tocsc()
        damping = sparse.diags_array(1e-10 * normal.diagonal())
        return opposite @ splu((normal + damping).tocsc()).solve(effect.T @ copy_prices)


def share_nodes(coupling: Coupling) -> Sharing:
    return Sharing(coupling, coupling.target, coupling.holder, sparse.eye_array(len(coupling.holder), format="csr"))


def share_flows(problem: Problem, graph: Graph, partition_of: Indices, coupling: Coupling) -> Sharing:
    variables = problem.variables
    variable_of = coupling.variable[coupling.target]
    state_copy = {
        (holder, variables.node[variable], variables.kind[variable]): copy
        for copy, (holder, variable) in enumerate(zip(coupling.holder, variable_of, strict=True))
        if variables.is_state[variable]
    }
    kinds = np.unique(variables.kind[variables.is_state])

    # For each flow: its two holders, each holder's copies, and the weights of those copies.
    flows: list[tuple[tuple[int, int], list[list[int]], list[float]]] = []
    covered = coupling.is_owner.copy()

    for edge in np.flatnonzero((partition_of[graph.tails] != partition_of[graph.heads]) & (graph.weights > 0)):
        nodes, weight = (graph.tails[edge], graph.heads[edge]), graph.weights[edge]
        holders = partition_of[nodes[0]], partition_of[nodes[1]]
        for kind in kinds:
            copies = [[state_copy.get((holder, node, kind), -1) for node in nodes] for holder in holders]
            if np.min(copies) >= 0:
                flows.append((holders, copies, [weight, -weight]))
                flows.append((holders, copies, [LEVEL_WEIGHT / 2, LEVEL_WEIGHT / 2]))
                covered[np.ravel(copies)] = True

    # Whatever else is copied, such as the power on a DC line, is shared with its owner as it is.
    owner_copy = np.zeros(len(coupling.variable), dtype=int)
    owner_copy[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    for copy in np.flatnonzero(~covered).tolist():
        owner = owner_copy[coupling.target[copy]]
        flows.append(((coupling.holder[copy], coupling.holder[owner]), [[copy], [owner]], [1.0]))

    entries = sorted((holders[side], flow, side) for flow, (holders, _, _) in enumerate(flows) for side in (0, 1))
    matrix = sparse.lil_array((len(entries), len(coupling.holder)))
    for entry, (_, flow, side) in enumerate(entries):
        _, copies, weights = flows[flow]
        matrix.rows[entry], matrix.data[entry] = list(copies[side]), list(weights)
    holder, value, _ = np.array(entries, dtype=int).reshape(-1, 3).T
    return Sharing(coupling, value, holder, sparse.csr_array(matrix))
