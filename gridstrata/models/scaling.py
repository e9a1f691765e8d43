"""Find a model's typical sizes, so that one set of tolerances and penalties suits any units."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from ..network.arrays import Floats, Indices, Mask
from ..network.errors import InputError
from ..network.graph import Graph
from .model import Role

# The admittance of a typical transmission line, for which the default ρ was set.
GRID_STIFFNESS = 20.0
# Neighbours weigh a shared state by this share of the flow that it drives. Water and gas networks solve from 0.03 to
# 0.3; with less, an agent on EPANET's Net3 draws water through a wide pipe by moving its copy of a head.
STATE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Scaling:
    variable: Floats  # the engine works with each variable and row divided by its scale
    row: Floats
    balance_unit: float
    price: float
    stiffness: float
    state_weight: float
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
    driven = _driven_flow(rows, columns, np.where(in_balance, slope / unit, slope), arrays)
    return Scaling(variable, row, unit, price, stiffness, max(STATE_SHARE * driven, 1.0), weights)


def _driven_flow(rows: Indices, columns: Indices, slope: Floats, arrays: dict[str, Any]) -> float:
    """How far a state typically moves a balance through an edge's equation, as a head does through a pipe's flow."""
    is_state, in_balance = arrays["variable_is_state"][columns], arrays["row_role"][rows] == Role.BALANCE
    on_balance = np.zeros(len(arrays["variable_lower"]))
    np.maximum.at(on_balance, columns[in_balance], slope[in_balance])
    is_flow = ~is_state & (on_balance[columns] > 0)
    by_state, by_flow = np.zeros((2, len(arrays["row_lower"])))
    np.maximum.at(by_state, rows[is_state], slope[is_state])
    np.maximum.at(by_flow, rows[is_flow], slope[is_flow] / on_balance[columns[is_flow]])
    ties = (arrays["row_role"] == Role.EDGE) & (by_state > 0) & (by_flow > 0)
    return float(np.median(by_state[ties] / by_flow[ties])) if ties.any() else 0.0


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
