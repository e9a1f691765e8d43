"""How the solution of a barrier problem moves when its gradient or its barrier weight changes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Floats, Indices, Mask
from .point import Point
from .problem import Problem, positions_of, sums

PRIMAL_REGULARISATION = 1e-8
DUAL_REGULARISATION = 1e-12
# Below this, a row's distance to its limit is lost in the solver's tolerance, and μ/multiplier is more exact.
MEASURABLE_DISTANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Direction:
    x: Floats
    multipliers: Floats
    barrier: float


class Sensitivity:
    """The optimality conditions of weight·f − μ·Σ log(distance), linearised at their solution and factorised.

    `distance` is the distance to each finite limit of a variable or a watched row. Arrays of it have one line
    for the lower limits and one for the upper, with infinity where there is none.
    """

    def __init__(
        self, problem: Problem, point: Point, watched: Mask, weight: float, barrier: float, inputs: Indices
    ) -> None:
        """`inputs` are the variables whose gradient may change."""
        self.problem, self.point, self.weight, self.barrier = problem, point, weight, barrier
        variables, rows, x = problem.variables, problem.rows, point.x
        self.jacobian = problem.jacobian(x)

        is_free = variables.lower < variables.upper
        self.free, self.held = np.flatnonzero(is_free), np.flatnonzero(watched)
        self.distance = np.where(is_free, np.maximum([x - variables.lower, variables.upper - x], 1e-16), np.inf)
        self.row_distance = self._row_distance()
        row_distance = self.row_distance[:, self.held]
        self.limits = int(np.isfinite(self.distance).sum() + np.isfinite(row_distance).sum())

        # An inequality yields to its multiplier as far as the barrier lets it; an equation does not yield.
        stiffness = (barrier / row_distance**2).sum(axis=0)
        is_equation = (rows.lower == rows.upper)[self.held]
        yielding = np.where(is_equation, DUAL_REGULARISATION, 1 / np.maximum(stiffness, 1e-20))
        duals = weight * np.array([point.at_lower, point.at_upper])
        diagonal = np.concatenate([(duals / self.distance).sum(axis=0)[self.free] + PRIMAL_REGULARISATION, -yielding])

        position = positions_of(self.free, len(x))
        self.inputs = position[inputs]
        movable = np.flatnonzero(self.inputs >= 0)
        right = np.zeros((len(diagonal), len(inputs) + 1), order="F")
        right[self.inputs[movable], movable] = 1.0
        right[:, -1] = np.concatenate([_push(self.distance)[self.free], yielding * _push(row_distance)])
        matrix = self._matrix(position, diagonal)
        try:
            # The matrix is too sparse for SuperLU's default panels to pay. Its balance rows have no diagonal to
            # pivot on, which ruins a symmetric ordering: on meshed networks that fills in 4 to 7 times as much.
            factor = splu(matrix, permc_spec="COLAMD", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        except RuntimeError as error:
            raise FloatingPointError(str(error)) from None
        self._responses = factor.solve(right)

    def responses(self) -> tuple[Floats, Floats]:
        """How the inputs move for a unit pull on each of them, and for a unit rise in the barrier weight."""
        block = self._responses[self.inputs] * (self.inputs >= 0)[:, None]
        return (block[:, :-1] + block[:, :-1].T) / 2, block[:, -1]

    def direction(self, pull: Floats, barrier_change: float) -> Direction:
        change = self._responses @ np.append(pull, barrier_change)
        x, multipliers = np.zeros(len(self.point.x)), np.zeros(len(self.point.multipliers))
        x[self.free], multipliers[self.held] = np.split(change, [len(self.free)])
        return Direction(x, multipliers / self.weight, barrier_change)

    def reach(self, direction: Direction) -> float:
        """How far along the direction the first limit lies, watched or not."""
        rows, columns = self.problem.jacobian_pattern
        row_change = sums(rows, self.jacobian * direction.x[columns], len(self.problem.rows))
        shrinking = max(
            np.max(np.array([-direction.x, direction.x]) / self.distance, initial=0),
            np.max(np.array([-row_change, row_change]) / self.row_distance, initial=0),
        )
        return float(1 / shrinking) if shrinking > 0 else np.inf

    def moved(self, direction: Direction, length: float) -> Point:
        point = self.point
        duals = np.array([point.at_lower, point.at_upper])
        change = (direction.barrier / self.weight - duals * np.array([direction.x, -direction.x])) / self.distance
        distance = self.distance + length * np.array([direction.x, -direction.x])
        central = (self.barrier + length * direction.barrier) / self.weight / distance
        at_lower, at_upper = np.maximum(duals + length * change, 0.1 * central)
        return Point(
            point.x + length * direction.x, point.multipliers + length * direction.multipliers, at_lower, at_upper
        )

    def _row_distance(self) -> Floats:
        rows = self.problem.rows
        values = self.problem.constraints(self.point.x)
        distance = np.where(rows.lower < rows.upper, [values - rows.lower, rows.upper - values], np.inf)
        pressure = np.maximum(self.weight * np.abs(self.point.multipliers), 1e-300)
        implied = np.minimum(self.barrier / pressure, MEASURABLE_DISTANCE)
        return np.where(distance < MEASURABLE_DISTANCE, implied, distance)

    def _matrix(self, position: Indices, diagonal: Floats) -> sparse.csc_array:
        problem, point = self.problem, self.point
        first, second = problem.hessian_pattern
        rows, columns = problem.jacobian_pattern
        row_position = positions_of(self.held, len(problem.rows))
        row_position[self.held] += len(self.free)

        # Half of the matrix, which is then added to its transpose.
        hessian = problem.hessian(point.x, self.weight * point.multipliers, self.weight)
        every = np.arange(len(diagonal))
        down = np.concatenate([position[first], row_position[rows], every])
        across = np.concatenate([position[second], position[columns], every])
        values = np.concatenate([np.where(first == second, hessian / 2, hessian), self.jacobian, diagonal / 2])
        kept = (down >= 0) & (across >= 0)
        half = sparse.csc_array((values[kept], (down[kept], across[kept])), shape=(len(every), len(every)))
        return sparse.csc_array(half + half.T)


def _push(distance: Floats) -> Floats:
    """The slope of Σ log(distance)."""
    return 1 / distance[0] - 1 / distance[1]
