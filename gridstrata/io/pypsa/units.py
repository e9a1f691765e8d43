"""The range and the cost of each of PyPSA's units in one snapshot, which is taken as the first of its horizon."""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import numpy as np

from ...network.errors import InputError
from ..assembly import FREE, piecewise, polynomial

Range = tuple[float, float]
SET_POINT_ERROR = 1e-6  # MW. A set point that an earlier optimisation left may pass its limit by this much


@dataclass(frozen=True)
class Horizon:
    """The snapshot's weightings, in hours, and its place in the network."""

    generator_hours: float
    storage_hours: float
    snapshots: int
    has_periods: bool
    cost_hours: float = 1.0


def refused(unit: Any, what: str) -> InputError:
    return InputError(f"{unit.Index} has {what}, which cannot be modelled.")


def dispatch_range(unit: Any) -> Range:
    """Of a generator or a link, within its limits and its ramps."""
    low, high = np.nan_to_num([unit.p_min_pu * unit.p_nom, unit.p_max_pu * unit.p_nom], posinf=inf, neginf=-inf)
    if unit.committable and 0 < unit.down_time_before < unit.min_down_time:
        return 0.0, 0.0

    was_on = unit.up_time_before > 0 and not (unit.committable and unit.down_time_before > 0)
    rises, falls = (unit.ramp_limit_up, unit.ramp_limit_start_up), (unit.ramp_limit_down, unit.ramp_limit_shut_down)
    if not unit.active or np.isnan([*rises, *falls]).all():
        return low, high
    if not was_on and (not unit.committable or unit.up_time_before > 0):
        # PyPSA's versions disagree on whether such a unit was on.
        raise refused(unit, "ramp limits, and an up_time_before or down_time_before that leaves its state open")

    # A ramp that is not given is 1, once the other one in its direction is.
    up, start, down, shut = unit.p_nom * np.nan_to_num([*rises, *falls], nan=1.0)
    if not np.isnan(rises).all():
        high = np.fmin(high, unit.p_init + up if was_on else start)
    if not np.isnan(falls).all():
        low = np.fmax(low, unit.p_init - down if was_on else shut - down)
    if unit.committable and low > 0:
        raise refused(unit, "a ramp_limit_down that leaves it the choice between a least output and none")
    return low, high


def generator_range(unit: Any, horizon: Horizon) -> Range:
    if unit.active and unit.e_sum_min > 0 and horizon.snapshots > 1:
        raise refused(unit, "an e_sum_min over several snapshots")
    low, high = dispatch_range(unit)
    return max(low, unit.e_sum_min / horizon.generator_hours), min(high, unit.e_sum_max / horizon.generator_hours)


def storage_unit_range(unit: Any, horizon: Horizon) -> Range:
    """It does not charge and discharge at once, which could pay only at a negative price."""
    hours, per_period = horizon.storage_hours, unit.cyclic_state_of_charge_per_period
    is_cyclic = _is_cyclic(unit.cyclic_state_of_charge, per_period, unit.state_of_charge_initial_per_period, horizon)
    drawn = _drawn((0.0, unit.max_hours * unit.p_nom), unit.state_of_charge_initial, is_cyclic, unit, hours)
    # An inflow can be spilled.
    least, most = drawn[0] + min(unit.inflow, 0), drawn[1] + unit.inflow

    def power(rate: float) -> float:
        return rate * unit.efficiency_dispatch if rate > 0 else rate / (unit.efficiency_store or 1e-12)

    return max(unit.p_min_pu * unit.p_nom, power(least)), min(unit.p_max_pu * unit.p_nom, power(most))


def store_range(unit: Any, horizon: Horizon) -> Range:
    is_cyclic = _is_cyclic(unit.e_cyclic, unit.e_cyclic_per_period, unit.e_initial_per_period, horizon)
    limits = np.nan_to_num([unit.e_min_pu * unit.e_nom, unit.e_max_pu * unit.e_nom], posinf=inf, neginf=-inf)
    return _drawn((limits[0], limits[1]), unit.e_initial, is_cyclic, unit, horizon.storage_hours)


def _is_cyclic(over_all: bool, per_period: bool, starts_each_period: bool, horizon: Horizon) -> bool:
    return per_period or (over_all and not starts_each_period) if horizon.has_periods else over_all


def _drawn(energy: Range, initial: float, is_cyclic: bool, unit: Any, hours: float) -> Range:
    """The least and the most MW that can be drawn from a store that must end within these MWh."""
    if not is_cyclic:
        return (initial - energy[1]) / hours, (initial - energy[0]) / hours
    # It ends as it began, so it gives nothing, and takes what it loses by standing.
    lost = (1 - (1 - unit.standing_loss) ** hours) / hours
    return (-energy[1] * lost, -energy[0] * lost) if lost else (0.0, 0.0)


def offer(
    unit: Any, limits: Range, capacity: float, has_limits: bool, is_storage_unit: bool = False
) -> tuple[Range, Any]:
    """The range, or the set point, and the cost row of what the unit injects at its bus. `pf` keeps no limits."""
    sign, points = getattr(unit, "sign", 1.0), _cost_points(unit, capacity)
    if not sign:
        raise refused(unit, "a sign of 0")
    low, high = limits
    if points is not None:
        low, high = low if is_storage_unit else max(low, points[0, 0]), min(high, points[-1, 0])
    if not isnan(unit.p_set):
        if has_limits and unit.active and not low - SET_POINT_ERROR <= unit.p_set <= high + SET_POINT_ERROR:
            raise InputError(
                f"{unit.Index} has a p_set of {unit.p_set:g} MW, outside its limits of {low:g} to {high:g}."
            )
        low = high = unit.p_set

    linear, quadratic = unit.marginal_cost, unit.marginal_cost_quadratic
    if is_storage_unit and unit.active and unit.p_min_pu < 0 and (linear or quadratic or points is not None):
        # Only its dispatch has a cost.
        if (linear if points is None else points[1, 1]) < 0 or (quadratic and low < 0 < high):
            raise refused(unit, "a negative marginal_cost or a marginal_cost_quadratic on its dispatch")
        if low < 0:
            points = np.vstack([(low, 0), [(0, 0), (1, linear)] if points is None else points])

    if points is not None:
        cost = piecewise(*sorted(zip(sign * points[:, 0], points[:, 1], strict=True)))
    else:
        cost = polynomial(linear / sign, quadratic / sign**2) if linear or quadratic else FREE
    return ((sign * low, sign * high) if sign > 0 else (sign * high, sign * low)), cost


def _cost_points(unit: Any, capacity: float) -> np.ndarray | None:
    """MW and $/h. Each of PyPSA's breakpoints has the price of the step that leads to it."""
    if unit.marginal_cost_piecewise is None or not unit.active:
        return None
    shares, prices = np.array(unit.marginal_cost_piecewise, dtype=float).T
    if unit.marginal_cost_quadratic:
        raise refused(unit, "both a piecewise marginal_cost and a marginal_cost_quadratic")
    if len(shares) < 2 or np.any(np.diff(prices[1:]) < 0) or not 0 < capacity < inf:
        raise refused(unit, "a piecewise marginal_cost that falls, or that has no capacity to span")
    return capacity * np.column_stack([shares, np.append(0, np.cumsum(np.diff(shares) * prices[1:]))])
