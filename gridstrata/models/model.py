"""A problem on a graph that a user stated in Pyomo, compiled to arrays and a CasADi function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ..network.arrays import Floats, Indices
from ..network.changes import Change
from ..network.graph import Graph
from ..network.network import Network
from ..network.snapshots import Snapshots

if TYPE_CHECKING:
    import networkx as nx


class Role(IntEnum):
    """How a constraint's row enters the coarse problem."""

    BALANCE = 0  # summed over a coarse node, (24b); the only rows that may take slack
    NODE = 1  # summed over a coarse node, (27a)
    EDGE = 2  # dropped inside a coarse node; between two, inequalities are summed, (27b), and equations kept
    LIMIT = 3  # an edge's limit, which is kept only where nothing around the edge is merged
    UNIT = 4  # kept, as it binds variables that are kept
    IMPORT = 5  # kept. It sums what some feeders take from its node, and the agent of its far node holds it


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    factor: float = 1.0  # from the engine's value to that unit


@dataclass(frozen=True)
class Terms:
    """The words and units in which a problem is shown."""

    node: str
    nodes: str
    cost_unit: str
    balance_unit: str
    price_unit: str
    mismatch_unit: str
    quantities: tuple[Quantity, ...]  # one for each kind of variable
    edge: str = "edge"
    flow: str = ""  # the quantity that is drawn on the edges
    objective: str = "cost"  # what is minimised

    @property
    def tie(self) -> str:
        """An edge between two partitions."""
        return "tie line" if self.edge == "line" else f"boundary {self.edge}"


@dataclass(frozen=True, eq=False)
class SuppliedCoarse:
    """A user's own coarse model. Each fine variable and row has its counterpart there, or -1."""

    model: Model
    variable_of: Indices
    variable_factor: Floats
    row_of: Indices
    row_factor: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A problem on a graph, from `from_pyomo`. One that was read from a record can only be shown.

    Attributes:
        name: The Pyomo model's name.
        notes: Each assumption that compiling it made.
    """

    name: str
    graph: Graph
    terms: Terms
    scales: Mapping[str, float]
    labels: list[str]  # each variable's Pyomo name
    balance_names: list[str]
    # The columns of the variables (variable_*) and rows (row_*), and the variable that each cost belongs to.
    arrays: Mapping[str, Any]
    digest: str  # of the code, to tell models apart where the code is absent
    code: str | None = None  # x → (costs, rows), serialised
    coarsening: Callable[[Indices], SuppliedCoarse] | None = field(default=None, compare=False)
    supplied_coarse: SuppliedCoarse | None = None
    notes: tuple[str, ...] = ()
    # A model is changed in Pyomo, so it lists no changes. If it has periods, it states them itself.
    history: ClassVar[tuple[Change, ...]] = ()
    changes: ClassVar[tuple[str, ...]] = ()
    snapshots: ClassVar[Snapshots] = Snapshots()
    sources: tuple[Path, ...] = ()
    row_labels: list[str] = field(default_factory=list)  # each constraint's Pyomo name
    is_maximised: bool = False

    def summary(self) -> dict[str, Any]:
        """The numbers of nodes, edges, variables and constraints."""
        return {
            "name": self.name,
            "nodes": self.graph.size,
            "edges": len(self.graph.tails),
            "variables": len(self.labels),
            "constraints": len(self.arrays["row_node"]),
        }

    def to_networkx(self) -> nx.Graph:
        """Its graph, without directions."""
        return self.graph.to_networkx()

    def __repr__(self) -> str:
        return (
            "<Model {name}: {nodes:,} nodes, {edges:,} edges, {variables:,} variables, {constraints:,} constraints>"
        ).format(**self.summary())


System = Network | Model
