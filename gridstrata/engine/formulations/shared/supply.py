"""What every formulation has: the balances, with loads, generators, DC lines and batteries, and the cost."""

import numpy as np

from ....models.model import Quantity, Role
from ....network.arrays import Indices
from ....network.columns import Store
from ....network.costs import Costs
from ....network.elements.battery import CHARGE, DISCHARGE, ENERGY
from ....network.elements.generator import ACTIVE
from ....network.snapshots import Limit
from .blocks import Elements, between, branches_of, buses_of
from .builder import Builder

REACTIVE, DC_SENT, DC_REACTIVE = "reactive power", "power sent on a DC line", "reactive power of a DC line"
PIECEWISE = "piecewise cost"
ACTIVE_BALANCE, REACTIVE_BALANCE = "active balance", "reactive balance"


def supply_quantities(base: float) -> tuple[Quantity, ...]:
    """Records store their variables' kinds by their places here, after the formulation's own."""
    units = {ACTIVE: "MW", REACTIVE: "MVAr", DC_SENT: "MW", DC_REACTIVE: "MVAr", PIECEWISE: "scaled"}
    units |= {CHARGE: "MW", DISCHARGE: "MW", ENERGY: "MWh"}
    return tuple(Quantity(name, unit, 1.0 if name == PIECEWISE else base) for name, unit in units.items())


def add_balances(model: Builder, has_reactive: bool = True) -> list[Indices]:
    """(30b) and (30c): what flows out of a bus, less what is injected, is minus its load.

    Gives the active balances, and the reactive ones if there are any. The formulation adds what flows out.
    """
    network = model.network
    generators, lines, base = network.generators, network.dc_lines, network.base_mva
    units, links = (
        Elements("generator", generators.row + 1, generators.bus),
        Elements("DC line", lines.row + 1, lines.from_bus),
    )

    def power(
        name: str, elements: Elements, unit: str, lower: np.ndarray, upper: np.ndarray, side: str = ""
    ) -> Indices:
        return model.variables(name, elements, lower, upper, limits=between(unit, unit, base, lower, upper), side=side)

    demand = network.buses.net_load.real + np.bincount(lines.to_bus, lines.fixed_loss, len(network.buses.row))
    balances = [p_balance := model.rows(ACTIVE_BALANCE, Role.BALANCE, buses_of(network), -demand, -demand)]
    active = power(ACTIVE, units, "MW", generators.p_min, generators.p_max)  # (30d)
    model.add(p_balance[generators.bus], -1, active)
    if has_reactive:
        demand = network.buses.net_load.imag
        balances.append(q_balance := model.rows(REACTIVE_BALANCE, Role.BALANCE, buses_of(network), -demand, -demand))
        reactive = power(REACTIVE, units, "MVAr", generators.q_min, generators.q_max)  # (30e)
        model.add(q_balance[generators.bus], -1, reactive)
        _add_reactive_limits(model, units, active, reactive)

    sent = power(DC_SENT, links, "MW", lines.p_min, lines.p_max)
    model.add(p_balance[lines.from_bus], 1, sent)
    model.add(p_balance[lines.to_bus], lines.loss_share - 1, sent)
    for end, (side, at) in enumerate([("from", lines.from_bus), ("to", lines.to_bus)] if has_reactive else []):
        converters = Elements("DC line", lines.row + 1, at)
        model.add(q_balance[at], -1, power(DC_REACTIVE, converters, "MVAr", lines.q_min[end], lines.q_max[end], side))

    # The objective, (30a).
    _add_costs(model, generators.p_cost, active, units, "active")
    if has_reactive:
        _add_costs(model, generators.q_cost, reactive, units, "reactive")
    _add_costs(model, lines.cost, sent, links, "DC line")
    if len(network.batteries.row):
        _add_batteries(model, p_balance)
    return balances


def add_angle_limits(model: Builder, angle: Indices) -> None:
    """(30f), for a formulation that has the buses' angles."""
    branches = model.network.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    lines, low, high = branches_of(model.network)[limited], branches.angle_min[limited], branches.angle_max[limited]
    rows = model.rows(
        "angle limit", Role.LIMIT, lines, low, high, limits=between("angle", "degree", 180 / np.pi, low, high)
    )
    model.add(rows, 1, angle[lines.node])
    model.add(rows, -1, angle[lines.far_node])


def _add_reactive_limits(model: Builder, units: Elements, active: Indices, reactive: Indices) -> None:
    generators, base = model.network.generators, model.network.base_mva
    # A dispatchable load keeps its power factor.
    loads = np.flatnonzero(np.isfinite(generators.q_per_p))
    power_factor = model.rows("power factor", Role.UNIT, units[loads], 0, 0)
    model.add(power_factor, 1, reactive[loads])
    model.add(power_factor, -generators.q_per_p[loads], active[loads])

    # A capability curve cuts corners off a generator's limits.
    unit, side, slope, bound = generators.capability.T
    unit, limits = unit.astype(int), (None, Limit("capability curve", "MVAr", base * bound, 1 / base))
    curves = model.rows("capability", Role.UNIT, units[unit], -np.inf, bound, limits=limits)
    model.add(curves, side, reactive[unit])
    model.add(curves, slope, active[unit])


def _add_costs(model: Builder, costs: Costs, power: Indices, owners: Elements, side: str) -> None:
    """A piecewise cost is a variable above each segment's line. Dividing by the typical price keeps it near 1."""
    model.cost(power, costs.polynomial)
    if not len(costs.segment_unit):
        return
    units, unit_of_segment = np.unique(costs.segment_unit, return_inverse=True)
    height = model.variables(PIECEWISE, owners[units], -np.inf, np.inf, side=side)
    model.cost(height, np.tile([0.0, model.price], (len(units), 1)))
    # A steep segment's row is divided by its slope, which puts it in units of power like the other rows.
    unit = np.maximum(np.abs(costs.segment_slope), model.price)
    above = model.rows(
        "segment", Role.UNIT, owners[costs.segment_unit], costs.segment_intercept / unit, np.inf, side=side
    )
    model.add(above, model.price / unit, height[unit_of_segment])
    model.add(above, -costs.segment_slope / unit, power[costs.segment_unit])


def _add_batteries(model: Builder, balance: Indices) -> None:
    """A link ties their energy to that of the period before."""
    batteries, base = model.network.batteries, model.network.base_mva
    elements, table = Elements("battery", batteries.row + 1, batteries.bus), batteries.table

    def variables(name: str, word: str, unit: str, lower: np.ndarray, upper: np.ndarray) -> Indices:
        limits = between(word, unit, base, lower / base, upper / base)
        return model.variables(name, elements, lower / base, upper / base, limits=limits)

    charge = variables(CHARGE, "charge", "MW", np.zeros(len(table)), table[:, Store.CHARGE])
    discharge = variables(DISCHARGE, "discharge", "MW", table[:, Store.LEAST_DISCHARGE], table[:, Store.DISCHARGE])
    variables(ENERGY, "energy", "MWh", table[:, Store.LEAST_ENERGY], table[:, Store.ENERGY])
    model.add(balance[batteries.bus], 1, charge)
    model.add(balance[batteries.bus], -1, discharge)
    model.cost(discharge, np.pad(table[:, [Store.COST, Store.QUADRATIC_COST]], ((0, 0), (1, 0))) * base ** np.arange(3))
