"""Compile a function for the types in its annotations, and keep the result on disk."""

import contextlib
import inspect
import pickle
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

import numba
from numba import types

from ....network.arrays import Complexes, Floats, Indices

Function = TypeVar("Function", bound=Callable[..., Any])

Values = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Phasors = Annotated[Complexes, types.Array(types.complex128, 1, "C", readonly=True)]
Places = Annotated[Indices, types.Array(types.int64, 1, "C", readonly=True)]
PlaceTable = Annotated[Indices, types.Array(types.int64, 2, "C", readonly=True)]
PlacesOutput = Annotated[Indices, types.int64[::1]]
Output = Annotated[Floats, types.float64[::1]]
Table = Annotated[Floats, types.float64[:, ::1]]

# An index that cannot be negative, which spares every access the test for one that counts from the end.
at: Any = types.uintp

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_compiled: Any = partial(numba.njit, **OPTIONS)


def kernel(function: Function) -> Function:
    signature = tuple(each.annotation.__metadata__[0] for each in inspect.signature(function).parameters.values())
    try:
        return _compiled(signature, cache=True)(function)
    except (EOFError, pickle.UnpicklingError):  # a full disk or a crash has cut the cache short
        with contextlib.suppress(RuntimeError, OSError):
            _compiled(cache=True)(function).recompile()  # with nothing compiled, this only empties the cache
            return _compiled(signature, cache=True)(function)
    except (RuntimeError, OSError):  # no folder takes the compiled code
        pass
    return _compiled(signature)(function)


def helper(function: Function) -> Function:
    """Only kernels call it."""
    return _compiled(no_cpython_wrapper=True, forceinline=True)(function)
