"""What a formulation declares. It alone knows its variables."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....models.model import Quantity
from ....network.arrays import Floats, Indices
from ....network.elements.battery import CHARGE, DISCHARGE, ENERGY
from ....network.elements.generator import ACTIVE
from ....network.fields import check_choice
from ....network.network import Network
from ....network.solution import Solution
from ...problem.scales import Scales
from .. import __name__ as package
from .. import formulation_names
from .builder import Builder
from .supply import DC_REACTIVE, DC_SENT, REACTIVE, supply_quantities

Values = Mapping[str, Floats]  # one snapshot's, by the name of their quantity


@dataclass(frozen=True)
class Formulation:
    """A model of the network between the balances.

    Attributes:
        title: Its name in a menu.
        quantities: Its own kinds of variable, given the base in MVA. Those of `supply` follow them.
        state: Adds one snapshot's variables and rows.
        read: Gives the `angle`, `voltage` and `flows` of a `Solution`, or those of them that it has.
        scaled: Changes the scales of the AC power flow into its own.
        notes: What it leaves out of this network, or assumes.
        is_power_flow: Whether its solution is one of the AC equations, which the validator can check.
        ac_imbalance: For a relaxation, the MVA by which a solution's worst bus misses the AC equations.
    """

    title: str
    quantities: Callable[[float], tuple[Quantity, ...]]
    state: Callable[[Builder], None]
    read: Callable[[Network, Values], dict[str, Any]]
    has_reactive: bool = True
    scaled: Callable[[Scales], Scales] = lambda scales: scales
    notes: Callable[[Network], list[str]] = lambda network: []
    is_power_flow: bool = False
    ac_imbalance: Callable[[Network, Solution], float] | None = None

    def all_quantities(self, network: Network) -> tuple[Quantity, ...]:
        return (*self.quantities(network.base_mva), *supply_quantities(network.base_mva))

    def solution(self, network: Network, kinds: Indices, x: Floats, prices: Floats) -> Solution:
        """From one snapshot's variables with their kinds, and the prices of its balances."""
        values = {quantity.name: x[kinds == kind] for kind, quantity in enumerate(self.all_quantities(network))}
        reactive, converters = values[REACTIVE], values[DC_REACTIVE]
        return Solution(
            generation=values[ACTIVE] + 1j * (reactive if self.has_reactive else 0),
            dc_sent=values[DC_SENT],
            dc_reactive=converters.reshape(2, -1) if self.has_reactive else np.zeros((2, len(network.dc_lines.row))),
            price=self.by_bus(prices),
            has_reactive=self.has_reactive,
            battery=np.array([values[name] for name in (CHARGE, DISCHARGE, ENERGY)]),
            **self.read(network, values),
        )

    def by_bus(self, balances: Floats) -> Any:
        """One snapshot's figures for the balance rows, as active + j·reactive."""
        return (
            balances[: len(balances) // 2] + 1j * balances[len(balances) // 2 :] if self.has_reactive else balances + 0j
        )


def formulation_named(name: str) -> Formulation:
    check_choice("formulation", name, formulation_names())
    return importlib.import_module(f"{package}.{name}").FORMULATION
