"""What a formulation declares, and what all of them have: the balances, with all that feeds them, and the cost."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....models.model import Quantity, Role
from ....network.arrays import Floats, Indices
from ....network.columns import Store
from ....network.costs import Costs
from ....network.elements.battery import CHARGE, DISCHARGE, ENERGY
from ....network.elements.bid import SERVED
from ....network.elements.controls import RATIO, SHIFT, SHUNT
from ....network.elements.generator import ACTIVE
from ....network.fields import check_choice
from ....network.network import Network
from ....network.snapshots import Limit
from ....network.solution import Solution
from ...problem.scales import Scales
from .. import __name__ as package
from .. import formulation_names
from .builder import Builder, Elements, between, branches_of, buses_of
from .controls import add_bids, add_emissions, chosen_settings, control_quantities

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
    units = Elements("generator", generators.row + 1, generators.bus)
    links = Elements("DC line", lines.row + 1, lines.from_bus)

    def power(
        name: str, elements: Elements, unit: str, lower: np.ndarray, upper: np.ndarray, side: str = ""
    ) -> Indices:
        return model.variables(name, elements, lower, upper, limits=between(unit, unit, base, lower, upper), side=side)

    demand = network.buses.net_load.real + np.bincount(lines.to_bus, lines.fixed_loss, len(network.buses.row))
    balances = [p_balance := model.rows(ACTIVE_BALANCE, Role.BALANCE, buses_of(network), -demand, -demand)]
    active = power(ACTIVE, units, "MW", generators.p_min, generators.p_max)  # (30d)
    of = len(network.branches.row) + np.arange(len(units))
    model.add(p_balance[generators.bus], -1, active, of)
    if has_reactive:
        demand = network.buses.net_load.imag
        balances.append(q_balance := model.rows(REACTIVE_BALANCE, Role.BALANCE, buses_of(network), -demand, -demand))
        reactive = power(REACTIVE, units, "MVAr", generators.q_min, generators.q_max)  # (30e)
        model.add(q_balance[generators.bus], -1, reactive, of)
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
    if len(network.bids.row):
        add_bids(model, p_balance)
    if network.emissions.is_capped:
        add_emissions(model, active)
    return balances


def add_angle_limits(model: Builder, angle: Indices) -> None:
    """(30f), for a formulation that has the buses' angles."""
    branches = model.network.branches
    limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    lines, low, high = branches_of(model.network)[limited], branches.angle_min[limited], branches.angle_max[limited]
    rows = model.rows(
        "angle limit", Role.LIMIT, lines, low, high, limits=between("angle", "degree", 180 / np.pi, low, high)
    )
    model.add(rows, 1, angle[lines.node], np.flatnonzero(limited))
    model.add(rows, -1, angle[lines.far_node], np.flatnonzero(limited))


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


Values = Mapping[str, Floats]  # one snapshot's, by the name of their quantity


@dataclass(frozen=True)
class Formulation:
    """A model of the network between the balances.

    Attributes:
        title: Its name in a menu.
        quantities: Its own kinds of variable, given the base in MVA. Those of `supply` follow them.
        state: Adds one snapshot's variables and rows.
        read: Gives the `angle`, `voltage` and `flows` of a `Solution`, or those of them that it has, and the
            controls that it states in a way of its own.
        scaled: Changes the scales of the AC power flow into its own.
        notes: What it leaves out of this network, or assumes.
        is_exact: Whether its solution is one of the AC equations, which the validator can check.
        ac_imbalance: For a relaxation, the MVA by which a solution's worst bus misses the AC equations.
        angles_after: Where they follow without a solve, the angles after the loss of a branch.
    """

    title: str
    quantities: Callable[[float], tuple[Quantity, ...]]
    state: Callable[[Builder], None]
    read: Callable[[Network, Values], dict[str, Any]]
    has_reactive: bool = True
    scaled: Callable[[Scales], Scales] = lambda scales: scales
    notes: Callable[[Network], list[str]] = lambda network: []
    is_exact: bool = False
    ac_imbalance: Callable[[Network, Solution], float] | None = None
    angles_after: Callable[[Network], Callable[[Floats, int], Floats]] | None = None

    def all_quantities(self, network: Network) -> tuple[Quantity, ...]:
        return (*self.quantities(network.base_mva), *supply_quantities(network.base_mva), *control_quantities(network))

    def solution(self, network: Network, kinds: Indices, x: Floats, prices: Floats) -> Solution:
        """From one snapshot's variables with their kinds, and the prices of its balances."""
        values = {quantity.name: x[kinds == kind] for kind, quantity in enumerate(self.all_quantities(network))}
        reactive, converters = values[REACTIVE], values[DC_REACTIVE]
        settings = chosen_settings(network, values)
        chosen: dict[str, Any] = {"ratio": settings[RATIO], "shift": settings[SHIFT], "susceptance": settings[SHUNT]}
        return Solution(
            generation=values[ACTIVE] + 1j * (reactive if self.has_reactive else 0),
            dc_sent=values[DC_SENT],
            dc_reactive=converters.reshape(2, -1) if self.has_reactive else np.zeros((2, len(network.dc_lines.row))),
            price=self.by_bus(prices),
            has_reactive=self.has_reactive,
            battery=np.array([values[name] for name in (CHARGE, DISCHARGE, ENERGY)]),
            served=values[SERVED],
            **chosen | self.read(network, values),
        )

    def values_of(self, network: Network, kinds: Indices, solution: Solution) -> Floats:
        """One snapshot's variables from a solution that has angles and voltages. Costs and sums are left at 0."""
        controls, x = network.controls, np.zeros(len(kinds))
        values: dict[str, Any] = {"angle": solution.angle, "voltage": solution.voltage, SERVED: solution.served}
        values |= {ACTIVE: solution.generation.real, REACTIVE: solution.generation.imag}
        values |= {DC_SENT: solution.dc_sent, DC_REACTIVE: solution.dc_reactive.ravel()}
        values |= {
            RATIO: solution.ratio[controls.ratios.at[controls.leaders]],
            SHIFT: solution.shift[controls.shifts.at],
        }
        values |= {SHUNT: solution.susceptance[controls.shunts.at]}
        values |= dict(zip((CHARGE, DISCHARGE, ENERGY), solution.battery, strict=True))
        for kind, quantity in enumerate(self.all_quantities(network)):
            x[kinds == kind] = values.get(quantity.name, 0.0)
        return x

    def by_bus(self, balances: Floats) -> Any:
        """One snapshot's figures for the balance rows, as active + j·reactive."""
        return (
            balances[: len(balances) // 2] + 1j * balances[len(balances) // 2 :] if self.has_reactive else balances + 0j
        )


def formulation_named(name: str) -> Formulation:
    check_choice("formulation", name, formulation_names())
    return importlib.import_module(f"{package}.{name}").FORMULATION
