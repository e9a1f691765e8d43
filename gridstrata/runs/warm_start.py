"""Carry a run's partitions, layout and solution over to a network on the same buses."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..engine.driver.starts import Handover
from ..engine.driver.step import Start
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.hierarchy.partitioning import with_supplied_coarse
from ..engine.opf.formulation import Kind
from ..engine.opf.systems import problem_of
from ..engine.problem.problem import Role
from ..layouts.layout import Layout
from ..models.model import System
from ..network.arrays import Indices
from ..network.checks import listed
from ..network.columns import Bus
from ..network.errors import InputError
from ..network.graph import Graph
from ..network.network import Network
from .record.record import Record
from .record.setup import Setup
from .run import Run


def nodes_of(system: System) -> set[Any]:
    """Those that are out of service too, since a change can switch a bus off."""
    return set(system.case.bus[:, Bus.BUS_I].astype(int).tolist() if isinstance(system, Network) else system.graph.ids)


def carried_over(earlier: Run, subject: Hierarchy | System) -> tuple[Hierarchy, Layout | None]:
    """A hierarchy that is given stays. It gets a layout of its own if its partitions are others."""
    system = subject.network if isinstance(subject, Hierarchy) else subject
    if isinstance(system, Network) != isinstance(earlier.network, Network):
        raise InputError("A power network and a model cannot start from each other's runs.")
    if differing := nodes_of(system) ^ nodes_of(earlier.network):
        named = listed(sorted(differing, key=lambda node: (len(str(node)), str(node))))
        raise InputError(
            f"A run can start only from one on the same {earlier.record.terms.nodes}, but {system.name} and "
            f"{earlier.network.name} differ in {named}."
        )
    kept, layout = moved_to(earlier.hierarchy, earlier.record.setup.layout, system)
    if not isinstance(subject, Hierarchy):
        return kept, layout
    return subject, layout if np.array_equal(subject.partition_of, kept.partition_of) else None


def moved_to(before: Hierarchy, layout: Layout, system: System) -> tuple[Hierarchy, Layout]:
    """The same groups and places on a changed network. A bus that comes into service joins a neighbour."""
    source = _positions(before.network.graph.ids, system.graph.ids)
    is_new, source = source < 0, _filled_from_neighbours(system.graph, source)
    if list(system.graph.ids) != list(before.network.graph.ids):
        positions = layout.positions[source]
        turns = np.exp(2.4j * np.arange(is_new.sum())) * 0.01 * np.ptp(layout.positions)
        positions[is_new] += np.column_stack([turns.real, turns.imag])
        layout = Layout(positions, layout.is_geographic)

    def kept(groups: Indices) -> Indices:
        return np.unique(groups[source], return_inverse=True)[1]

    coarser = tuple(map(kept, before.coarser_of))
    after = Hierarchy(system, kept(before.partition_of), kept(before.subpartition_of), coarser, before.method)
    return with_supplied_coarse(after), layout


def handover_from(record: Record, setup: Setup) -> Handover | None:
    """Each variable and price from its counterpart in the record's last step. An infeasible run has none to give."""
    step = record.checked_step(None)
    if record.ending is not None and record.ending.status == "infeasible":
        return None
    before, frame, iterate = record.setup, record.frames[step], record.iterate(step)
    problem, coupling = problem_of(setup.hierarchy.network), setup.coupling
    if not np.isfinite([*iterate.x, *frame.prices]).all():
        raise InputError("The run to start from ended on values that are not numbers.")

    variable = _positions(_variable_keys(before), _variable_keys(setup))
    x = np.where(variable >= 0, iterate.x[variable], problem.variables.start)
    x = np.clip(x, problem.variables.lower, problem.variables.upper)

    # A copy is the same if it is of the same variable, at the partition that has most of its holder's nodes.
    node = _filled_from_neighbours(
        setup.hierarchy.network.graph, _positions(before.hierarchy.network.graph.ids, setup.hierarchy.network.graph.ids)
    )
    was_in = before.hierarchy.partition_of[node]
    was = np.array(
        [np.bincount(was_in[setup.hierarchy.partition_of == k]).argmax() for k in range(coupling.partitions)]
    )
    old = before.coupling
    copy = _positions(
        list(zip(old.holder.tolist(), old.variable[old.target].tolist(), strict=True)),
        list(zip(was[coupling.holder].tolist(), variable[coupling.variable[coupling.target]].tolist(), strict=True)),
    )
    prices = np.append(frame.prices, 0.0)[copy]
    # The owner's price makes the sum zero, as in (25c).
    prices -= coupling.is_owner * coupling.total(prices)[coupling.target]

    multipliers = np.zeros(len(problem.rows))
    balance = _positions(_balance_keys(before), _balance_keys(setup))
    multipliers[problem.rows.role == Role.BALANCE] = np.append(iterate.nodal_prices, 0.0)[balance]
    barrier_weight = frame.barrier_weight if frame.barrier_weight > 0 else None
    start = Start(x[coupling.variable], prices)
    return Handover(start, x, multipliers, is_fresh=False, barrier_weight=barrier_weight)


def _positions(known: Sequence[Hashable], wanted: Sequence[Hashable]) -> Indices:
    """Where each wanted key is among the known ones, or -1."""
    position = {key: index for index, key in enumerate(known)}
    return np.array([position.get(key, -1) for key in wanted], dtype=int)


def _filled_from_neighbours(graph: Graph, source: Indices) -> Indices:
    source = source.copy()
    near, far = np.concatenate([graph.tails, graph.heads]), np.concatenate([graph.heads, graph.tails])
    while (reached := (source[near] < 0) & (source[far] >= 0)).any():
        source[near[reached]] = source[far[reached]]
    return np.maximum(source, 0)


def _variable_keys(setup: Setup) -> Sequence[Hashable]:
    system = setup.hierarchy.network
    if not isinstance(system, Network):
        return system.labels
    generators, lines = system.generators, system.dc_lines
    piecewise = [
        (which, row)
        for which, (costs, rows) in enumerate(
            [(generators.p_cost, generators.row), (generators.q_cost, generators.row), (lines.cost, lines.row)]
        )
        for row in rows[np.unique(costs.segment_unit)].tolist()
    ]
    names: dict[Kind, Any] = {
        **dict.fromkeys([Kind.ANGLE, Kind.VOLTAGE], system.graph.ids),
        **dict.fromkeys([Kind.ACTIVE, Kind.REACTIVE], generators.row.tolist()),
        Kind.DC_SENT: lines.row.tolist(),
        Kind.DC_REACTIVE: [(end, row) for end in (0, 1) for row in lines.row.tolist()],
        Kind.PIECEWISE_COST: piecewise,
    }
    return [(kind, name) for kind in Kind for name in names[kind]]


def _balance_keys(setup: Setup) -> Sequence[Hashable]:
    """Each balance row as its node, and how many of that node's came before it."""
    ids, seen, keys = setup.hierarchy.network.graph.ids, dict[int, int](), []
    for node in setup.balance_node.tolist():
        seen[node] = seen.get(node, -1) + 1
        keys.append((ids[node], seen[node]))
    return keys
