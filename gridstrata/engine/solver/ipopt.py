"""Solve a problem with Ipopt. Only the engine subprocess loads its library.

Ctrl-C, SIGTERM and SIGHUP are held back while code runs that cannot take an exception at any moment.
"""

import signal
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...network.arrays import Floats, Indices
from ..problem.problem import Pattern, Point, Problem, Variables, sums
from .binding import binding


class Interrupts:
    """Within the block, these signals only join `waiting`. Their own handlers get them when it ends."""

    def __init__(self) -> None:
        self.waiting: list[int] = []
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        self.waiting, self._handlers = [], {}
        # Python runs handlers in the main thread only, and a signal without one raises nothing.
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if callable(signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, lambda number, _: self.waiting.append(number))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        for number in self.waiting:
            signal.raise_signal(number)


Settings = Mapping[str, float | int | str]

COMMON: Settings = {
    "print_level": 0,
    "sb": "yes",
    # Otherwise a stray ipopt.opt in the working folder would change the results.
    "option_file_name": "",
    "check_derivatives_for_naninf": "yes",
    # A dear generator would earn money below its lower limit, however slightly that were relaxed.
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "max_iter": 1000,
}


@dataclass(frozen=True, eq=False)
class Outcome:
    point: Point
    converged: bool
    message: str
    iterations: int


class Ipopt:
    """One problem handed to Ipopt, which sees its objective times `weight`."""

    def __init__(
        self, problem: Problem, weight: float, settings: Settings | None = None, bounds: Variables | None = None
    ) -> None:
        self.weight = weight
        self.callbacks = _Callbacks(problem, weight)
        variables, rows = bounds or problem.variables, problem.rows
        self._ipopt = binding().Problem(
            len(variables), len(rows), self.callbacks, variables.lower, variables.upper, rows.lower, rows.upper
        )
        for name, value in {**COMMON, **(settings or {})}.items():
            # cyipopt refuses NumPy's floats.
            self._ipopt.add_option(name, float(value) if isinstance(value, float) else value)

    def solve(self, start: Floats) -> Outcome:
        weight, callbacks = self.weight, self.callbacks
        callbacks.iterations, callbacks.error = 0, None
        # cyipopt loses what is raised while it asks for the Hessian, and crashes if that is while it asks for a
        # pattern. So an error or an interrupt is kept, ends the solve at its next iteration, and is raised here.
        with callbacks.interrupts, np.errstate(all="ignore"):
            x, info = self._ipopt.solve(start)
        if callbacks.error is not None:
            raise callbacks.error
        point = Point(x, info["mult_g"] / weight, info["mult_x_L"] / weight, info["mult_x_U"] / weight)
        converged = info["status"] in (0, 1) and bool(np.isfinite(x).all() and np.isfinite(info["obj_val"]))
        return Outcome(point, converged, info["status_msg"].decode(), callbacks.iterations)


class _Callbacks:
    """The problem under cyipopt's names, with repeated entries summed so that MUMPS gets fewer."""

    def __init__(self, problem: Problem, weight: float) -> None:
        self.problem = problem
        self.weight = weight
        self.iterations = 0
        self.on_iteration: Callable[[int], None] | None = None
        self.interrupts = Interrupts()
        self.error: Exception | None = None

        size = len(problem.variables)
        first, second = problem.hessian_pattern
        self._jacobian, self._jacobian_slot = _distinct(*problem.jacobian_pattern, size)
        if len(problem.rows) and not len(self._jacobian_slot):
            # Ipopt refuses rows without a single entry, as those of a bus with nothing but load are.
            self._jacobian = np.zeros(1, dtype=np.int32), np.zeros(1, dtype=np.int32)
        self._hessian, self._hessian_slot = _distinct(np.maximum(first, second), np.minimum(first, second), size)

    def objective(self, x: Floats) -> float:
        return self.weight * self.problem.objective(x)

    def gradient(self, x: Floats) -> Floats:
        return self.weight * self.problem.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self.problem.constraints(x)

    def jacobianstructure(self) -> Pattern:
        return self._jacobian

    def jacobian(self, x: Floats) -> Floats:
        return sums(self._jacobian_slot, self.problem.jacobian(x), len(self._jacobian[0]))

    def hessianstructure(self) -> Pattern:
        return self._hessian

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        try:
            values = self.problem.hessian(x, multipliers, weight * self.weight)
            return sums(self._hessian_slot, values, len(self._hessian[0]))
        except Exception as error:
            self.error = error
            return np.zeros(len(self._hessian[0]))

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Whether Ipopt is to go on."""
        self.iterations = iteration
        if self.on_iteration is not None:
            self.on_iteration(iteration)
        return self.error is None and not self.interrupts.waiting


def _distinct(rows: Indices, columns: Indices, width: int) -> tuple[Pattern, Indices]:
    keys, slot = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    return ((keys // width).astype(np.int32), (keys % width).astype(np.int32)), slot
