"""The values that agents share under the Newton supervisor.

Across a tie line of admittance w, a mismatch in the difference of the two voltages costs w times as much
power as one in their level. Sharing w·difference and a multiple of the mean puts both in units of power.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices
from ...network.graph import Graph
from ..problem.problem import Problem
from .coupling import Coupling

LEVEL_WEIGHT = 15.0


@dataclass(frozen=True, eq=False)
class Links:
    """Each link has two ends, one at each of its holders. Ends are listed partition by partition."""

    partitions: int
    link: Indices  # for each end
    holder: Indices  # for each end
    sharing: sparse.csr_array  # from all copies to all ends: every agent's D

    @cached_property
    def count(self) -> int:
        return len(self.link) // 2

    def by_partition(self, ends: Floats) -> list[Floats]:
        return np.split(ends, np.searchsorted(self.holder, np.arange(1, self.partitions)))

    def links_held(self) -> list[Indices]:
        return [self.link[self.holder == partition] for partition in range(self.partitions)]

    def mean(self, ends: Floats) -> Floats:
        return np.bincount(self.link, ends, self.count) / 2

    def sharing_of(self, partition: int, coupling: Coupling) -> sparse.csr_array:
        return self.sharing[self.holder == partition][:, coupling.holder == partition]

    def prices_from(self, copy_prices: Floats) -> Floats:
        """The smallest prices on the ends, opposite within each link, that act as the copies' prices do."""
        if self.count == 0:
            return np.zeros(0)
        signs = np.full(len(self.link), -1.0)
        signs[np.unique(self.link, return_index=True)[1]] = 1.0
        opposite = sparse.csr_array((signs, (np.arange(len(signs)), self.link)))

        effect = self.sharing.T @ opposite
        normal = (effect.T @ effect).tocsc()
        damping = sparse.diags_array(1e-10 * normal.diagonal())
        return opposite @ splu((normal + damping).tocsc()).solve(effect.T @ copy_prices)


def link_partitions(problem: Problem, graph: Graph, partition_of: Indices, coupling: Coupling) -> Links:
    variables = problem.variables
    variable_of = coupling.variable[coupling.target]
    state_copy = {
        (holder, variables.node[variable], variables.kind[variable]): copy
        for copy, (holder, variable) in enumerate(zip(coupling.holder, variable_of, strict=True))
        if variables.is_state[variable]
    }
    kinds = np.unique(variables.kind[variables.is_state])

    # One entry a link: its two holders, each holder's copies, and the weights of those copies.
    links: list[tuple[tuple[int, int], list[list[int]], list[float]]] = []
    linked = coupling.is_owner.copy()

    for edge in np.flatnonzero((partition_of[graph.tails] != partition_of[graph.heads]) & (graph.weights > 0)):
        nodes, weight = (graph.tails[edge], graph.heads[edge]), graph.weights[edge]
        holders = partition_of[nodes[0]], partition_of[nodes[1]]
        for kind in kinds:
            copies = [[state_copy.get((holder, node, kind), -1) for node in nodes] for holder in holders]
            if np.min(copies) >= 0:
                links.append((holders, copies, [weight, -weight]))
                links.append((holders, copies, [LEVEL_WEIGHT / 2, LEVEL_WEIGHT / 2]))
                linked[np.ravel(copies)] = True

    # Whatever else is copied, such as the power on a DC line, is linked to its owner as it is.
    owner_copy = np.zeros(len(coupling.variable), dtype=int)
    owner_copy[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    for copy in np.flatnonzero(~linked).tolist():
        owner = owner_copy[coupling.target[copy]]
        links.append(((coupling.holder[copy], coupling.holder[owner]), [[copy], [owner]], [1.0]))

    ends = sorted((holders[side], link, side) for link, (holders, _, _) in enumerate(links) for side in (0, 1))
    sharing = sparse.lil_array((len(ends), len(coupling.holder)))
    for end, (_, link, side) in enumerate(ends):
        _, copies, weights = links[link]
        sharing.rows[end], sharing.data[end] = list(copies[side]), list(weights)
    holder, link_of_end, _ = np.array(ends, dtype=int).reshape(-1, 3).T
    return Links(coupling.partitions, link_of_end, holder, sparse.csr_array(sharing))
