"""How far a point's cost may be from the optimum, judged from its multipliers."""

import numpy as np

from ...network.arrays import Floats
from .point import Point
from .problem import Problem, Role


def complementarity(problem: Problem, point: Point) -> float:
    """Each multiplier times the distance to its limit, summed. It bounds what keeping off the limits costs."""
    variables, rows = problem.variables, problem.rows
    values = np.append(point.x, problem.constraints(point.x))
    lower, upper = np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper)
    multipliers = np.append(point.at_upper - point.at_lower, point.multipliers)
    distance = np.where(multipliers > 0, upper - values, values - lower)
    counts = np.isfinite(distance) & (lower < upper)
    return float(np.abs(multipliers[counts]) @ np.maximum(distance[counts], 0))


def turnover(problem: Problem, nodal_prices: Floats) -> float:
    """The demand at these prices, with every balance row counted as positive."""
    return float(np.abs(nodal_prices) @ np.abs(problem.rows.lower[problem.rows.role == Role.BALANCE]))
