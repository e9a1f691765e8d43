"""Find a model's typical sizes, so that one set of tolerances and penalties suits any units."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from ..network.arrays import Floats, Mask
from ..network.errors import InputError
from ..network.graph import Graph
from .model import Role

# The admittance of a typical transmission line, for which the default ρ was set.
GRID_STIFFNESS = 20.0


@dataclass(frozen=True, eq=False)
class Scaling:
    variable: Floats  # the engine works with each variable and row divided by its scale
    row: Floats
    balance_unit: float
    price: float
    stiffness: float
    edge_weights: Floats


def find_scaling(function: Any, arrays: dict[str, Any], graph: Graph, row_labels: list[str]) -> Scaling:
    """Scales are powers of ten, one for each component, from the bounds and the slopes at the start."""
    sizes = _finite_size(arrays["variable_lower"], arrays["variable_upper"], arrays["variable_start"])
    variable = _by_kind(arrays["variable_kind"], sizes)
    gradient, slopes = _slopes_at_start(function, arrays["variable_start"], row_labels)
    gradient, rows, columns = gradient * variable, slopes.row, slopes.col
    slope = np.abs(slopes.data) * variable[columns]

    is_balance = arrays["row_role"] == Role.BALANCE
    in_balance = is_balance[rows] & (slope > 0)
    by_control = in_balance & ~arrays["variable_is_state"][columns]
    unit = _power_of_ten(slope[by_control if by_control.any() else in_balance])
    steepest = _finite_size(arrays["row_lower"], arrays["row_upper"])
    np.maximum.at(steepest, rows, slope)
    row = np.where(is_balance, unit, _by_kind(arrays["row_kind"], steepest))

    priced = in_balance & (gradient[columns] != 0)
    prices = np.abs(gradient[columns[priced]]) * unit / slope[priced]
    price = float(prices.mean()) if priced.any() else float(np.abs(gradient).max()) or 1.0

    edge = graph.edge_between(arrays["row_node"][rows], arrays["variable_node"][columns])
    across: Mask = in_balance & (edge >= 0)
    weights = np.zeros(len(graph.tails))
    np.maximum.at(weights, edge[across], slope[across] / unit)
    weights[weights == 0] = 1.0
    stiffness = min(float(np.median(weights)) / GRID_STIFFNESS, 1.0) if len(weights) else 1.0
    return Scaling(variable, row, unit, price, stiffness, weights)


def _slopes_at_start(function: Any, start: Floats, row_labels: list[str]) -> tuple[Floats, sparse.coo_array]:
    x = casadi.SX.sym("x", len(start))
    costs, rows = function(x)
    outputs = [casadi.gradient(casadi.sum1(costs), x), casadi.jacobian(rows, x), rows]
    gradient, jacobian, values = casadi.Function("slopes", [x], outputs)(start)
    gradient, slopes = gradient.full().ravel(), sparse.coo_array(jacobian.sparse())

    advice = "at the variables' starting values. Initialise them where it is smooth."
    broken = [*np.flatnonzero(~np.isfinite(values.full().ravel())), *slopes.row[~np.isfinite(slopes.data)]]
    if broken:
        raise InputError(f"{row_labels[broken[0]]} has no finite value or slope {advice}")
    if not np.isfinite(gradient).all():
        raise InputError(f"The objective has no finite slope {advice}")
    return gradient, slopes


def _finite_size(*columns: Floats) -> Floats:
    sizes = np.abs(columns)
    return np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)


def _power_of_ten(sizes: Floats) -> float:
    sizes = sizes[sizes > 0]
    return float(10.0 ** np.round(np.log10(np.median(sizes)))) if len(sizes) else 1.0


def _by_kind(kind: Any, sizes: Floats) -> Floats:
    return np.array([_power_of_ten(sizes[kind == each]) for each in range(kind.max(initial=-1) + 1)])[kind]
