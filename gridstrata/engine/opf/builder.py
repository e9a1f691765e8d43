"""Collect variables, rows and terms block by block, handing back where each block lies."""

from typing import Any

import numpy as np

from ...network.arrays import Floats, Indices
from ..problem.problem import NO_NODE, Role, Rows, Variables
from .ends import Ends
from .equations import FlowEquations, LinearTerms, Polynomials


class Builder:
    def __init__(self) -> None:
        self._variables: list[Variables] = []
        self._rows: list[Rows] = []
        self._linear: list[LinearTerms] = []
        self._costs: list[Polynomials] = []

    def variables(
        self,
        kind: int,
        node: Indices,
        lower: Any,
        upper: Any,
        start: Any = None,
        is_state: bool = False,
        offset: Any = 0.0,
    ) -> Indices:
        """Without a start, a variable begins midway between its bounds, or nearest 0 if one is missing."""
        lower, upper = _spread(node, lower), _spread(node, upper)
        if start is None:
            bounded = np.isfinite(lower) & np.isfinite(upper)
            start = (np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2
        start = np.clip(start, lower, upper)
        block = Variables(
            node, np.full(len(node), kind), np.full(len(node), is_state), lower, upper, start, _spread(node, offset)
        )
        return _append(self._variables, block)

    def rows(self, role: Role, node: Indices, lower: Any, upper: Any, far_node: Indices | None = None) -> Indices:
        count = len(node)
        far_node = np.full(count, NO_NODE) if far_node is None else far_node
        kind = np.full(count, len(self._rows))
        block = Rows(node, far_node, kind, np.full(count, role), _spread(node, lower), _spread(node, upper))
        return _append(self._rows, block)

    def add(self, rows: Indices, coefficient: Any, variables: Indices) -> None:
        """Add coefficient·variable to each row."""
        self._linear.append(LinearTerms(rows, variables, _spread(rows, coefficient)))

    def cost(self, variables: Indices, coefficients: Floats) -> None:
        self._costs.append(Polynomials(variables, coefficients).take(np.flatnonzero(coefficients.any(axis=1))))

    def finish(self, ends: Ends) -> FlowEquations:
        width = max(block.coefficients.shape[1] for block in self._costs)
        costs = [
            Polynomials(block.variable, np.pad(block.coefficients, ((0, 0), (0, width - block.coefficients.shape[1]))))
            for block in self._costs
        ]
        return FlowEquations(
            Variables.join(self._variables),
            Rows.join(self._rows),
            ends,
            LinearTerms.join(self._linear),
            Polynomials.join(costs),
        )


def _spread(like: Indices, values: Any) -> Floats:
    return np.broadcast_to(values, len(like)).astype(float)


def _append(blocks: list[Any], block: Any) -> Indices:
    first = sum(map(len, blocks))
    blocks.append(block)
    return np.arange(first, first + len(block))
