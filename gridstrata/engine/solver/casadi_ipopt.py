"""The Ipopt library in CasADi's wheel, called through its C interface and shaped like cyipopt.

CasADi's own `nlpsol` fixes its options when it is built, and an agent changes them for every solve.
"""

import ctypes
import weakref
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from numpy.ctypeslib import as_array

from ...network.arrays import Floats

__version__ = casadi.CasadiMeta.version()

MESSAGES = {
    0: "Solved.",
    1: "Solved to the acceptable tolerances.",
    2: "It converged to a point of local infeasibility.",
    3: "Its steps became too small.",
    4: "The iterates diverge.",
    5: "It was asked to stop.",
    -1: "It reached its limit of iterations.",
    -2: "Its restoration phase failed.",
    -3: "It could not compute a step.",
    -10: "The problem has too few degrees of freedom.",
    -13: "The model gave a value that is not a number.",
}

_DOUBLES, _INTS = POINTER(c_double), POINTER(c_int)
_AT_X = (c_int, _DOUBLES, c_bool)
_VALUES = CFUNCTYPE(c_bool, *_AT_X, _DOUBLES, c_void_p)
_ROWS = CFUNCTYPE(c_bool, *_AT_X, c_int, _DOUBLES, c_void_p)
_JACOBIAN = CFUNCTYPE(c_bool, *_AT_X, c_int, c_int, _INTS, _INTS, _DOUBLES, c_void_p)
_HESSIAN = CFUNCTYPE(c_bool, *_AT_X, c_double, c_int, _DOUBLES, c_bool, c_int, _INTS, _INTS, _DOUBLES, c_void_p)
_ITERATION = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_ARRAY = np.ctypeslib.ndpointer(np.float64, flags="C")


def _library() -> Any:
    folder = Path(casadi.__file__).parent
    found = sorted([*folder.glob("libipopt.so*"), *folder.glob("libipopt*.dylib")])
    if not found:
        raise ImportError("This build of CasADi holds no Ipopt. Install cyipopt, or CasADi's wheel.")
    library = ctypes.CDLL(str(found[0]))
    sizes, callbacks = [c_int, _ARRAY, _ARRAY] * 2 + [c_int] * 3, [_VALUES, _ROWS, _VALUES, _JACOBIAN, _HESSIAN]
    for name, result, arguments in (
        ("CreateIpoptProblem", c_void_p, [*sizes, *callbacks]),
        ("FreeIpoptProblem", None, [c_void_p]),
        ("AddIpoptStrOption", c_bool, [c_void_p, c_char_p, c_char_p]),
        ("AddIpoptNumOption", c_bool, [c_void_p, c_char_p, c_double]),
        ("AddIpoptIntOption", c_bool, [c_void_p, c_char_p, c_int]),
        ("SetIntermediateCallback", c_bool, [c_void_p, _ITERATION]),
        ("IpoptSolve", c_int, [c_void_p, *[_ARRAY] * 6, c_void_p]),
    ):
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


_IPOPT = _library()
_version = c_int(), c_int(), c_int()
if hasattr(_IPOPT, "GetIpoptVersion"):
    _IPOPT.GetIpoptVersion(*map(ctypes.byref, _version))
IPOPT_VERSION = tuple(part.value for part in _version) if _version[0].value else (3, 14)


class Problem:
    def __init__(self, size: int, rows: int, model: Any, *limits: Floats) -> None:
        self._rows = rows
        errors = self._errors = list[BaseException]()
        patterns = model.jacobianstructure(), model.hessianstructure()

        def callback(kind: Any, work: Callable[..., Any]) -> Any:
            """An exception cannot pass through Ipopt, so it is kept for the end of the solve."""

            def guarded(*arguments: Any) -> bool:
                try:
                    return not errors and work(*arguments) is not False
                except BaseException as error:
                    errors.append(error)
                    return False

            return kind(guarded)

        def matrix(pattern: Any, down: Any, across: Any, out: Any, values: Callable[[], Floats]) -> None:
            if out:
                _write(out, values())
            else:
                _write(down, pattern[0])
                _write(across, pattern[1])

        def jacobian(n: int, x: Any, *rest: Any) -> None:
            matrix(patterns[0], rest[3], rest[4], rest[5], lambda: model.jacobian(_read(x, n)))

        def hessian(n: int, x: Any, _: bool, weight: float, m: int, duals: Any, *rest: Any) -> None:
            matrix(patterns[1], rest[2], rest[3], rest[4], lambda: model.hessian(_read(x, n), _read(duals, m), weight))

        self._callbacks = (
            callback(_VALUES, lambda n, x, _, out, __: _write(out, [model.objective(_read(x, n))])),
            callback(_ROWS, lambda n, x, _, m, out, __: _write(out, model.constraints(_read(x, n)))),
            callback(_VALUES, lambda n, x, _, out, __: _write(out, model.gradient(_read(x, n)))),
            callback(_JACOBIAN, jacobian),
            callback(_HESSIAN, hessian),
            callback(_ITERATION, lambda *facts: model.intermediate(*facts[:-1])),
        )
        low, high, row_low, row_high = (np.clip(each, -1e20, 1e20).astype(float) for each in limits)
        entries = (len(pattern[0]) for pattern in patterns)
        self._handle = _IPOPT.CreateIpoptProblem(
            size, low, high, rows, row_low, row_high, *entries, 0, *self._callbacks[:-1]
        )
        if not self._handle:
            raise ValueError("Ipopt refuses the problem's sizes.")
        _IPOPT.SetIntermediateCallback(self._handle, self._callbacks[-1])
        weakref.finalize(self, _IPOPT.FreeIpoptProblem, self._handle)

    def add_option(self, name: str, value: float | int | str) -> None:
        kind = "Str" if isinstance(value, str) else "Int" if isinstance(value, int) else "Num"
        given = value.encode() if isinstance(value, str) else value
        if not getattr(_IPOPT, f"AddIpopt{kind}Option")(self._handle, name.encode(), given):
            raise TypeError(f"Ipopt refuses the option {name} = {value!r}.")

    def solve(self, x: Floats) -> tuple[Floats, dict[str, Any]]:
        x, lagrange, zl, zu = np.array(x, dtype=float), np.zeros(self._rows), np.zeros(len(x)), np.zeros(len(x))
        cost = np.zeros(1)
        self._errors.clear()
        status = _IPOPT.IpoptSolve(self._handle, x, np.zeros(self._rows), cost, lagrange, zl, zu, None)
        if self._errors:
            raise self._errors[0]
        message = MESSAGES.get(status, f"It ended with status {status}.").encode()
        duals = {"mult_g": lagrange, "mult_x_L": zl, "mult_x_U": zu}
        return x, {"status": status, "status_msg": message, "obj_val": cost[0], **duals}


def _read(pointer: Any, size: int) -> Floats:
    return as_array(pointer, (size,)).copy() if size else np.zeros(0)


def _write(pointer: Any, values: Any) -> None:
    if len(values):
        as_array(pointer, (len(values),))[:] = values
