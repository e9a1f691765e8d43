"""What the engine needs to know of a problem, and of a point of it.

The problem is to minimise f(x) with bounds on x and on the rows g(x).
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Protocol, Self

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Indices, Mask

Pattern = tuple[Indices, Indices]
NO_NODE = -1


class Columns:
    """A dataclass of arrays of one length, which can be cut and joined as one."""

    def take(self, chosen: Indices | Mask | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[chosen] for column in fields(self)))  # type: ignore[arg-type]

    @classmethod
    def join(cls, blocks: list[Self]) -> Self:
        names = [column.name for column in fields(cls)]  # type: ignore[arg-type]
        return cls(*(np.concatenate([getattr(block, name) for block in blocks]) for name in names))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Variables(Columns):
    node: Indices  # which owns it
    kind: Indices  # which quantity it is
    is_state: Mask  # a state is one value across a coarse node; the others are all kept
    lower: Floats
    upper: Floats
    start: Floats
    offset: Floats  # the differences that states keep within a coarse node, as across a phase shifter
    instance: Indices  # tells apart those of one kind at one place, as a model's products; they are never merged


@dataclass(frozen=True, eq=False)
class Rows(Columns):
    node: Indices
    far_node: Indices  # the other end of an edge's row, else NO_NODE
    kind: Indices
    role: Indices
    lower: Floats
    upper: Floats
    weight: Floats  # of its snapshot's cost, beside a typical snapshot's
    instance: Indices

    @property
    def holder(self) -> Indices:
        """The node whose agent has each."""
        return np.where(self.role == Role.IMPORT, self.far_node, self.node)


class Problem(Protocol):
    """A smooth problem with sparse derivatives.

    Entries that repeat a position in a pattern add up. The Hessian, of weight·f + multipliers·g, lists each
    off-diagonal pair in one of its two positions.
    """

    @property
    def variables(self) -> Variables: ...

    @property
    def rows(self) -> Rows: ...

    @property
    def jacobian_pattern(self) -> Pattern: ...

    @property
    def hessian_pattern(self) -> Pattern: ...

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats: ...


class Divisible(Problem, Protocol):
    def restricted(self, variables: Indices, rows: Indices, costed: Mask, bounds: Variables) -> Problem:
        """The given rows over the given variables, with the costs of the `costed` ones among those."""


def imbalance(problem: Problem, x: Floats) -> Floats:
    """Each balance row's error."""
    return (problem.constraints(x) - problem.rows.lower)[problem.rows.role == Role.BALANCE]


def breaches(problem: Problem, x: Floats) -> Floats:
    """How far each row other than a balance lies above its limits, or as a negative number below them."""
    rows, values = problem.rows, problem.constraints(x)
    return np.where(rows.role == Role.BALANCE, 0.0, values - np.clip(values, rows.lower, rows.upper))


def positions_of(chosen: Indices, size: int) -> Indices:
    """Where each of `size` items lies among the chosen; -1 for the others."""
    position = np.full(size, -1)
    position[chosen] = np.arange(len(chosen))
    return position


def sums(groups: Indices, values: Floats, size: int) -> Floats:
    """The sum of the values in each group. Unlike bincount, it gives floats even when there are none."""
    return np.bincount(groups, values, size).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers are in the problem's own cost units, for the Lagrangian f + multipliers·g."""

    x: Floats
    multipliers: Floats
    at_lower: Floats  # the multipliers of the variables' bounds
    at_upper: Floats

    @classmethod
    def start_of(cls, problem: Problem, x: Floats | None = None) -> Point:
        """The problem's own start, with its first variables replaced by `x`."""
        full = problem.variables.start.copy()
        if x is not None:
            full[: len(x)] = x
        return cls(full, np.zeros(len(problem.rows)), np.zeros(len(full)), np.zeros(len(full)))

    def take(self, variables: Indices, rows: Indices) -> Point:
        return Point(self.x[variables], self.multipliers[rows], self.at_lower[variables], self.at_upper[variables])


def complementarity(problem: Problem, point: Point) -> float:
    """Each multiplier times the distance to its limit, summed. It bounds what keeping off the limits costs."""
    variables, rows = problem.variables, problem.rows
    values = np.append(point.x, problem.constraints(point.x))
    lower, upper = np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper)
    multipliers = np.append(point.at_upper - point.at_lower, point.multipliers)
    room = np.where(multipliers > 0, upper - values, values - lower)
    counts = np.isfinite(room) & (lower < upper)
    return float(np.abs(multipliers[counts]) @ np.maximum(room[counts], 0))


def stationarity(problem: Problem, point: Point, price: float) -> float:
    """The Lagrangian's steepest slope, as a share of the price or of the largest term in that slope."""
    rows, columns = problem.jacobian_pattern
    terms, gradient = problem.jacobian(point.x) * point.multipliers[rows], problem.gradient(point.x)
    dual_residual = gradient + sums(columns, terms, len(gradient)) + point.at_upper - point.at_lower
    size = np.maximum(np.abs(gradient), price)
    np.maximum.at(size, columns, np.abs(terms))
    return float(np.abs(dual_residual / size)[problem.variables.lower < problem.variables.upper].max(initial=0))


def turnover(problem: Problem, nodal_prices: Floats) -> float:
    """The demand at these prices, with every balance row counted as positive."""
    return float(np.abs(nodal_prices) @ np.abs(problem.rows.lower[problem.rows.role == Role.BALANCE]))


def lagrangian_gradient(problem: Problem, x: Floats, multipliers: Floats) -> Floats:
    """Without the terms of the variables' bounds."""
    rows, columns = problem.jacobian_pattern
    return problem.gradient(x) + sums(columns, problem.jacobian(x) * multipliers[rows], len(x))
