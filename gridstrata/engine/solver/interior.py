"""A primal-dual interior-point method after Wächter and Biegler (2006), for problems that are solved many times.

Its line search is their filter: a step must lower the infeasibility or the objective of the barrier problem.

It keeps its ordering from one solve to the next, and goes on from the very state at which the last ended. It has no
restoration phase: where it finds no step, it gives up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...network.arrays import Floats
from ..problem.problem import Point
from .kkt import KktSystem, State

HALVINGS = 25  # A step of 3e-8 of Newton's makes no progress, and Ipopt's restoration phase is then quicker.

# These have Wächter and Biegler's values, and their symbols are given.
MOST_INFEASIBILITY, SMALL_INFEASIBILITY = 1e4, 1e-4  # θ_max and θ_min, as multiples of the start's
INFEASIBILITY_MARGIN, MERIT_MARGIN = 1e-5, 1e-8  # γ_θ and γ_φ, by which a step must improve on the filter
DESCENT_POWER, INFEASIBILITY_POWER = 2.3, 1.1  # s_φ and s_θ of the switching condition
ARMIJO = 1e-8  # η_φ

ROUNDING = 1e-13  # the share of a merit, which is a sum of thousands of terms, that may be rounding
FEASIBLE = 1e-6  # in p.u., summed over the rows


class Trial:
    """The problem's values at a point."""

    def __init__(self, kkt: KktSystem, x: Floats, slacks: Floats) -> None:
        problem = kkt.problem
        values = problem.constraints(x)
        # Where a row has more room than was predicted, taking it lowers both the barrier and the infeasibility.
        self.slacks, self.slack_residual = kkt.reset_slacks(x, values, slacks)
        self.kkt, self.x, self.primal_residual = kkt, x, (values - problem.rows.lower)[kkt.equations]
        self.infeasibility = np.abs(self.primal_residual).sum() - self.slack_residual.sum()
        self._cost, self._logs = kkt.weight * problem.objective(x), np.log(self.slacks).sum()

    def merit(self, barrier: float) -> float:
        return self._cost - barrier * self._logs


class Filter:
    def __init__(self, start: Trial) -> None:
        self._most, self._small = (
            share * max(1, start.infeasibility) for share in (MOST_INFEASIBILITY, SMALL_INFEASIBILITY)
        )
        self._passed: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._passed = []

    def along(
        self, here: Trial, step: State, length: float, gradient: Floats, barrier: float, is_close: bool
    ) -> tuple[Trial, float] | None:
        """The first halved step that passes. Close to a solution rounding hides progress, so any feasible one does."""
        infeasibility, merit = here.infeasibility, here.merit(barrier)
        descent = gradient @ step.x - barrier * (step.slacks / here.slacks).sum()
        rounding = ROUNDING * max(abs(merit), 1)
        corner = (1 - INFEASIBILITY_MARGIN) * infeasibility, merit - MERIT_MARGIN * infeasibility

        for _ in range(HALVINGS):
            trial = Trial(here.kkt, here.x + length * step.x, here.slacks + length * step.slacks)
            off, value = trial.infeasibility, trial.merit(barrier)
            if is_close and off < FEASIBLE:
                return trial, length
            if off < self._most and all(off < a or value < b for a, b in self._passed):
                if (
                    descent < 0
                    and infeasibility <= self._small
                    and length * (-descent) ** DESCENT_POWER > infeasibility**INFEASIBILITY_POWER
                ):
                    if value <= merit + ARMIJO * length * descent + rounding:
                        return trial, length
                elif off <= corner[0] or value <= corner[1] + rounding:
                    self._passed.append(corner)
                    return trial, length
            length /= 2
        return None


# Below this, a row's room is lost in a solver's tolerance, and the barrier weight over its dual is more exact.
MEASURABLE = 1e-5
ACCEPTABLE_ITERATIONS = 4  # in a row, after which a solve ends. Ipopt waits for 15, but an agent solves again soon

# These have Wächter and Biegler's values, and their symbols are given.
BARRIER_SOLVED = 10.0  # κ_ε. The barrier weight falls once the error is within this many times it
BARRIER_FALL, BARRIER_POWER = 0.2, 1.5  # κ_μ and θ_μ. It falls to the lower of this share and this power of itself
LEAST_FRACTION = 0.99  # τ_min. A step may use at least this share of the way to a limit
LARGE_MULTIPLIER = 100.0  # s_max. Multipliers above this excuse a larger dual residual
FIRST_SHIFT, SHIFT_FALL = 1e-4, 3.0  # δ_w⁰ and 1/κ_w⁻, of the shift that corrects the inertia
FIRST_SHIFT_RISE, SHIFT_RISE = 100.0, 8.0  # the two κ_w⁺
DUAL_RANGE = 1e10  # κ_Σ. A dual stays within this factor of its value on the central path

MOST_SHIFT = 1e12  # beside this, the rest of the Hessian is lost in rounding
# Sensitivities are taken on the central path, so each product of a slack and its dual must end within this share of μ.
CENTRALITY = 0.1
MOST_PUSH = 0.1  # of the width between two limits, so that a start is never pushed past the middle
LEAST_PRODUCT = 0.1  # of μ. A start with a smaller product of a slack and its dual would block the first step
ACCEPTABLE_VIOLATION = 1e-6  # in p.u., a thousandth of the balance's usual tolerance


@dataclass(frozen=True)
class Termination:
    barrier: float
    tolerance: float
    acceptable: float  # what will do where the cost is so flat, or rounding so large, that the iterations creep


def minimise(
    kkt: KktSystem,
    state: State,
    barrier: float,
    termination: Termination,
    limit: int,
    suffices: Callable[[Floats, float], bool] | None = None,
) -> tuple[State | None, int]:
    """The solution, if one is found, and the number of iterations. The barrier weight falls from `barrier`.

    `suffices` may accept an earlier point, given its worst row's error.
    """
    problem, multipliers, duals = kkt.problem, state.multipliers, state.duals
    here = Trial(kkt, state.x, state.slacks)
    search, shift, acceptable = Filter(here), 0.0, 0

    for iteration in range(limit):
        state = State(here.x, multipliers, here.slacks, duals)
        gradient, jacobian = kkt.weight * problem.gradient(state.x), problem.jacobian(state.x)
        all_multipliers = kkt.all_multipliers(multipliers, duals)
        dual_residual, products = kkt.dual_residual(gradient, jacobian, all_multipliers), duals * state.slacks

        primal = np.maximum(_largest(here.primal_residual), _largest(here.slack_residual))
        # A dear variable that rests on its limit has a large multiplier, which must excuse no error but its own.
        size = max(1.0, np.abs(all_multipliers[kkt.size :]).sum() / len(all_multipliers) / LARGE_MULTIPLIER)
        error = np.maximum(
            _largest(dual_residual / np.maximum(size, np.abs(gradient[kkt.free]) / LARGE_MULTIPLIER)), primal
        )
        if not np.isfinite(error):
            break
        if suffices is not None and suffices(state.x, primal):
            return state, iteration
        while barrier > termination.barrier and max(error, _largest(products - barrier)) <= BARRIER_SOLVED * barrier:
            barrier = max(termination.barrier, min(BARRIER_FALL * barrier, barrier**BARRIER_POWER))
            search.clear()
        is_central = barrier == termination.barrier and _largest(products - barrier) <= CENTRALITY * barrier
        is_acceptable = error <= termination.acceptable and primal <= max(ACCEPTABLE_VIOLATION, termination.tolerance)
        acceptable = acceptable + 1 if is_central and is_acceptable else 0
        if is_central and (error <= termination.tolerance or acceptable == ACCEPTABLE_ITERATIONS):
            return state, iteration

        linearised, tried = kkt.linearised(state, jacobian, all_multipliers), 0.0
        while not kkt.factorise(linearised, tried):
            tried = tried * (SHIFT_RISE if shift else FIRST_SHIFT_RISE) if tried else shift / SHIFT_FALL or FIRST_SHIFT
            if tried > MOST_SHIFT:
                return None, iteration
        shift = tried or shift
        step = kkt.step(dual_residual, here.primal_residual, here.slack_residual, barrier - products)

        fraction_to_boundary = max(LEAST_FRACTION, 1 - barrier)
        length = min(1.0, fraction_to_boundary * step_to_boundary(state.slacks, step.slacks))
        if (found := search.along(here, step, length, gradient, barrier, is_acceptable)) is None:
            break
        here, length = found
        multipliers, central = multipliers + length * step.multipliers, barrier / here.slacks
        duals = duals + min(1.0, fraction_to_boundary * step_to_boundary(duals, step.duals)) * step.duals
        duals = np.minimum(np.maximum(duals, central / DUAL_RANGE), central * DUAL_RANGE)
    return None, iteration


def centred(kkt: KktSystem, near: State, barrier: float, termination: Termination) -> State:
    """The solution at this barrier weight, as a start for many like problems. If none is found, `near` serves."""
    return minimise(kkt, near, barrier, replace(termination, barrier=barrier), 100)[0] or near


def state_near(kkt: KktSystem, point: Point, barrier: float, push: float) -> State:
    """The point, at least `push` inside its limits. A limit with no multiplier gets that of the central path."""
    problem, limited, sign, weight = kkt.problem, kkt.limited, kkt.sign, kkt.weight
    least = np.minimum(push * np.maximum(np.abs(kkt.bound), 1), min(push, MOST_PUSH) * kkt.width)
    x = np.clip(point.x, problem.variables.lower, problem.variables.upper)
    is_close = ~kkt.is_row & (kkt.room(x, point.multipliers) < least)
    x[limited[is_close]] = (kkt.bound + sign * least)[is_close]

    duals = -sign * weight * np.append(point.at_upper - point.at_lower, point.multipliers)[limited]
    room = kkt.room(x, problem.constraints(x))
    is_implied = kkt.is_row & (room < MEASURABLE) & (duals > 0)
    room[is_implied] = np.minimum(barrier / duals[is_implied], MEASURABLE)
    slacks = np.maximum(room, least)
    duals = np.where(duals > 0, np.maximum(duals, LEAST_PRODUCT * barrier / slacks), barrier / slacks)
    return State(x, weight * point.multipliers[kkt.equations], slacks, duals)


def step_to_boundary(values: Floats, changes: Floats) -> float:
    """How far along the changes the first of the values reaches zero."""
    shrinking = -(changes / values).min(initial=0)
    return float(1 / shrinking) if shrinking > 0 else np.inf


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0))
