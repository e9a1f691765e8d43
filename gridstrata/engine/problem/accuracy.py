"""How far a point's cost may be from the optimum, judged from its multipliers."""

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats
from .point import Point
from .problem import Problem, sums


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
