"""Every constant, function and operator that a case file may use. Numbers are two-dimensional arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....network.columns import Branch, Bus, BusType, Cost, CostModel, Gen
from ....network.errors import MAX_CELLS


def _numbered(columns: Any) -> dict[str, int]:
    return {column.name: column + 1 for column in columns}


# What each index function returns, in MATPOWER's order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {kind.name: int(kind) for kind in BusType} | _numbered(Bus),
    "idx_gen": _numbered([*list(Gen)[: Gen.PC1], *list(Gen)[Gen.MU_PMAX :], *list(Gen)[Gen.PC1 : Gen.MU_PMAX]]),
    "idx_brch": _numbered(
        [
            *list(Branch)[: Branch.ANGMIN],
            *list(Branch)[Branch.PF : Branch.MU_ANGMIN],
            *(Branch.ANGMIN, Branch.ANGMAX, Branch.MU_ANGMIN, Branch.MU_ANGMAX),
        ]
    ),
    "idx_cost": {model.name: int(model) for model in CostModel} | _numbered(Cost),
}

CONSTANTS = {
    **{"pi": np.pi, "eps": np.finfo(float).eps, "true": True, "false": False},
    **{"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan},
}

# These only print or tidy the screen, so skipping them cannot change the case.
HARMLESS_COMMANDS = ("disp", "fprintf", "warning", "clc")


def check_size(cells: float) -> None:
    if not cells <= MAX_CELLS:
        raise ValueError(f"this makes a table of more than {MAX_CELLS:,} cells")


def _filled(value: float) -> Callable[..., Any]:
    def fill(*sizes: Any) -> Any:
        shape = np.concatenate([size.ravel() for size in sizes]).clip(0)
        rows, columns = np.broadcast_to(shape, 2)
        check_size(max(rows, 1) * max(columns, 1))
        return np.full((int(rows), int(columns)), value)

    return fill


def _reduction(reduce: Callable[..., Any]) -> Callable[..., Any]:
    """MATLAB reduces a vector whole, and a matrix down its columns."""
    return lambda values: reduce(values, axis=None if 1 in values.shape else 0)


def _extreme(pairwise: Any) -> Callable[..., Any]:
    return lambda *values: _reduction(pairwise.reduce)(*values) if len(values) == 1 else _paired(pairwise)(*values)


def _paired(operation: Callable[..., Any]) -> Callable[..., Any]:
    def apply(left: Any, right: Any) -> Any:
        check_size(np.prod(np.broadcast_shapes(left.shape, right.shape), dtype=float))
        return operation(left, right)

    return apply


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy gives NaN where MATLAB gives a complex number; neither belongs in a case."""

    def apply(*values: Any) -> Any:
        result = function(*values)
        if np.isnan(result).any() and not any(np.isnan(value).any() for value in values):
            raise ValueError("the result is not a real number")
        return result

    return apply


def _each(function: Callable[..., Any]) -> Callable[..., Any]:
    return _real(lambda values: function(values))


def _find(values: Any) -> Any:
    found = np.flatnonzero(values.ravel(order="F")) + 1.0
    return found[None, :] if len(values) == 1 else found[:, None]


def _size(values: Any, axis: Any = None) -> Any:
    return np.array(values.shape) if axis is None else {1: values.shape[0], 2: values.shape[1]}[axis.item()]


def _times(left: Any, right: Any) -> Any:
    if left.size == 1 or right.size == 1:
        return left * right
    check_size(float(left.size) * right.shape[1])
    return left @ right


def _over(left: Any, right: Any) -> Any:
    if right.size != 1:
        raise ValueError("'/' by a table is not supported; './' divides cell by cell")
    return left / right


def _power(left: Any, right: Any) -> Any:
    if left.size != 1 or right.size != 1:
        raise ValueError("'^' on a table is not supported; '.^' raises cell by cell")
    return left**right


def _range(*bounds: Any) -> Any:
    first, last = bounds[0].item(), bounds[-1].item()
    step = bounds[1].item() if len(bounds) == 3 else 1.0
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    check_size(count)
    return first + step * np.arange(int(count))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _each(getattr(np, name))
        for name in ["sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan", "floor", "ceil", "sign"]
    },
    **{name: _each(getattr(np, f"arc{name[1:]}")) for name in ("asin", "acos", "atan")},
    **{name: _each(getattr(np, name)) for name in ("isinf", "isnan", "isfinite", "deg2rad", "rad2deg")},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "any", "all")},
    "round": lambda values: np.trunc(values + np.copysign(0.5, values)),
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "find": _find,
    "size": _size,
    "numel": lambda values: values.size,
    "length": lambda values: max(values.shape) if values.size else 0,
    "isempty": lambda values: values.size == 0,
}

OPERATORS: dict[tuple[str, int], Callable[..., Any]] = {
    ("-", 1): np.negative,
    ("+", 1): np.positive,
    **dict.fromkeys([("~", 1), ("!", 1)], np.logical_not),
    **dict.fromkeys([("'", 1), (".'", 1)], np.transpose),
    **dict.fromkeys([(":", 2), (":", 3)], _range),
    ("+", 2): _paired(np.add),
    ("-", 2): _paired(np.subtract),
    ("*", 2): _times,
    ("/", 2): _over,
    ("^", 2): _real(_power),
    (".*", 2): _paired(np.multiply),
    ("./", 2): _paired(np.divide),
    (".^", 2): _real(_paired(np.power)),
    ("==", 2): _paired(np.equal),
    **dict.fromkeys([("~=", 2), ("!=", 2)], _paired(np.not_equal)),
    ("<", 2): _paired(np.less),
    ("<=", 2): _paired(np.less_equal),
    (">", 2): _paired(np.greater),
    (">=", 2): _paired(np.greater_equal),
    **dict.fromkeys([("&", 2), ("&&", 2)], _paired(np.logical_and)),
    **dict.fromkeys([("|", 2), ("||", 2)], _paired(np.logical_or)),
}
