"""The variables and rows of bids, emissions, and the ratios, shifts and shunts that the optimum chooses."""

from collections.abc import Mapping

import numpy as np

from ....models.model import Quantity, Role
from ....network.arrays import Floats, Indices
from ....network.columns import Branch, Bus
from ....network.elements.bid import SERVED
from ....network.elements.controls import RATIO, SHIFT, SHUNT, Ranges
from ....network.elements.emissions import EMISSIONS
from ....network.network import Network
from .builder import Builder, Elements, between, branches_of, buses_of
from .imports import IMPORTS

BEHIND_TAP = "squared voltage behind a tap"


def control_quantities(network: Network) -> tuple[Quantity, ...]:
    base = network.base_mva
    settings = Quantity(RATIO, "p.u."), Quantity(SHIFT, "degrees", 180 / np.pi), Quantity(SHUNT, "MVAr", base)
    return (
        *settings,
        Quantity(SERVED, "MW", base),
        Quantity(EMISSIONS, "t/h", network.emissions.unit),
        Quantity(BEHIND_TAP, "p.u."),
        *(Quantity(name, unit, base) for name, unit in zip(IMPORTS, ("MW", "MVAr"), strict=True)),
    )


def add_bids(model: Builder, balance: Indices) -> None:
    bids, base = model.network.bids, model.network.base_mva
    limits = between("MW", "MW", base, 0 * bids.most, bids.most)
    served = model.variables(SERVED, Elements("bid", bids.row + 1, bids.bus), 0, bids.most, limits=limits)
    model.add(balance[bids.bus], 1, served)
    model.cost(served, np.column_stack([0 * bids.price, -bids.price]))


def add_emissions(model: Builder, active: Indices) -> None:
    """Each agent has its own sum, so that it shares one number. The cap is a link over those sums."""
    network, capped = model.network, model.network.emissions.capped
    at = network.generators.bus[capped]
    _, first, group = np.unique(model.agent_of[at], return_index=True, return_inverse=True)
    owners = Elements(EMISSIONS, np.arange(len(first)) + 1, at[first])
    rates = network.case.side("gen_co2")[network.generators.row[capped], 0] * network.base_mva / network.emissions.unit
    sums = model.variables(EMISSIONS, owners, -np.inf, np.inf)
    rows = model.rows("sum of emissions", Role.UNIT, owners, 0, 0)
    model.add(rows, -1, sums)
    model.add(rows[group], rates, active[capped])


def ratio_variables(model: Builder) -> Indices:
    """One for each free ratio. Those that move in step have the same."""
    controls = model.network.controls
    leaders = controls.leaders
    at, low, high = Ranges._make(each[leaders] for each in controls.ratios)
    start, limits = case_settings(model.network)[RATIO][at], between("ratio", "p.u.", 1, low, high)
    return model.variables(RATIO, branches_of(model.network)[at], low, high, start, limits=limits)[controls.group]


def shift_variables(model: Builder) -> Indices:
    at, low, high = model.network.controls.shifts
    start, limits = case_settings(model.network)[SHIFT][at], between("shift", "degree", 180 / np.pi, low, high)
    return model.variables(SHIFT, branches_of(model.network)[at], low, high, start, limits=limits)


def shunt_variables(model: Builder) -> Indices:
    network, (at, low, high) = model.network, model.network.controls.shunts
    start, limits = case_settings(network)[SHUNT][at], between("shunt", "MVAr", network.base_mva, low, high)
    return model.variables(SHUNT, buses_of(network)[at], low, high, start, limits=limits)


def fixed_shunts(network: Network) -> np.ndarray:
    """The buses' admittances, without the susceptance that is chosen."""
    shunt, at = network.buses.shunt.copy(), network.controls.shunts.at
    shunt[at] -= 1j * case_settings(network)[SHUNT][at]
    return shunt


def case_settings(network: Network) -> dict[str, Floats]:
    """For every branch and bus in service."""
    case = network.case
    return {
        RATIO: np.abs(network.branches.tap),
        SHIFT: np.radians(case.branch[network.branches.row, Branch.SHIFT]),
        SHUNT: case.bus[network.buses.row, Bus.BS] / network.base_mva,
    }


def chosen_settings(network: Network, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The case's own, but for those that the formulation has as variables."""
    settings, controls = case_settings(network), network.controls
    for name, ranges in ((RATIO, controls.ratios), (SHIFT, controls.shifts), (SHUNT, controls.shunts)):
        if len(values[name]):
            settings[name][ranges.at] = values[name][controls.group] if name == RATIO else values[name]
    return settings
