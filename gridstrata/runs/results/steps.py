"""A step of a run as labelled tables, and as layers to colour the map by: of a power network, or of a model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...engine.driver.frames import Iterate
from ...engine.formulations.shared.formulation import formulation_named
from ...engine.problem.problem import sums
from ...models.model import Model, Role
from ...network.arrays import Complexes, Floats, Indices
from ...network.columns import Store
from ...network.elements.bus import feeder_columns
from ...network.network import Network
from ...network.solution import Solution, branch_flows, dc_received, determined_prices, emitted, rated_flows
from ..record.setup import Setup


@dataclass(frozen=True, eq=False)
class Layer:
    unit: str
    values: Floats  # for each node, or for each edge of the graph; NaN where there is none
    on_edges: bool = False


class PowerResults:
    def __init__(self, network: Network, setup: Setup, state: Iterate, snapshot: int) -> None:
        self.network, self.setup, self.base = network.in_snapshot(snapshot), setup, network.base_mva
        self.formulation = formulation_named(setup.formulation)
        self.hours = float(network.snapshots.weights[snapshot])
        self.state = Iterate(*(each.reshape(len(network.snapshots), -1)[snapshot] for each in vars(state).values()))

    @cached_property
    def solution(self) -> Solution:
        kinds = self.setup.variable_kind[: len(self.state.x)]
        return self.formulation.solution(self.network, kinds, self.state.x, self.state.nodal_prices / self.hours)

    @property
    def slack(self) -> Complexes:
        """In p.u. In the last step of an infeasible run, this is what each bus is short of."""
        return self.formulation.by_bus(self.state.slack_bought)

    @property
    def imbalance_mva(self) -> Floats:
        return self.base * np.abs(self.formulation.by_bus(self.state.imbalance))

    def _table(self, columns: dict[str, Any], index: Any, name: str) -> pd.DataFrame:
        """Without the columns that the formulation does not have."""
        has = {key: each for key, each in columns.items() if self.solution.has_reactive or "_mvar" not in key}
        return pd.DataFrame(
            {key: each for key, each in has.items() if each is not None}, index=pd.Index(index, name=name)
        )

    def _names(self, kind: str, rows: Indices) -> list[str] | None:
        names = self.network.case.texts.get(kind, [])
        return [names[row] for row in rows] if any(names) and len(names) > rows.max(initial=0) else None

    @property
    def _degrees(self) -> Floats | None:
        return None if self.solution.angle is None else np.degrees(self.solution.angle)

    @cached_property
    def prices(self) -> tuple[Floats, Floats]:
        """In $/MWh and $/MVArh, and NaN where they are not determined."""
        least = self.setup.scales.tolerances.balance / self.base
        active, reactive = determined_prices(self.network, self.solution, self.slack, least)
        return active / self.base, reactive / self.base

    def buses(self) -> pd.DataFrame:
        network, solution, base = self.network, self.solution, self.base
        slack, labels = base * self.slack, self.setup.hierarchy.labels
        columns = {
            "name": network.graph.names,
            "partition": self.setup.hierarchy.partition_of + 1,
            "partition_label": np.array(labels)[self.setup.hierarchy.partition_of] if labels else None,
            **feeder_columns(network.case, network.buses.row),
            "voltage_pu": solution.voltage,
            "angle_deg": self._degrees,
            "load_mw": base * network.buses.load.real,
            "load_mvar": base * network.buses.load.imag,
            "fixed_generation_mw": base * fixed.real if (fixed := network.buses.fixed).any() else None,
            "fixed_generation_mvar": base * fixed.imag if fixed.any() else None,
            "shunt_mvar": base * solution.susceptance,
            "price_usd_per_mwh": self.prices[0],
            "price_usd_per_mvarh": self.prices[1],
            "imbalance_mva": self.imbalance_mva,
            "slack_mw": slack.real,
            "slack_mvar": slack.imag,
        }
        return self._table(columns, network.buses.number, "bus")

    def generators(self) -> pd.DataFrame:
        generators, power = self.network.generators, self.solution.generation
        columns = {
            "name": self._names("gen_name", generators.row),
            "bus": self.network.buses.number[generators.bus],
            "p_mw": self.base * power.real,
            "q_mvar": self.base * power.imag,
            "cost_usd_per_h": generators.p_cost.value(power.real)
            + self.solution.has_reactive * generators.q_cost.value(power.imag),
            "co2_t_per_h": emitted(self.network, self.solution) if "gen_co2" in self.network.case.sides else None,
        }
        return self._table(columns, generators.row + 1, "generator")

    def branches(self) -> pd.DataFrame:
        branches, numbers = self.network.branches, self.network.buses.number
        at_from, at_to = branch_flows(self.network, self.solution)
        partition_of = self.setup.hierarchy.partition_of
        columns = {
            "name": self._names("branch_name", branches.row),
            "from_bus": numbers[branches.from_bus],
            "to_bus": numbers[branches.to_bus],
            "is_tie": partition_of[branches.from_bus] != partition_of[branches.to_bus],
            "p_from_mw": at_from.real,
            "q_from_mvar": at_from.imag,
            "p_to_mw": at_to.real,
            "q_to_mvar": at_to.imag,
            "loading_percent": self.loading(),
            "ratio": self.solution.ratio,
            "shift_deg": np.degrees(self.solution.shift),
        }
        return self._table(columns, branches.row + 1, "branch")

    def dc_lines(self) -> pd.DataFrame:
        lines, numbers = self.network.dc_lines, self.network.buses.number
        columns = {
            "from_bus": numbers[lines.from_bus],
            "to_bus": numbers[lines.to_bus],
            "sent_mw": self.base * self.solution.dc_sent,
            "received_mw": self.base * dc_received(self.network, self.solution),
        }
        return self._table(columns, lines.row + 1, "dc_line")

    def storage(self) -> pd.DataFrame:
        """A battery without losses is shown with its net power, as charging it while it discharges changes nothing."""
        batteries, (charge, discharge, energy) = self.network.batteries, self.base * self.solution.battery
        is_lossless = batteries.table[:, [Store.CHARGE_EFFICIENCY, Store.DISCHARGE_EFFICIENCY]].min(axis=1) == 1
        both = np.minimum(charge, discharge) * is_lossless
        columns = {"charge_mw": charge - both, "discharge_mw": discharge - both, "energy_mwh": energy}
        return self._table({"bus": self.network.buses.number[batteries.bus], **columns}, batteries.row + 1, "battery")

    def bids(self) -> pd.DataFrame:
        bids, base = self.network.bids, self.base
        columns = {"bus": self.network.buses.number[bids.bus], "max_mw": base * bids.most}
        columns |= {"worth_usd_per_mwh": bids.price / base, "served_mw": base * self.solution.served}
        return self._table(columns, bids.row + 1, "bid")

    def feeders(self) -> pd.DataFrame:
        """Those whose transformer is in service. An import is what that takes from the host's bus."""
        feeders, solution = self.network.feeders, self.solution
        taken = branch_flows(self.network, solution)[0][feeders.branch]
        columns = {"bus": self.network.buses.number[feeders.bus], "import_mw": taken.real, "import_mvar": taken.imag}
        columns["ratio"] = solution.ratio[feeders.branch]
        for name, values in (("voltage_pu", solution.voltage), ("price_usd_per_mwh", self.prices[0])):
            if values is not None:
                by_feeder = pd.Series(values).groupby(self.network.case.side("bus_feeder")[self.network.buses.row, 0])
                for word, extreme in (("min", by_feeder.min()), ("max", by_feeder.max())):
                    columns[f"{word}_{name}"] = extreme.loc[feeders.number].to_numpy()
        return self._table(columns, feeders.number, "feeder")

    def layers(self) -> dict[str, Layer]:
        network, solution, base = self.network, self.solution, self.base
        graph, at = network.graph, network.generators.bus
        generation = sums(at, solution.generation.real, graph.size)
        generation[np.bincount(at, minlength=graph.size) == 0] = np.nan

        unit = self.setup.terms.balance_unit
        at_buses = {"voltage": ("p.u.", solution.voltage), "angle": ("degrees", self._degrees)}
        at_buses["nodal price"] = self.setup.terms.price_unit, None if self.setup.is_power_flow else self.prices[0]
        return {name: Layer(unit, values) for name, (unit, values) in at_buses.items() if values is not None} | {
            "generation": Layer("MW", base * generation),
            "line loading": Layer("% of rating", on_edges(network, self.loading()), on_edges=True),
            "imbalance": Layer(unit, self.imbalance_mva),
            "slack": Layer(unit, base * np.abs(self.slack)),
        }

    def edge_flows(self) -> Floats:
        """The MW from each edge's tail to its head, midway along."""
        branches, graph = self.network.branches, self.network.graph
        at_from, at_to = branch_flows(self.network, self.solution)
        edge = graph.edge_between(branches.from_bus, branches.to_bus)
        sign = np.sign(branches.to_bus - branches.from_bus)
        return sums(edge[edge >= 0], (sign * (at_from - at_to).real / 2)[edge >= 0], len(graph.tails))

    def loading(self) -> Floats:
        return loading_percent(self.network, self.solution)


def loading_percent(network: Network, solution: Solution) -> Floats:
    rating = network.base_mva * network.branches.rating
    return np.where(np.isfinite(rating), 100 * rated_flows(network, solution).max(axis=0) / rating, np.nan)


def on_edges(network: Network, values: Floats) -> Floats:
    """Parallel branches are drawn as one edge, which shows the highest of their values."""
    highest = np.full(len(network.graph.tails), np.nan)
    edge = network.graph.edge_between(network.branches.from_bus, network.branches.to_bus)
    np.fmax.at(highest, edge[edge >= 0], values[edge >= 0])
    return highest


class ModelResults:
    def __init__(self, model: Model, setup: Setup, state: Iterate) -> None:
        self.model, self.setup, self.state = model, setup, state
        self.unit = setup.scales.balance_unit
        self.values = state.x * np.array([quantity.factor for quantity in model.terms.quantities])[setup.variable_kind]
        self.balance_kind = model.arrays["row_kind"][model.arrays["row_role"] == Role.BALANCE]

    def variables(self) -> pd.DataFrame:
        model, node = self.model, self.model.arrays["variable_node"]
        columns = {
            "node": [model.graph.ids[index] for index in node],
            "partition": self.setup.hierarchy.partition_of[node] + 1,
            "value": self.values,
            "unit": [model.terms.quantities[kind].unit for kind in self.setup.variable_kind],
        }
        return pd.DataFrame(columns, index=pd.Index(model.labels, name="variable"))

    def balances(self) -> pd.DataFrame:
        terms, state = self.model.terms, self.state
        columns: dict[str, Any] = {
            "balance": [self.model.balance_names[kind] for kind in self.balance_kind],
            f"price ({terms.price_unit})": state.nodal_prices / self.unit,
            f"imbalance ({terms.balance_unit})": state.imbalance * self.unit,
            f"slack ({terms.balance_unit})": state.slack_bought * self.unit,
        }
        if self.model.row_labels:
            columns["constraint"] = np.array(self.model.row_labels)[self.model.arrays["row_role"] == Role.BALANCE]
        nodes = [self.model.graph.ids[node] for node in self.setup.balance_node]
        return pd.DataFrame(columns, index=pd.Index(nodes, name="node"))

    def layers(self) -> dict[str, Layer]:
        """Where a node or edge has several values of one quantity, the layer shows their sum."""
        model, graph, terms, state = self.model, self.model.graph, self.model.terms, self.state
        layers = {}
        for kind, quantity in enumerate(terms.quantities):
            chosen = self.setup.variable_kind == kind
            edge = model.arrays["variable_edge"][chosen]
            if len(edge) and edge.min() >= 0:
                layers[quantity.name] = Layer(quantity.unit, _placed(edge, self.values[chosen], len(graph.tails)), True)
            elif len(edge):
                nodes = model.arrays["variable_node"][chosen]
                layers[quantity.name] = Layer(quantity.unit, _placed(nodes, self.values[chosen], graph.size))

        nodes = self.setup.balance_node
        for kind in np.unique(self.balance_kind):
            chosen = self.balance_kind == kind
            prices = _placed(nodes[chosen], state.nodal_prices[chosen] / self.unit, graph.size)
            name = f"price of {model.balance_names[kind]}" if np.ptp(self.balance_kind) else "nodal price"
            layers[name] = Layer(terms.price_unit, prices)
        for name, values in (("imbalance", state.imbalance), ("slack", state.slack_bought)):
            layers.setdefault(name, Layer(terms.balance_unit, self.unit * np.sqrt(sums(nodes, values**2, graph.size))))
        return layers


def _placed(places: Any, values: Floats, size: int) -> Floats:
    return np.where(np.bincount(places, minlength=size) > 0, sums(places, values, size), np.nan)
