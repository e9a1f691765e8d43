"""Who holds which variable when a problem is lifted over partitions, (3) and (4)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from ..problem.problem import Divisible, Problem, sums


@dataclass(frozen=True, eq=False)
class Part:
    """One partition's share of a problem, as positions in the whole."""

    variables: Indices  # its own, and copies of those that its rows reach
    rows: Indices
    owned: Mask  # over its variables
    shared: Indices  # positions among its variables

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
    owner, row_owner = partition_of[problem.variables.node], partition_of[problem.rows.node]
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

    targets, target = np.unique(variable[is_shared], return_inverse=True)
    nodes = problem.variables.node
    nodes_held = len(np.unique(nodes[variable] * partitions + holder))
    return parts, Coupling(
        partitions, targets, nodes[targets], target, holder[is_shared], is_owner[is_shared], nodes_held
    )


def copy_prices(problem: Problem, partition_of: Indices, coupling: Coupling, x: Floats, multipliers: Floats) -> Floats:
    """The prices at which each partition would choose the point x: the y of (25c).

    A copy's price is minus the slope of its holder's rows, weighted by their multipliers.
    The owner's price makes the sum zero.
    """
    rows, columns = problem.jacobian_pattern
    holder = partition_of[problem.rows.node[rows]]
    foreign = holder != partition_of[problem.variables.node[columns]]
    slopes = (multipliers[rows] * problem.jacobian(x))[foreign]

    prices = -sums(coupling.copy_of(holder[foreign], columns[foreign]), slopes, len(coupling.holder))
    return prices - coupling.is_owner * coupling.total(prices)[coupling.target]
