"""Collect variables, rows and terms block by block. A block knows what it stands for, in the user's words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ....models.model import Quantity, Role
from ....network.arrays import Floats, Indices, Mask
from ....network.network import Network
from ....network.snapshots import Limit, Limits
from ...problem.problem import NO_NODE, Rows, Variables, sums
from .equations import NO_ELEMENT, Equations, LinearTerms, NonlinearTerms, Polynomials, TermElements


@dataclass(frozen=True, eq=False)
class Elements:
    kind: str  # such as bus, generator, branch, DC line or battery
    numbers: Indices  # as the user names them
    node: Indices  # which owns each
    far_node: Indices | None = None

    def __getitem__(self, chosen: Indices | Mask) -> Elements:
        far = None if self.far_node is None else self.far_node[chosen]
        return Elements(self.kind, self.numbers[chosen], self.node[chosen], far)

    def __len__(self) -> int:
        return len(self.node)


def buses_of(network: Network) -> Elements:
    return Elements("bus", network.buses.number, np.arange(len(network.buses.row)))


def branches_of(network: Network, end: int = 0) -> Elements:
    """As seen from their from ends, or with `end` 1 from their to ends."""
    ends = network.branches.from_bus, network.branches.to_bus
    return Elements("branch", network.branches.row + 1, ends[end], ends[1 - end])


def between(word: str, unit: str, factor: float, lower: Any, upper: Any) -> Limits:
    """The limits of bounds that are the user's values divided by `factor`."""
    return Limit(f"least {word}", unit, factor * lower, 1 / factor), Limit(
        f"most {word}", unit, factor * upper, 1 / factor
    )


@dataclass(frozen=True, eq=False)
class Block:
    """Variables or rows of one meaning. A row with no limits is a law of the network, or only states a cost."""

    name: str
    elements: Elements
    places: Indices  # in the problem
    limits: Limits = (None, None)
    side: str = ""  # tells it from another of this name, as "from" and "to" do
    snapshot: int = 0


class Builder:
    """A formulation states one snapshot, `network`. It is called for each, and knows nothing of the others."""

    network: Network

    def __init__(self, quantities: tuple[Quantity, ...], price: float, agent_of: Indices) -> None:
        """`price` is the typical one of a snapshot's cost in $/h. A sum over buses is taken for each agent."""
        self.agent_of = agent_of
        self.price, self._kinds = price, {quantity.name: kind for kind, quantity in enumerate(quantities)}
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self._variables: list[Variables] = []
        self._rows: list[Rows] = []
        self._linear: list[LinearTerms] = []
        self._costs: list[Polynomials] = []
        self._constants: list[tuple[Indices, Floats, Indices]] = [
            (np.zeros(0, dtype=int), np.zeros(0), np.zeros(0, dtype=int))
        ]
        self._linear_of: list[Indices] = []
        self._nonlinear_of: dict[tuple[type, int], list[Indices]] = {}
        self._nonlinear: dict[tuple[type, int], list[NonlinearTerms]] = {}
        self._row_kinds: dict[tuple[str, str], int] = {}
        self._sizes = [0, 0]

    def state(self, whole: Network, formulation: Callable[[Self], None]) -> None:
        """The links come last, so that every snapshot's variables and rows lie alike."""
        snapshots, weights = whole.each_snapshot(), whole.snapshots.weights
        for position, (snapshot, hours) in enumerate(zip(snapshots, weights, strict=True)):
            self._turn_to(position, snapshot, hours, hours / weights.mean())
            formulation(self)

        blocks = {(block.name, block.snapshot): block for block in self.variable_blocks}
        for link in whole.links(snapshots):
            own = blocks[link.terms[0].quantity, link.terms[0].snapshot]
            self._turn_to(own.snapshot, snapshots[own.snapshot])
            chosen = np.arange(len(own.places)) if link.chosen is None else link.chosen
            owners = own.elements[chosen[:1] if link.chosen is None else chosen]
            rows = self.rows(link.name, Role.UNIT, owners, link.lower, link.upper, limits=link.limits)
            for quantity, position, coefficient in link.terms:
                places = blocks[quantity, position].places[chosen]
                self.add(np.broadcast_to(rows, len(places)), coefficient, places)

    def _turn_to(self, position: int, network: Network, hours: float = 1.0, weight: float = 1.0) -> None:
        """The snapshot's cost counts for `hours`, which is `weight` times a typical snapshot's."""
        self._snapshot, self.network, self._hours, self._weight = position, network, hours, weight
        self._first_node = position * len(network.buses.row)
        self._hangs_on = np.full(len(network.buses.row), NO_NODE)
        self._hangs_on[network.feeders.head] = network.feeders.bus

    def _nodes(self, elements: Elements) -> tuple[Indices, Indices]:
        """The node that owns each, and the far one. A feeder's transformer is its head's."""
        if elements.far_node is None:
            return self._first_node + elements.node, np.full(len(elements), NO_NODE)
        ends = self._first_node + np.array([elements.node, elements.far_node])
        near, far = np.where(self._hangs_on[elements.far_node] == elements.node, ends[::-1], ends)
        return near, far

    def variables(
        self,
        name: str,
        elements: Elements,
        lower: Any,
        upper: Any,
        start: Any = None,
        *,
        limits: Limits = (None, None),
        side: str = "",
        is_state: bool = False,
        offset: Any = 0.0,
        instance: Any = 0,
    ) -> Indices:
        """Of the quantity of that name. Without a start, each begins midway between its bounds, or else nearest 0."""
        node, count = self._nodes(elements)[0], len(elements)
        lower, upper = _each(node, lower), _each(node, upper)
        if start is None:
            bounded = np.isfinite(lower) & np.isfinite(upper)
            start = (np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2
        kind, start = np.full(count, self._kinds[name]), np.clip(start, lower, upper)
        self._variables.append(
            Variables(
                node, kind, np.full(count, is_state), lower, upper, start, _each(node, offset), instance + 0 * kind
            )
        )
        self.variable_blocks.append(Block(name, elements, self._next(0, count), limits, side, self._snapshot))
        return self.variable_blocks[-1].places

    def rows(
        self,
        name: str,
        role: Role,
        elements: Elements,
        lower: Any,
        upper: Any,
        *,
        limits: Limits = (None, None),
        side: str = "",
    ) -> Indices:
        (node, far_node), count = self._nodes(elements), len(elements)
        if role == Role.IMPORT:
            node, far_node = far_node, node
        elif role not in (Role.EDGE, Role.LIMIT):
            far_node = np.full(count, NO_NODE)
        kind = np.full(count, self._row_kinds.setdefault((name, side), len(self._row_kinds)))
        bounds = _each(node, lower), _each(node, upper)
        self._rows.append(
            Rows(node, far_node, kind, np.full(count, role), *bounds, np.full(count, self._weight), 0 * kind)
        )
        self.row_blocks.append(Block(name, elements, self._next(1, count), limits, side, self._snapshot))
        return self.row_blocks[-1].places

    def add(self, rows: Indices, coefficient: Any, variables: Indices, of: Any = NO_ELEMENT) -> None:
        """Add coefficient·variable to each row. `of` is the element whose loss takes each term away."""
        terms = LinearTerms(rows, variables, _each(rows, coefficient))
        kept: Any = slice(None) if terms.coefficient.all() else terms.coefficient != 0
        self._linear.append(terms.take(kept))
        self._linear_of.append(np.broadcast_to(of, len(rows))[kept])

    def add_constant(self, rows: Indices, values: Any, of: Any = NO_ELEMENT) -> None:
        self._constants.append((rows, _each(rows, values), np.broadcast_to(of, len(rows))))

    def add_terms(self, terms: NonlinearTerms, of: Any = NO_ELEMENT) -> None:
        form = type(terms), terms.variables.shape[1]
        self._nonlinear.setdefault(form, []).append(terms)
        self._nonlinear_of.setdefault(form, []).append(np.broadcast_to(of, len(terms)))

    def cost(self, variables: Indices, coefficients: Floats) -> None:
        """A polynomial in $/h for each variable, its constant term first."""
        costs = Polynomials(variables, self._hours * coefficients)
        self._costs.append(costs.take(np.flatnonzero(coefficients.any(axis=1))))

    def finish(self) -> Equations:
        rows, (at, constants, _) = Rows.join(self._rows), map(np.concatenate, zip(*self._constants, strict=True))
        return Equations(
            Variables.join(self._variables),
            rows,
            sums(at, constants, len(rows)),
            LinearTerms.join(self._linear),
            Polynomials.join(self._costs),
            [kind.join(blocks) for (kind, _), blocks in self._nonlinear.items()],  # type: ignore[attr-defined]
        )

    def elements_of_terms(self) -> TermElements:
        rows, values, of = map(np.concatenate, zip(*self._constants, strict=True))
        nonlinear = [np.concatenate(each) for each in self._nonlinear_of.values()]
        return TermElements(np.concatenate(self._linear_of), nonlinear, of, rows, values)

    def _next(self, which: int, count: int) -> Indices:
        self._sizes[which] += count
        return np.arange(self._sizes[which] - count, self._sizes[which])


def _each(like: Indices, values: Any) -> Floats:
    return np.full(len(like), values, dtype=float)
