"""The optimality conditions of a barrier problem, and Newton's step on them.

The problem is weight·f − μ·Σ log(distance), with one distance for each finite limit of a variable or of a row that is
no equation. Those rows are condensed into the Hessian, so the matrix holds the free variables and the equations.
"""

from dataclasses import dataclass

import numpy as np

from ...network.arrays import Floats, Indices, Mask
from .. import kernels
from .blocks import BlockMatrix
from .point import Point
from .problem import Problem, positions_of, sums

PRIMAL_REGULARISATION = 1e-8
DUAL_REGULARISATION = 1e-12


@dataclass(frozen=True, eq=False)
class State:
    """A point inside all limits, or a change of one. Its multipliers are those of weight·f."""

    x: Floats
    multipliers: Floats  # of the equations
    distance: Floats  # to each limit. A row's is a variable of its own, which the row's value meets at a solution
    duals: Floats  # of the limits


class Conditions:
    def __init__(self, problem: Problem, weight: float) -> None:
        self.problem, self.weight = problem, weight
        variables, rows = problem.variables, problem.rows
        self.size = size = len(variables)
        self.free = np.flatnonzero(variables.lower < variables.upper)
        self.equations = np.flatnonzero(rows.lower == rows.upper)

        # A limit is on one of the variables followed by the rows.
        bounds = np.array([np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper)])
        self._count = bounds.shape[1]
        side, self.limited = np.nonzero(np.isfinite(bounds) & (bounds[0] < bounds[1]))
        self.sign, self.bound = 1.0 - 2 * side, bounds[side, self.limited]
        self.width, self.is_row = bounds[1, self.limited] - bounds[0, self.limited], self.limited >= size

        self._rows, self._columns = (each.astype(np.int64) for each in problem.jacobian_pattern)
        self._arrange()

    def _arrange(self) -> None:
        """Find where each entry of the Hessian, the equations and the condensed rows is added to the matrix."""
        problem, rows, columns = self.problem, self._rows, self._columns
        unknown = positions_of(self.free, self.size)
        equation = positions_of(self.equations, self._count - self.size)[rows]
        self._in_equations = np.flatnonzero((equation >= 0) & (unknown[columns] >= 0))
        of_equations = len(self.free) + equation[self._in_equations], unknown[columns[self._in_equations]]

        first, second = (unknown[each] for each in problem.hessian_pattern)
        self._in_hessian = np.flatnonzero((first >= 0) & (second >= 0))
        self._pairs = _pairs(np.flatnonzero((equation < 0) & (unknown[columns] >= 0)), rows, columns)

        down = np.concatenate([first[self._in_hessian], of_equations[0], unknown[columns[self._pairs[0]]]])
        across = np.concatenate([second[self._in_hessian], of_equations[1], unknown[columns[self._pairs[1]]]])
        nodes = np.append(problem.variables.node[self.free], problem.rows.node[self.equations])
        slot, is_late = _blocks(nodes, problem.variables.is_state[self.free], *of_equations)
        self.matrix = BlockMatrix(slot, is_late, (down, across))
        self._places = np.split(self.matrix.places, np.cumsum([len(self._in_hessian), len(self._in_equations)]))

    def room(self, x: Floats, values: Floats) -> Floats:
        """How far the variables and the rows' values truly are from each limit."""
        return self.sign * (np.concatenate([x, values])[self.limited] - self.bound)

    def spread(self, multipliers: Floats, duals: Floats) -> Floats:
        """The multipliers of all variables followed by all rows."""
        every = sums(self.limited, -self.sign * duals, self._count)
        every[self.size + self.equations] = multipliers
        return every

    def slope(self, gradient: Floats, jacobian: Floats, spread: Floats) -> Floats:
        """The Lagrangian's, along the free variables."""
        slope = gradient + spread[: self.size]
        kernels.ldl.add_products(self._columns, jacobian, self._rows, spread[self.size :], slope)
        return slope[self.free]

    def assembled(self, state: State, jacobian: Floats, spread: Floats) -> Floats:
        hessian = self.problem.hessian(state.x, spread[self.size :], self.weight)
        stiffness = sums(self.limited, state.duals / state.distance, self._count)
        values, diagonal, free = self.matrix.zeros(), self.matrix.diagonal, len(self.free)
        values[diagonal[:free]] = stiffness[self.free] + PRIMAL_REGULARISATION
        values[diagonal[free:]] = -DUAL_REGULARISATION
        kernels.ldl.add_entries(self._places[0], hessian[self._in_hessian], values)
        kernels.ldl.add_entries(self._places[1], jacobian[self._in_equations], values)
        kernels.ldl.add_squares(self._places[2], *self._pairs, self._rows, jacobian, stiffness[self.size :], values)
        return values

    def factorise(self, values: Floats, shift: float = 0.0) -> bool:
        """Whether the Hessian, with `shift` added to its diagonal, is positive along the equations."""
        values = values.copy()
        if shift:
            values[self.matrix.diagonal[: len(self.free)]] += shift
        return self.matrix.factorise(values) == len(self.equations)

    def step(
        self, state: State, jacobian: Floats, slope: Floats, errors: Floats, gaps: Floats, wanted: Floats
    ) -> State:
        """The change that ends the `slope`, the equations' `errors` and the `gaps` between room and distance.

        It changes each product of a distance and its dual by `wanted`.
        """
        forces = (wanted - state.duals * gaps) / state.distance
        pushed = slope + self.slope(np.zeros(self.size), jacobian, sums(self.limited, -self.sign * forces, self._count))
        solution = self.matrix.solve(-np.concatenate([pushed, errors]))

        moves = np.zeros(self._count)
        x = moves[: self.size]
        x[self.free] = solution[: len(self.free)]
        kernels.ldl.add_products(self._rows, jacobian, self._columns, x, moves[self.size :])
        distance = self.sign * moves[self.limited] + gaps
        return State(x, solution[len(self.free) :], distance, (wanted - state.duals * distance) / state.distance)

    def point(self, state: State) -> Point:
        duals = state.duals / self.weight
        at_lower, at_upper = (
            sums(self.limited, duals * (self.sign == sign), self._count)[: self.size] for sign in (1, -1)
        )
        return Point(state.x, self.spread(state.multipliers / self.weight, duals)[self.size :], at_lower, at_upper)


def _pairs(entries: Indices, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """Every pair of the given entries that share a row and give a term of the lower triangle."""
    entries = entries[np.argsort(rows[entries], kind="stable")]
    begin, end = (np.searchsorted(rows[entries], rows[entries], side) for side in ("left", "right"))
    counts = end - begin
    first = np.repeat(entries, counts)
    second = entries[np.arange(len(first)) - np.repeat(np.cumsum(counts) - end, counts)]
    lower = columns[first] >= columns[second]
    return first[lower], second[lower]


def _blocks(nodes: Indices, is_state: Mask, equations: Indices, variables: Indices) -> tuple[Indices, Mask]:
    """Put each node's unknowns into blocks, so that each equation lies beside a variable of its own to pivot on.

    For a bus, that is the angle and the voltage with the two balances. A block with an equation that found no
    variable, as at a reference bus without a generator, can be inverted only after its neighbours: it is late.
    """
    count, size = len(nodes), len(is_state)
    local = nodes[equations] == nodes[variables]
    equations, variables = np.divmod(np.unique(equations[local] * count + variables[local]), count)
    order = np.lexsort((variables, ~is_state[variables], equations, np.bincount(equations, minlength=count)[equations]))
    partner = [-1] * count
    for equation, variable in zip(equations[order].tolist(), variables[order].tolist(), strict=True):
        if partner[equation] < 0 and partner[variable] < 0:
            partner[equation], partner[variable] = variable, equation

    every, is_single = np.arange(count), np.array(partner) < 0
    pair = np.where(is_single | (every < size), every, partner)
    order = np.lexsort((pair, is_single & (every < size), is_single, nodes))
    first = np.searchsorted(nodes[order], nodes[order])
    within = every - first
    block = np.cumsum(within % 4 == 0) - 1
    slot = np.empty(count, dtype=np.int64)
    slot[order] = 4 * block + within % 4
    return slot, np.bincount(slot // 4, is_single & (every >= size)) > 0
