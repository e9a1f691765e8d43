"""A primal-dual interior-point method after Wächter and Biegler (2006), for problems that are solved many times.

It keeps its ordering from one solve to the next, and goes on from the very state at which the last ended. It has no
restoration phase: where it finds no step, it gives up.
"""

from dataclasses import dataclass

import numpy as np

from ...network.arrays import Floats
from .kkt import Conditions, State
from .line_search import Filter, Trial
from .point import Point

# Below this, a row's room is lost in a solver's tolerance, and the barrier weight over its dual is more exact.
MEASURABLE = 1e-5
ACCEPTABLE_ITERATIONS = 4


@dataclass(frozen=True)
class Goal:
    barrier: float
    tolerance: float
    acceptable: float  # what will do where the cost is so flat, or rounding so large, that the iterations creep


def minimise(conditions: Conditions, state: State, barrier: float, goal: Goal, limit: int) -> tuple[State | None, int]:
    """The solution, if one is found, and the number of iterations. The barrier weight falls from `barrier`."""
    problem, multipliers, duals = conditions.problem, state.multipliers, state.duals
    here = Trial(conditions, state.x, state.distance)
    search, shift, acceptable = Filter(here), 0.0, 0

    for iteration in range(limit):
        state = State(here.x, multipliers, here.distance, duals)
        gradient, jacobian = conditions.weight * problem.gradient(state.x), problem.jacobian(state.x)
        spread = conditions.spread(multipliers, duals)
        slope, products = conditions.slope(gradient, jacobian, spread), duals * state.distance

        primal = np.maximum(_largest(here.errors), _largest(here.gaps))
        # A dear variable that rests on its limit has a large multiplier, which must excuse no error but its own.
        size = max(1.0, np.abs(spread[conditions.size :]).sum() / len(spread) / 100)
        error = np.maximum(_largest(slope / np.maximum(size, np.abs(gradient[conditions.free]) / 100)), primal)
        if not np.isfinite(error):
            break
        while barrier > goal.barrier and max(error, _largest(products - barrier)) <= 10 * barrier:
            barrier = max(goal.barrier, min(0.2 * barrier, barrier**1.5))
            search.clear()
        is_central = barrier == goal.barrier and _largest(products - barrier) <= 0.1 * barrier
        is_acceptable = error <= goal.acceptable and primal <= max(1e-6, goal.tolerance)
        acceptable = acceptable + 1 if is_central and is_acceptable else 0
        if is_central and (error <= goal.tolerance or acceptable == ACCEPTABLE_ITERATIONS):
            return state, iteration

        linearised, tried = conditions.linearised(state, jacobian, spread), 0.0
        while not conditions.factorise(linearised, tried):
            tried = tried * (8 if shift else 100) if tried else shift / 3 or 1e-4
            if tried > 1e12:
                return None, iteration
        shift = tried or shift
        step = conditions.step(slope, here.errors, here.gaps, barrier - products)

        share = max(0.99, 1 - barrier)
        length = min(1.0, share * longest(state.distance, step.distance))
        if (found := search.along(here, step, length, gradient, barrier, is_acceptable)) is None:
            break
        here, length = found
        multipliers, central = multipliers + length * step.multipliers, barrier / here.distance
        duals = duals + min(1.0, share * longest(duals, step.duals)) * step.duals
        duals = np.minimum(np.maximum(duals, central / 1e10), central * 1e10)
    return None, iteration


def state_near(conditions: Conditions, point: Point, barrier: float, push: float) -> State:
    """The point, at least `push` inside its limits. A limit with no multiplier gets that of the central path."""
    problem, limited, sign, weight = conditions.problem, conditions.limited, conditions.sign, conditions.weight
    least = np.minimum(push * np.maximum(np.abs(conditions.bound), 1), min(push, 0.1) * conditions.width)
    x = np.clip(point.x, problem.variables.lower, problem.variables.upper)
    is_close = ~conditions.is_row & (conditions.room(x, point.multipliers) < least)
    x[limited[is_close]] = (conditions.bound + sign * least)[is_close]

    duals = -sign * weight * np.append(point.at_upper - point.at_lower, point.multipliers)[limited]
    room = conditions.room(x, problem.constraints(x))
    is_implied = conditions.is_row & (room < MEASURABLE) & (duals > 0)
    room[is_implied] = np.minimum(barrier / duals[is_implied], MEASURABLE)
    distance = np.maximum(room, least)
    duals = np.where(duals > 0, np.maximum(duals, 0.1 * barrier / distance), barrier / distance)
    return State(x, weight * point.multipliers[conditions.equations], distance, duals)


def longest(values: Floats, changes: Floats) -> float:
    """How far along the changes the first of the values reaches zero."""
    shrinking = -(changes / values).min(initial=0)
    return float(1 / shrinking) if shrinking > 0 else np.inf


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))
