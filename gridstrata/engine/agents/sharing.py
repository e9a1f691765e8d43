"""Who holds which variable when a problem is lifted over partitions, (3) and (4), and which values they share.

Agents share the paper's copies of the coupling nodes, or pairwise flows.

Across a tie line of admittance w, a mismatch in the difference of the two voltages costs w times as much
power as one in their level. The flows are w·difference and a multiple of the mean, both in units of power.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices, Mask
from ...network.graph import Graph
from ..problem.problem import Divisible, Problem, sums


@dataclass(frozen=True, eq=False)
class Part:
    """One partition's share of a problem, as positions in the whole."""

    variables: Indices  # its own, and copies of those that its rows reach
    rows: Indices
    owned: Mask  # over its variables
    shared: Indices  # positions among its variables
    barrier_share: float = 1.0  # of the run's barrier weight. A feeder's limits guard far less power than the host's

    def problem(self, whole: Divisible) -> Problem:
        bounds = whole.variables.take(self.variables)

        # The owner enforces a variable's limits. A copy gets wider ones, which only keep it in a sane range,
        # as one limit enforced twice would have no unique multiplier.
        width = bounds.upper - bounds.lower
        margin = np.where(self.owned, 0.0, np.where(width > 0, width / 2, np.inf))
        # A state that must be positive may be divided by.
        least = np.where(bounds.is_state & (bounds.lower > 0) & (width > 0), bounds.lower / 2, -np.inf)
        bounds = replace(bounds, lower=np.maximum(bounds.lower - margin, least), upper=bounds.upper + margin)
        return whole.restricted(self.variables, self.rows, self.owned, bounds)


@dataclass(frozen=True, eq=False)
class Coupling:
    """The copies of shared variables, the owners' included, listed partition by partition."""

    partitions: int
    variable: Indices  # for each target, its position in the whole problem
    node: Indices  # for each target
    target: Indices  # for each copy
    holder: Indices  # for each copy
    is_owner: Mask  # for each copy
    nodes_held: int  # summed over partitions, copies included

    @cached_property
    def node_copies(self) -> int:
        return len(np.unique(self.node[self.target] * self.partitions + self.holder))

    def by_partition(self, copies: Floats) -> list[Floats]:
        return np.split(copies, np.searchsorted(self.holder, np.arange(1, self.partitions)))

    def total(self, copies: Floats) -> Floats:
        return sums(self.target, copies, len(self.variable))

    def average(self, copies: Floats) -> Floats:
        return self.total(copies) / np.bincount(self.target, minlength=len(self.variable))

    def owners_by_partition(self, copies: Floats) -> list[Floats]:
        """For each partition, what the owners hold of the values that it has copies of."""
        return self.by_partition(self.total(np.where(self.is_owner, copies, 0.0))[self.target])

    def copy_of(self, holders: Indices, variables: Indices) -> Indices:
        """The position of each holder's copy of a variable."""
        width = int(self.variable.max(initial=0)) + 1
        return np.searchsorted(self.holder * width + self.variable[self.target], holders * width + variables)


def lift(problem: Problem, partition_of: Indices) -> tuple[list[Part], Coupling]:
    size, partitions = len(problem.variables), int(partition_of.max()) + 1
    owner, row_owner = partition_of[problem.variables.node], partition_of[problem.rows.holder]
    rows, columns = problem.jacobian_pattern

    foreign = row_owner[rows] != owner[columns]
    copied = np.unique(row_owner[rows[foreign]] * size + columns[foreign])
    held = np.sort(np.concatenate([owner * size + np.arange(size), copied]))
    holder, variable = held // size, held % size
    is_shared = np.bincount(variable)[variable] > 1
    is_owner = owner[variable] == holder

    parts = []
    starts = np.searchsorted(holder, np.arange(partitions + 1))
    for partition in range(partitions):
        mine = slice(starts[partition], starts[partition + 1])
        own_rows = np.flatnonzero(row_owner == partition)
        parts.append(Part(variable[mine], own_rows, is_owner[mine], np.flatnonzero(is_shared[mine])))

    nodes = problem.variables.node
    return parts, coupling_of(parts, nodes, len(np.unique(nodes[variable] * partitions + holder)))


def coupling_of(parts: list[Part], nodes: Indices, nodes_held: int) -> Coupling:
    """`nodes` has that of each variable that is shared."""
    targets, target = np.unique(np.concatenate([part.variables[part.shared] for part in parts]), return_inverse=True)
    holder = np.arange(len(parts)).repeat([len(part.shared) for part in parts])
    is_owner = np.concatenate([part.owned[part.shared] for part in parts])
    return Coupling(len(parts), targets, nodes[targets], target, holder, is_owner, nodes_held)


def copy_prices(problem: Problem, partition_of: Indices, coupling: Coupling, x: Floats, multipliers: Floats) -> Floats:
    """The prices at which each partition would choose the point x: the y of (25c).

    A copy's price is minus the slope of its holder's rows, weighted by their multipliers.
    The owner's price makes the sum zero.
    """
    rows, columns = problem.jacobian_pattern
    holder = partition_of[problem.rows.holder[rows]]
    foreign = holder != partition_of[problem.variables.node[columns]]
    slopes = (multipliers[rows] * problem.jacobian(x))[foreign]

    prices = -sums(coupling.copy_of(holder[foreign], columns[foreign]), slopes, len(coupling.holder))
    return prices - coupling.is_owner * coupling.total(prices)[coupling.target]


LEVEL_WEIGHT = 15.0
# A power that many outages share is weighted by this over its range, which counts as within these limits in p.u. With
# one weight for all, small generators cost up to seven times the steps. From 1.5 to 3 did best on nine trials.
POOLED_WEIGHT, POOLED_RANGES = 2.5, (1e-3, 10.0)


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
        return np.split(self.value, np.searchsorted(self.holder, np.arange(1, self.coupling.partitions)))

    def mean(self, entries: Floats) -> Floats:
        """One number for each value."""
        return sums(self.value, entries, len(self.holders)) / self.holders

    def average(self, entries: Floats) -> Floats:
        """Each entry replaced by the mean over its value's holders."""
        return self.mean(entries)[self.value]

    def matrix_of(self, partition: int) -> sparse.csr_array:
        entries, copies = (
            slice(*np.searchsorted(each, [partition, partition + 1])) for each in (self.holder, self.coupling.holder)
        )
        return self.matrix[entries][:, copies]

    def prices_from(self, copy_prices: Floats) -> Floats:
        """The smallest prices on the entries, which cancel within each value, that act as the copies' prices do."""
        if not copy_prices.any():
            return np.zeros(len(self.value))
        is_first = np.isin(np.arange(len(self.value)), np.unique(self.value, return_index=True)[1])
        is_pair = self.holders[self.value] == 2
        # Of a value with many holders, each but the first has a copy that is in no other entry.
        prices = np.where(is_first | is_pair, 0.0, self.matrix @ copy_prices / self.matrix.power(2).sum(axis=1))
        prices -= is_first * sums(self.value, prices, len(self.holders))[self.value]
        if not is_pair.any():
            return prices
        pairs = np.flatnonzero(is_pair), np.unique(self.value[is_pair], return_inverse=True)[1]
        opposite = sparse.csr_array((np.where(is_first, 1.0, -1.0)[is_pair], pairs), (len(prices), is_pair.sum() // 2))
        effect = self.matrix.T @ opposite
        normal = (effect.T @ effect).tocsc()
        solve = splu((normal + sparse.diags_array(1e-10 * normal.diagonal())).tocsc()).solve
        return prices + opposite @ solve(effect.T @ (copy_prices - self.matrix.T @ prices))


def share_nodes(coupling: Coupling) -> Sharing:
    return Sharing(coupling, coupling.target, coupling.holder, sparse.eye_array(len(coupling.holder), format="csr"))


def share_flows(
    problem: Problem, graph: Graph, partition_of: Indices, coupling: Coupling, worth: Floats, pooled_from: int
) -> Sharing:
    """`worth` is the power that a unit of each variable stands for, if it is shared as it is.

    Each value has two holders, but for the agents from `pooled_from` on: they all share one value with its owner.
    """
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
    # A node may have several states of one kind, and both holders must have the same one.
    held = np.append(variable_of, -1)[pairs]
    is_held = ((held[:, 0] >= 0) & (held[:, 0] == held[:, 1])).all(axis=1)
    pairs, admittance = pairs[is_held], np.repeat(graph.weights[ties], len(kinds))[is_held]
    level = np.full(len(pairs), LEVEL_WEIGHT / 2)

    # Whatever else is copied, such as the power on a DC line, is shared with its owner as it is: as two halves.
    is_pooled = ~coupling.is_owner & (coupling.holder >= pooled_from)
    alone = np.flatnonzero(~coupling.is_owner & ~is_pooled & (np.bincount(pairs.ravel(), minlength=count) == 0))
    owner_copy = np.zeros(len(coupling.variable), dtype=int)
    owner_copy[coupling.target[coupling.is_owner]] = np.flatnonzero(coupling.is_owner)
    singles = np.column_stack([alone, owner_copy[coupling.target[alone]]]).repeat(2).reshape(-1, 2, 2)
    halves = worth[variable_of[alone]] / 2

    # Each flow has an entry at both its holders, and each entry weighs two copies.
    copies = np.concatenate([pairs.repeat(2, axis=0), singles]).reshape(-1, 2)
    weights = np.append(np.column_stack([admittance, -admittance, level, level]), halves.repeat(2))
    value, weights = np.arange(len(copies)) // 2, weights.reshape(-1, 2).repeat(2, axis=0)

    pooled = np.append(np.flatnonzero(is_pooled), owner_copy[np.unique(coupling.target[is_pooled])])
    value = np.append(value, len(copies) // 2 + np.unique(coupling.target[pooled], return_inverse=True)[1])
    span = (variables.upper - variables.lower)[variable_of[pooled]]
    halves = POOLED_WEIGHT / 2 / span.clip(*POOLED_RANGES)
    copies, weights = (
        np.vstack([copies, pooled.repeat(2).reshape(-1, 2)]),
        np.vstack([weights, halves.repeat(2).reshape(-1, 2)]),
    )

    holder = coupling.holder[copies[:, 0]]
    order = np.argsort(holder, kind="stable")
    places = np.arange(len(order)).repeat(2), copies[order].ravel()
    matrix = sparse.csr_array((weights[order].ravel(), places), shape=(len(order), count))
    return Sharing(coupling, value[order], holder[order], matrix)
