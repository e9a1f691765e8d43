"""The Karush-Kuhn-Tucker (KKT) system of a barrier problem, and Newton's step on it.

The problem is weight·f − μ·Σ log(slack), with one slack for each finite limit of a variable or of a row that is no
equation. Those rows are condensed into the Hessian, so the matrix holds the free variables and the equations.
"""

from dataclasses import dataclass

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Indices, Mask
from ..problem.problem import Point, Problem, positions_of, sums
from . import kernels
from .blocks import BlockMatrix, choose_blocks

# This is added to the Hessian's diagonal, so that a variable with neither curvature nor limits has a pivot. It must be
# far below the barrier weight, which is all the curvature that some variables have, or their sensitivities are false.
PRIMAL_REGULARISATION = 1e-12
DUAL_REGULARISATION = 1e-12  # This is taken off the equations' diagonal.
# A condensed row gets that times its squared gradient. Without it, a rating at its limit adds entries of 1e16, whose
# rounding hides the Hessian beside them. Below this barrier weight less rounding will hide it, so the row gets more in
# proportion, up to this factor. Both were chosen by trial on 13 PGLib cases at a tolerance of 1e-7.
LOW_BARRIER, MOST_LIMIT_FACTOR = 1e-6, 1e3
# The same for a problem whose only cost is dear slack. Its multipliers are large, and the barrier is all the curvature
# that its other variables have. Outages of case1354_pegase take 3 iterations with these, and 50 or more without.
COSTLESS = 1e-3, 300.0


@dataclass(frozen=True, eq=False)
class State:
    """A point inside all limits, or a change of one. Its multipliers are those of weight·f."""

    x: Floats
    multipliers: Floats  # of the equations
    slacks: Floats  # one for each limit. A row's is a variable of its own, which the row's value meets at a solution
    duals: Floats  # of the limits


@dataclass(frozen=True, eq=False)
class CondensedLimits:
    """The limits as Newton's step sees them. See `kernels.limits`."""

    duals: Floats
    entries: Floats  # the entries of the condensed rows
    regularisation: Floats  # for each variable and row
    reciprocal: Floats


@dataclass(frozen=True, eq=False)
class Linearised:
    values: Floats  # of the matrix
    condensed: CondensedLimits


class KktSystem:
    low_barrier = LOW_BARRIER, MOST_LIMIT_FACTOR

    def __init__(self, problem: Problem, weight: float, shared: Indices) -> None:
        """The inverse of the matrix can be had at the `shared` variables."""
        self.problem, self.weight = problem, weight
        variables, rows = problem.variables, problem.rows
        self.size = size = len(variables)
        self.free = np.flatnonzero(variables.lower < variables.upper)
        self.equations = np.flatnonzero(rows.lower == rows.upper)

        # A limit is on one of the variables followed by the rows.
        bounds = np.array([np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper)])
        self._count = bounds.shape[1]
        side, self.limited = np.divmod(np.flatnonzero(np.isfinite(bounds) & (bounds[0] < bounds[1])), self._count)
        self.sign, self.bound = 1.0 - 2 * side, bounds[side, self.limited]
        self.width, self.is_row = bounds[1, self.limited] - bounds[0, self.limited], self.limited >= size

        self._rows, self._columns = (each.astype(np.int64) for each in problem.jacobian_pattern)
        self._arrange(shared)

    def _arrange(self, shared: Indices) -> None:
        """Find where each entry of the Hessian, the equations and the condensed rows is added to the matrix."""
        problem, rows, columns, free = self.problem, self._rows, self._columns, len(self.free)
        unknown = positions_of(self.free, self.size)
        equation, is_free = positions_of(self.equations, len(problem.rows))[rows], unknown[columns] >= 0
        in_equations = (equation >= 0) & is_free
        of_equations = free + equation[in_equations], unknown[columns[in_equations]]

        first, second = (unknown[each] for each in problem.hessian_pattern)
        in_hessian = (first >= 0) & (second >= 0)
        first, second = first[in_hessian], second[in_hessian]

        # The condensed rows have a list of their own, row by row and without repeats.
        in_condensed = (equation < 0) & is_free
        keys, entry = np.unique((rows * self.size + columns)[in_condensed], return_inverse=True)
        condensed_rows, self._condensed_columns = np.divmod(keys, self.size)
        self._condensed_rows = self.size + condensed_rows
        self._starts = np.searchsorted(condensed_rows, np.arange(len(problem.rows) + 1))
        pairs = [unknown[self._condensed_columns[each]] for each in _pairs(self._starts[condensed_rows])]

        # A bounded variable that only enters one equation, as a generator's power does, needs no place in a block.
        is_leaf = np.bincount(of_equations[1], minlength=free) == 1
        is_leaf &= np.bincount(self.limited, minlength=self.size)[self.free] > 0
        is_leaf &= ~problem.variables.is_state[self.free] & (positions_of(shared, self.size)[self.free] < 0)
        is_leaf[np.concatenate([first[first != second], second[first != second], pairs[0]])] = False

        nodes = np.append(problem.variables.node[self.free], problem.rows.node[self.equations])
        # What feeders take hardly depends on their bus's angle or voltage, so those are no pivots for its sum.
        is_state, is_import = problem.variables.is_state[self.free], problem.rows.role[self.equations] == Role.IMPORT
        may_pivot = ~(is_import[of_equations[0] - free] & is_state[of_equations[1]])
        slot, is_late = choose_blocks(nodes, is_state, is_leaf, *(each[may_pivot] for each in of_equations))
        down, across = (np.concatenate(each) for each in zip((first, second), of_equations, pairs, strict=True))
        self.matrix = BlockMatrix(slot, is_late, (down, across))
        places = np.split(self.matrix.places, np.cumsum([len(first), len(of_equations[0])]))
        self._of_hessian, self._of_equations = _where(in_hessian, places[0]), _where(in_equations, places[1])
        self._of_condensed, self._of_pairs = _where(in_condensed, entry), places[2]

    def room(self, x: Floats, values: Floats) -> Floats:
        """How far the variables and the rows' values truly are from each limit."""
        return self.sign * (np.concatenate([x, values])[self.limited] - self.bound)

    def reset_slacks(self, x: Floats, values: Floats, slacks: Floats) -> tuple[Floats, Floats]:
        """The slacks, raised to the room where that is more, and the room less them."""
        slacks, slack_residual = slacks.copy(), np.empty(len(slacks))
        kernels.limits.reset_slacks(
            self.limited, self.sign, self.bound, np.concatenate([x, values]), slacks, slack_residual
        )
        return slacks, slack_residual

    def all_multipliers(self, multipliers: Floats, duals: Floats) -> Floats:
        """The multipliers of all variables followed by all rows."""
        every = np.zeros(self._count)
        kernels.entries.add(self.limited, -self.sign * duals, every)
        every[self.size :][self.equations] = multipliers
        return every

    def dual_residual(self, gradient: Floats, jacobian: Floats, all_multipliers: Floats) -> Floats:
        """The Lagrangian's gradient in the free variables."""
        dual_residual = gradient + all_multipliers[: self.size]
        kernels.entries.add_products(self._columns, jacobian, self._rows, all_multipliers[self.size :], dual_residual)
        return dual_residual[self.free]

    def linearised(self, state: State, jacobian: Floats, all_multipliers: Floats) -> Linearised:
        entries = np.zeros(len(self._condensed_rows))
        regularisation = np.zeros(self._count)
        barrier_hessian = np.zeros(self._count)
        kernels.entries.add(self._of_condensed, jacobian, entries)
        low, most = self.low_barrier
        barrier = max(float(state.duals @ state.slacks) / max(len(state.duals), 1), low / most)
        factor = DUAL_REGULARISATION * max(low / barrier, 1.0)
        kernels.entries.add(self._condensed_rows, factor * entries * entries, regularisation)
        reciprocal = np.empty(len(state.duals))
        kernels.limits.add_barrier_hessian(
            self.limited, state.duals, state.slacks, regularisation, reciprocal, barrier_hessian
        )

        values, diagonal, free = self.matrix.zeros(), self.matrix.diagonal, len(self.free)
        values[diagonal[:free]] = barrier_hessian[self.free] + PRIMAL_REGULARISATION
        values[diagonal[free:]] = -DUAL_REGULARISATION
        kernels.entries.add(
            self._of_hessian, self.problem.hessian(state.x, all_multipliers[self.size :], self.weight), values
        )
        kernels.entries.add(self._of_equations, jacobian, values)
        kernels.entries.add_squares(self._of_pairs, self._starts, entries, barrier_hessian[self.size :], values)
        return Linearised(values, CondensedLimits(state.duals, entries, regularisation, reciprocal))

    def factorise(self, linearised: Linearised, shift: float = 0.0) -> bool:
        """Whether the Hessian, with `shift` added to its diagonal, is positive along the equations."""
        values, self._condensed = linearised.values.copy(), linearised.condensed
        if shift:
            values[self.matrix.diagonal[: len(self.free)]] += shift
        return self.matrix.factorise(values) == len(self.equations)

    def step(
        self, dual_residual: Floats, primal_residual: Floats, slack_residual: Floats, complementarity_residual: Floats
    ) -> State:
        """Newton's step that ends these residuals, from the last factorisation.

        The slacks' residual is the room less the slack. That of complementarity is the change that each product of a
        slack and its dual needs.
        """
        condensed, rows, columns = self._condensed, self._condensed_rows, self._condensed_columns
        limits = (
            self.limited,
            self.sign,
            condensed.duals,
            condensed.reciprocal,
            slack_residual,
            complementarity_residual,
        )
        right_side, moves = np.zeros(self._count), np.zeros(self._count)
        kernels.limits.add_right_side(*limits, right_side)
        kernels.entries.add_products(columns, condensed.entries, rows, right_side, right_side)
        solution = self.matrix.solve(np.concatenate([right_side[self.free] - dual_residual, -primal_residual]))

        moves[self.free] = solution[: len(self.free)]
        kernels.entries.add_products(rows, condensed.entries, columns, moves, moves)
        slacks, duals = np.empty(len(slack_residual)), np.empty(len(slack_residual))
        kernels.limits.recover_steps(*limits, condensed.regularisation, moves, slacks, duals)
        return State(moves[: self.size], solution[len(self.free) :], slacks, duals)

    def point(self, state: State) -> Point:
        duals = state.duals / self.weight
        at_lower, at_upper = (
            sums(self.limited, duals * (self.sign == sign), self._count)[: self.size] for sign in (1, -1)
        )
        return Point(
            state.x, self.all_multipliers(state.multipliers / self.weight, duals)[self.size :], at_lower, at_upper
        )


def _where(is_used: Mask, places: Indices) -> Indices:
    """The places of the used entries, and -1 for the others."""
    every = np.full(len(is_used), -1, dtype=np.int64)
    every[is_used] = places
    return every


def _pairs(begin: Indices) -> tuple[Indices, Indices]:
    """Each entry with itself and with each before it in its row, which has the entries from `begin` on."""
    counts = np.arange(len(begin)) - begin + 1
    first = np.repeat(np.arange(len(begin)), counts)
    return first, np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts - begin, counts)
