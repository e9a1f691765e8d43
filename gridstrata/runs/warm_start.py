"""Carry a run's partitions, layout and solution over to a network on the same buses."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..engine.agents.sharing import copy_prices
from ..engine.driver.frames import Start
from ..engine.driver.starts import Handover
from ..engine.driver.verdict import Status
from ..engine.formulations.shared.systems import PowerStatement, Statement, counterparts
from ..engine.hierarchy.hierarchy import Hierarchy, with_feeder_groups, with_supplied_coarse
from ..engine.hierarchy.partitioning import default_spans
from ..engine.problem.problem import Problem, lagrangian_gradient
from ..layouts.feeders import with_feeders_placed
from ..layouts.layout import Layout
from ..models.model import Role, System
from ..network.arrays import Floats, Indices, Mask
from ..network.columns import Bus
from ..network.elements.rows import share_their_rows
from ..network.errors import InputError, listed
from ..network.graph import Graph
from ..network.network import Network
from .record.record import Record
from .record.setup import Setup
from .run import Run

# A new battery changes which limits bind all day, so the barrier begins where a run to this tolerance would end.
# It was chosen by trial on three cases. With a lower barrier the steps are short, and with a higher one they are many.
ROUGH_TOLERANCE = 0.06


def nodes_of(system: System) -> set[Any]:
    """Those that are out of service too, since a change can switch a bus off."""
    return set(system.case.bus[:, Bus.BUS_I].astype(int).tolist() if isinstance(system, Network) else system.graph.ids)


def _have_one_origin(one: System, other: System) -> bool:
    return isinstance(one, Network) and isinstance(other, Network) and share_their_rows(one.case, other.case)


def carried_over(earlier: Run, subject: Hierarchy | System) -> tuple[Hierarchy, Layout | None]:
    """A hierarchy that is given stays. It gets a layout of its own if its partitions are others."""
    system = subject.network if isinstance(subject, Hierarchy) else subject
    if isinstance(system, Network) != isinstance(earlier.network, Network):
        raise InputError("A power network and a model cannot start from each other's runs.")
    if (differing := nodes_of(system) ^ nodes_of(earlier.network)) and not _have_one_origin(system, earlier.network):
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
    source = _positions(before.network.graph.ids, (graph := system.graph).ids)
    is_new, source = source < 0, _filled_from_neighbours(graph, source)
    if list(graph.ids) != list(before.network.graph.ids):
        positions = layout.positions[source]
        turns = np.exp(2.4j * np.arange(is_new.sum())) * 0.01 * np.ptp(layout.positions)
        positions[is_new] += np.column_stack([turns.real, turns.imag])
        if graph.feeder_of is not None and graph.feeder_of[is_new].any():
            positions = with_feeders_placed(graph, positions[graph.host_nodes])
        layout = Layout(positions, layout.is_geographic)
    partition_of = np.unique(before.partition_of[source], return_inverse=True)[1]

    def kept(groups: Indices) -> Indices:
        of_host = np.unique(groups[source[graph.host_nodes]], return_inverse=True)[1]
        return with_feeder_groups(graph, partition_of, of_host)

    coarser = tuple(map(kept, before.coarser_of))
    labels = tuple(before.labels[each] for each in np.unique(before.partition_of[source])) if before.labels else ()
    is_as_long = len(system.snapshots) == len(before.network.snapshots)
    spans = before.spans if is_as_long else default_spans(system.graph.size, len(system.snapshots))
    groups = partition_of, kept(before.subpartition_of)
    after = Hierarchy(system, *groups, coarser, before.method, (), spans, labels, before.choices)
    return with_supplied_coarse(after), layout


def handover_from(record: Record, setup: Setup, statement: Statement) -> Handover | None:
    """Each variable and price from its counterpart in the record's last step. Some runs have no prices to give."""
    step = record.kept_step()
    if record.status is Status.INFEASIBLE or record.setup.is_power_flow:
        return None
    before, frame, iterate = record.setup, record.frames[step], record.iterate(step)
    problem, coupling = statement.problem, setup.coupling
    if not np.isfinite([*iterate.x, *frame.prices]).all():
        raise InputError("The run to start from ended on values that are not numbers.")

    variable, balance = _counterparts(before, setup, statement)
    x = np.where(variable >= 0, iterate.x[variable], problem.variables.start)
    x = np.clip(x, problem.variables.lower, problem.variables.upper)

    # A copy is the same if it is of the same variable, at the agent that has most of its holder's nodes.
    nodes, earlier = setup.hierarchy.nodes, before.hierarchy.nodes
    bus = _filled_from_neighbours(setup.hierarchy.network.graph, _positions(earlier.ids, nodes.ids))
    was_in = earlier.agent_of.reshape(earlier.snapshots, -1).take(np.arange(nodes.snapshots), axis=0, mode="clip")
    was = np.array(
        [np.bincount(was_in[:, bus].ravel()[nodes.agent_of == k]).argmax() for k in range(coupling.partitions)]
    )
    old, ratio = before.coupling, setup.scales.hours / before.scales.hours
    copy = _positions(
        list(zip(old.holder.tolist(), old.variable[old.target].tolist(), strict=True)),
        list(zip(was[coupling.holder].tolist(), variable[coupling.variable[coupling.target]].tolist(), strict=True)),
    )
    multipliers = np.zeros(len(problem.rows))
    multipliers[problem.rows.role == Role.BALANCE] = ratio * np.append(iterate.nodal_prices, 0.0)[balance]

    prices, barrier_weight = ratio * np.append(frame.prices, 0.0)[copy], ratio * frame.barrier_weight
    if (fitted := _with_new_equations(problem, x, multipliers, variable < 0)) is not None:
        is_new = variable[coupling.variable[coupling.target]] < 0
        prices[is_new] = copy_prices(problem, nodes.agent_of, coupling, x, fitted)[is_new]
        barrier_weight *= max(ROUGH_TOLERANCE / record.legs[-1].tolerance, 1.0)
    # The owner's price makes the sum zero, as in (25c).
    prices -= coupling.is_owner * coupling.total(prices)[coupling.target]
    # Another formulation's solution is too far from this one's for a low barrier.
    is_close = frame.barrier_weight > 0 and before.formulation == setup.formulation
    start = Start(x[coupling.variable], prices)
    return Handover(start, x, multipliers, is_fresh=False, barrier_weight=barrier_weight if is_close else None)


def _with_new_equations(problem: Problem, x: Floats, multipliers: Floats, is_new: Mask) -> Floats | None:
    """Equations among new variables, if there are any, get the multipliers that leave those the least to gain.

    A new battery's energy is then worth about what power costs at its bus. At no price, every span would empty it.
    """
    rows, columns = problem.jacobian_pattern
    has_old = np.bincount(rows, ~is_new[columns], len(problem.rows)) > 0
    is_equation = (problem.rows.lower == problem.rows.upper) & (problem.rows.role != Role.BALANCE)
    if not len(new := np.flatnonzero(is_equation & ~has_old)):
        return None
    slopes = sparse.csr_array((problem.jacobian(x), (rows, columns)), shape=(len(problem.rows), len(x)))
    fitted = multipliers.copy()
    fitted[new] = lsqr(slopes[new].T, -lagrangian_gradient(problem, x, multipliers) * is_new)[0]
    return fitted


def _counterparts(before: Setup, setup: Setup, statement: Statement) -> tuple[Indices, Indices]:
    """For each variable, and for each balance, its place in the earlier run, or -1."""
    if not isinstance(statement, PowerStatement):
        models: Any = before.hierarchy.network, statement.system
        return _positions(models[0].labels, models[1].labels), _positions(_balance_keys(before), _balance_keys(setup))
    assert isinstance(before.statement, PowerStatement)
    return counterparts(before.statement, statement)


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


def _balance_keys(setup: Setup) -> Sequence[Hashable]:
    """Each balance row as its node, and how many of that node's came before it."""
    ids, seen, keys = setup.hierarchy.network.graph.ids, dict[int, int](), []
    for node in setup.balance_node.tolist():
        seen[node] = seen.get(node, -1) + 1
        keys.append((ids[node], seen[node]))
    return keys
