"""AC optimal power flow in polar form, (30), with all that case files add to it."""

from enum import IntEnum

import numpy as np

from ...models.model import Quantity, Terms
from ...network.arrays import Indices
from ...network.costs import Costs
from ...network.network import Network
from ..problem.problem import Role, Rows
from ..problem.scales import EPSILON, Scales
from .builder import Builder
from .ends import Ends
from .equations import FlowEquations
from .typical_price import typical_price


class Kind(IntEnum):
    """The blocks of variables, in their order. Records store solutions in this order."""

    ANGLE, VOLTAGE, ACTIVE, REACTIVE, DC_SENT, DC_REACTIVE, PIECEWISE_COST = range(7)


def formulate(network: Network, price: float | None = None) -> FlowEquations:
    """`price` is the unit of the piecewise costs, by default the typical price."""
    buses, generators, branches, dc_lines = (network.buses, network.generators, network.branches, network.dc_lines)
    every_bus = np.arange(len(buses.row))
    dc_ends = np.concatenate([dc_lines.from_bus, dc_lines.to_bus])
    model = Builder()

    # Variables and their limits: (30h), (30g), (30d), (30e).
    free = np.where(buses.is_reference, 0.0, np.inf)
    angle = model.variables(
        Kind.ANGLE, every_bus, buses.angle - free, buses.angle + free, buses.angle, is_state=True, offset=buses.angle
    )
    voltage = model.variables(Kind.VOLTAGE, every_bus, buses.v_min, buses.v_max, 1.0, is_state=True)
    active = model.variables(Kind.ACTIVE, generators.bus, generators.p_min, generators.p_max)
    reactive = model.variables(Kind.REACTIVE, generators.bus, generators.q_min, generators.q_max)
    sent = model.variables(Kind.DC_SENT, dc_lines.from_bus, dc_lines.p_min, dc_lines.p_max)
    dc_reactive = model.variables(Kind.DC_REACTIVE, dc_ends, dc_lines.q_min.ravel(), dc_lines.q_max.ravel())

    # Power balance, (30b) and (30c): what flows out, less what is injected, is minus the load.
    demand = buses.load.real + np.bincount(dc_lines.to_bus, dc_lines.fixed_loss, len(every_bus))
    p_balance = model.rows(Role.BALANCE, every_bus, -demand, -demand)
    q_balance = model.rows(Role.BALANCE, every_bus, -buses.load.imag, -buses.load.imag)
    model.add(p_balance[generators.bus], -1, active)
    model.add(q_balance[generators.bus], -1, reactive)
    model.add(p_balance[dc_lines.from_bus], 1, sent)
    model.add(p_balance[dc_lines.to_bus], dc_lines.loss_share - 1, sent)
    model.add(q_balance[dc_ends], -1, dc_reactive)
    drawing = np.flatnonzero(buses.current)
    model.add(p_balance[drawing], buses.current.real[drawing], voltage[drawing])
    model.add(q_balance[drawing], buses.current.imag[drawing], voltage[drawing])

    # Angle differences, (30f).
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    near, far = branches.from_bus[limited], branches.to_bus[limited]
    spread = model.rows(Role.LIMIT, near, branches.angle_min[limited], branches.angle_max[limited], far)
    model.add(spread, 1, angle[near])
    model.add(spread, -1, angle[far])

    # A dispatchable load keeps its power factor.
    loads = np.flatnonzero(np.isfinite(generators.q_per_p))
    power_factor = model.rows(Role.UNIT, generators.bus[loads], 0, 0)
    model.add(power_factor, 1, reactive[loads])
    model.add(power_factor, -generators.q_per_p[loads], active[loads])

    # A capability curve cuts corners off a generator's limits.
    unit, side, slope, bound = generators.capability.T
    curves = model.rows(Role.UNIT, generators.bus[unit.astype(int)], -np.inf, bound)
    model.add(curves, side, reactive[unit.astype(int)])
    model.add(curves, slope, active[unit.astype(int)])

    # The objective, (30a).
    price = price or typical_price(network)
    _add_costs(model, generators.p_cost, active, generators.bus, price)
    _add_costs(model, generators.q_cost, reactive, generators.bus, price)
    _add_costs(model, dc_lines.cost, sent, dc_lines.from_bus, price)

    return model.finish(_ends(model, network, angle, voltage, p_balance, q_balance))


def _add_costs(model: Builder, costs: Costs, power: Indices, bus: Indices, price: float) -> None:
    """A piecewise cost is a variable above each segment's line. Dividing by `price` keeps it near 1."""
    model.cost(power, costs.polynomial)

    units, unit_of_segment = np.unique(costs.segment_unit, return_inverse=True)
    height = model.variables(Kind.PIECEWISE_COST, bus[units], -np.inf, np.inf)
    model.cost(height, np.tile([0.0, price], (len(units), 1)))
    # A steep segment's row is divided by its slope, which puts it in units of power like the other rows.
    unit = np.maximum(np.abs(costs.segment_slope), price)
    above = model.rows(Role.UNIT, bus[costs.segment_unit], costs.segment_intercept / unit, np.inf)
    model.add(above, price / unit, height[unit_of_segment])
    model.add(above, -costs.segment_slope / unit, power[costs.segment_unit])


def _ends(model: Builder, network: Network, angle: Indices, voltage: Indices, p_row: Indices, q_row: Indices) -> Ends:
    """Both ends of each branch's π model, then the shunts. The owner of an end's bus holds its rating."""
    branches = network.branches
    shunts = np.flatnonzero(network.buses.shunt)
    series, tap = branches.series, branches.tap
    total = series + 0.5j * branches.charging

    near = np.concatenate([branches.from_bus, branches.to_bus, shunts])
    far = np.concatenate([branches.to_bus, branches.from_bus, shunts])
    own = np.concatenate([total / np.abs(tap) ** 2, total, network.buses.shunt[shunts]])
    mutual = np.concatenate([-series / tap.conj(), -series / tap, np.zeros(len(shunts))])
    rating = np.concatenate([branches.rating, branches.rating, np.full(len(shunts), np.inf)])

    # A branch from a bus to itself acts as a shunt.
    loop = near == far
    own, mutual = own + mutual * loop, mutual * ~loop

    # |S|²/(2·rating) ≤ rating/2 is, near its limit, in units of power like the balance rows.
    rated = np.isfinite(rating)
    weight = 0.5 / rating
    limit_row = np.full(len(near), -1)
    limit_row[rated] = model.rows(Role.LIMIT, near[rated], -np.inf, rating[rated] / 2, far[rated])

    rates_current = np.concatenate([branches.rates_current, branches.rates_current, np.zeros(len(shunts), dtype=bool)])
    sag = np.where(rated & rates_current, rating / 2, 0.0)

    variables = np.column_stack([angle[near], angle[far], voltage[near], voltage[far]])
    return Ends(variables, own, mutual, p_row[near], q_row[near], limit_row, weight, sag)


def limit_name(network: Network, rows: Rows, row: int) -> str:
    """The rows of a branch's limits lie in the order in which `formulate` and `_ends` add them."""
    branches, numbers = network.branches, network.buses.number
    if rows.role[row] != Role.LIMIT:
        return f"the limits of a generator at bus {numbers[rows.node[row]]}"
    with_angles = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
    rated = np.flatnonzero(np.isfinite(branches.rating))
    place = np.count_nonzero(rows.role[:row] == Role.LIMIT)
    branch = np.concatenate([with_angles, rated, rated])[place]
    limit = f"rating of {network.base_mva * branches.rating[branch]:.5g} MVA"
    ends = f"{numbers[branches.from_bus[branch]]}–{numbers[branches.to_bus[branch]]}"
    return f"the {'angle limit' if place < len(with_angles) else limit} on branch {branches.row[branch] + 1} ({ends})"


def terms(network: Network) -> Terms:
    base = network.base_mva
    quantities = (
        Quantity("angle", "degrees", 180 / np.pi),
        Quantity("voltage", "p.u."),
        Quantity("active power", "MW", base),
        Quantity("reactive power", "MVAr", base),
        Quantity("power sent on a DC line", "MW", base),
        Quantity("reactive power of a DC line", "MVAr", base),
        Quantity("piecewise cost", "scaled"),
    )
    return Terms("bus", "buses", "$/h", "MVA", "$/MWh", "p.u.", quantities)


def scales(network: Network) -> Scales:
    """The tolerance is 0.1 MVA, or a thousandth of the load where that is less.

    The paper's ε is for transmission grids. With under 1 MVA of load a bus it would pass mismatches worth
    several percent of a feeder's power, so it shrinks in step, to at least a tenth.
    """
    load = float(np.abs(network.buses.load).sum()) or 1.0
    return Scales(
        price=typical_price(network),
        balance_unit=network.base_mva,
        balance_tolerance=min(0.1, 1e-3 * load * network.base_mva),
        epsilon=EPSILON * float(np.clip(load * network.base_mva / len(network.buses.row), 0.1, 1)),
        demand=load,
    )
