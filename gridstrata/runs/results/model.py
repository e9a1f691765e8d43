"""A step of a run on a model: labelled tables, and layers to colour the map by."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...engine.driver.frames import Iterate
from ...engine.problem.problem import sums
from ...models.model import Model, Role
from ...network.arrays import Floats
from ..record.setup import Setup
from .layer import Layer


class ModelResults:
    table_names = ("variables", "balances")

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
            layers[f"price of {model.balance_names[kind]}"] = Layer(terms.price_unit, prices)
        for name, values in (("imbalance", state.imbalance), ("slack", state.slack_bought)):
            layers.setdefault(name, Layer(terms.balance_unit, self.unit * np.sqrt(sums(nodes, values**2, graph.size))))
        return layers


def _placed(places: Any, values: Floats, size: int) -> Floats:
    return np.where(np.bincount(places, minlength=size) > 0, sums(places, values, size), np.nan)
