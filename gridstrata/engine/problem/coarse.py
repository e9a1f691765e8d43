"""The coarse problem by the paper's general rule (24) to (29), and its correction with the fine state.

States are equal within a coarse node, other variables are kept, and rows are summed. For power flow this
is the network of (31): admittances and loads add up, and every generator stays.

The states of a coarse node move together but keep their fine differences, and what summing the rows
forgets of the fine multipliers is priced in the objective. An optimal fine state then solves it unchanged.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Indices, Mask
from .problem import NO_NODE, Pattern, Point, Problem, Rows, Variables, sums


class Coarse:
    def __init__(self, fine: Problem, coarse_of: Indices) -> None:
        self.fine = fine
        self.variable_of, self.offsets, self.variables = _merge_variables(fine.variables, coarse_of)
        self.kept_rows = np.flatnonzero(self._rows_to_keep(coarse_of))
        self.row_of, self.rows = _sum_rows(fine.rows.take(self.kept_rows), coarse_of, self._summed()[self.kept_rows])

        self.row_at = np.full(len(fine.rows), -1)  # for each fine row; -1 if it is dropped
        self.row_at[self.kept_rows] = self.row_of

    @cached_property
    def _kept_entries(self) -> Indices:
        return np.flatnonzero(self.row_at[self.fine.jacobian_pattern[0]] >= 0)

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        rows, columns = self.fine.jacobian_pattern
        return self.row_at[rows[self._kept_entries]], self.variable_of[columns[self._kept_entries]]

    @cached_property
    def hessian_pattern(self) -> Pattern:
        first, second = self.fine.hessian_pattern
        return self.variable_of[first], self.variable_of[second]

    @cached_property
    def _doubling(self) -> Floats:
        """An off-diagonal entry that lands on the diagonal brings its mirror image with it."""
        first, second = self.fine.hessian_pattern
        return 1.0 + ((first != second) & (self.hessian_pattern[0] == self.hessian_pattern[1]))

    def _summed(self) -> Mask:
        rows = self.fine.rows
        return np.isin(rows.role, (Role.BALANCE, Role.NODE)) | ((rows.role == Role.EDGE) & (rows.lower < rows.upper))

    def _rows_to_keep(self, coarse_of: Indices) -> Mask:
        """No edge inside a coarse node stays, and a line's limits stay only where nothing around it is merged.

        Merging shorts the lines inside a coarse node and so misplaces the flows next to it. Limits on those
        flows bind where the real ones do not, and start ADMM from false prices.
        """
        rows = self.fine.rows
        is_edge = rows.far_node != NO_NODE
        near, far = coarse_of[rows.node[is_edge]], coarse_of[rows.far_node[is_edge]]
        merged = np.bincount(coarse_of) > 1
        beside_merged = merged.copy()
        beside_merged[np.concatenate([near[merged[far]], far[merged[near]]])] = True

        keep = ~is_edge
        is_limit = rows.role[is_edge] == Role.LIMIT
        keep[is_edge] = (near != far) & ~(is_limit & (beside_merged[near] | beside_merged[far]))
        return keep

    def fine_values(self, x: Floats) -> Floats:
        return x[self.variable_of] + self.offsets

    def mean_values(self, fine_x: Floats) -> Floats:
        return np.bincount(self.variable_of, fine_x) / np.bincount(self.variable_of)

    def fine_multipliers(self, multipliers: Floats) -> Floats:
        fine = np.zeros(len(self.fine.rows))
        fine[self.kept_rows] = multipliers[self.row_of]
        return fine

    def hand_down(self, point: Point) -> tuple[Floats, Floats]:
        """The fine variables and multipliers of a coarse point, (25a), less any slack appended to it."""
        return self.fine_values(point.x[: len(self.variables)]), self.fine_multipliers(point.multipliers)

    def objective(self, x: Floats) -> float:
        return self.fine.objective(self.fine_values(x))

    def gradient(self, x: Floats) -> Floats:
        return sums(self.variable_of, self.fine.gradient(self.fine_values(x)), len(self.variables))

    def constraints(self, x: Floats) -> Floats:
        return sums(self.row_of, self.fine.constraints(self.fine_values(x))[self.kept_rows], len(self.rows))

    def jacobian(self, x: Floats) -> Floats:
        return self.fine.jacobian(self.fine_values(x))[self._kept_entries]

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self._doubling * self.fine.hessian(self.fine_values(x), self.fine_multipliers(multipliers), weight)


def groups(*keys: Indices) -> tuple[Indices, Indices]:
    """The first member of each distinct combination of keys, and every item's group."""
    group = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        # One number for each item sorts many times as fast as a row of them.
        places = key - key.min(initial=0)
        _, first, group = np.unique(
            group * (places.max(initial=0) + 1) + places, return_index=True, return_inverse=True
        )
    return first, group


def _merge_variables(variables: Variables, coarse_of: Indices) -> tuple[Indices, Floats, Variables]:
    own = np.where(variables.is_state, -1, np.arange(len(variables)))
    first, group = groups(variables.kind, variables.instance, coarse_of[variables.node], own)

    # Summing the members' bounds, (27a), gives their mean. A fixed member, such as a reference angle, rules.
    fixed = variables.lower == variables.upper
    counts = fixed | (np.bincount(group, fixed)[group] == 0)

    offsets = variables.offset - (np.bincount(group, variables.offset) / np.bincount(group))[group]

    def mean(values: Floats) -> Floats:
        return np.bincount(group[counts], (values - offsets)[counts]) / np.bincount(group[counts])

    lower, upper, start = map(mean, (variables.lower, variables.upper, variables.start))
    return (group, offsets, replace(variables.take(first), lower=lower, upper=upper, start=start, offset=0 * start))


def _sum_rows(rows: Rows, coarse_of: Indices, summed: Mask) -> tuple[Indices, Rows]:
    far = np.where(rows.far_node == NO_NODE, NO_NODE, coarse_of[rows.far_node])
    first, group = groups(
        rows.kind, rows.instance, coarse_of[rows.node], far, np.where(summed, -1, np.arange(len(rows)))
    )
    lower, upper = sums(group, rows.lower, len(first)), sums(group, rows.upper, len(first))
    return group, replace(rows.take(first), lower=lower, upper=upper)


class Correction(Coarse):
    def __init__(self, fine: Problem, coarse_of: Indices, x: Floats, multipliers: Floats) -> None:
        super().__init__(fine, coarse_of)
        start = self.mean_values(x)
        self.offsets = x - start[self.variable_of]

        lower, upper = np.full((2, len(start)), [[-np.inf], [np.inf]])
        np.maximum.at(lower, self.variable_of, fine.variables.lower - self.offsets)
        np.minimum.at(upper, self.variable_of, fine.variables.upper - self.offsets)
        pinned = upper - lower < 1e-7
        lower, upper = np.where(pinned, start, lower), np.where(pinned, start, upper)
        self.variables = replace(self.variables, lower=lower, upper=upper, start=start)

        means = np.bincount(self.row_of, multipliers[self.kept_rows]) / np.bincount(self.row_of)
        self.forgotten = multipliers - super().fine_multipliers(means)

    def _summed(self) -> Mask:
        return self.fine.rows.role == Role.BALANCE

    def _rows_to_keep(self, coarse_of: Indices) -> Mask:
        """The flows between coarse nodes are now the real ones, so their limits hold."""
        rows = self.fine.rows
        return (rows.far_node == NO_NODE) | (coarse_of[rows.node] != coarse_of[rows.far_node])

    def fine_multipliers(self, multipliers: Floats) -> Floats:
        return super().fine_multipliers(multipliers) + self.forgotten

    def objective(self, x: Floats) -> float:
        return super().objective(x) + float(self.forgotten @ self.fine.constraints(self.fine_values(x)))

    def gradient(self, x: Floats) -> Floats:
        rows, columns = self.fine.jacobian_pattern
        slopes = self.forgotten[rows] * self.fine.jacobian(self.fine_values(x))
        return super().gradient(x) + sums(self.variable_of[columns], slopes, len(self.variables))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        fine_multipliers = super().fine_multipliers(multipliers) + weight * self.forgotten
        return self._doubling * self.fine.hessian(self.fine_values(x), fine_multipliers, weight)
