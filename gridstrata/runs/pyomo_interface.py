"""Problems in Pyomo: bring your own, or take the optimal power flow to read and extend."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from ..engine.driver.options import Options
from ..engine.formulations.shared.coarse_network import coarse_network
from ..engine.formulations.shared.pyomo_blocks import block_model, shared_variables
from ..engine.formulations.shared.pyomo_model import add_coupling_terms, opf_model
from ..engine.formulations.shared.systems import PowerStatement, scales_of, statement_of
from ..engine.hierarchy.hierarchy import Hierarchy
from ..models import compiler
from ..models.model import Model
from ..network.arrays import Mask
from ..network.errors import InputError
from ..network.fields import check_flag, is_among
from ..network.network import Network

OPF_UNITS = {
    **{"angle": "rad", "cost": "$/h"},
    **dict.fromkeys(
        ["voltage", "active_power", "reactive_power", "dc_sent", "dc_reactive", "slack", "active_balance"], "p.u."
    ),
}


def from_pyomo(
    model: Any,
    graph: nx.Graph | Network,
    *,
    states: Iterable[Any] = (),
    balances: Iterable[Any] | None = None,
    limits: Iterable[Any] = (),
    units: Mapping[str, str] | None = None,
    tolerance: float | None = None,
    coarsening: Callable[[nx.Graph], Any] | None = None,
    node_index: Mapping[Any, int] | None = None,
    words: Mapping[str, str] | None = None,
) -> Model:
    """Compile a ConcreteModel whose components, or their blocks, are indexed by the graph's nodes or edges.

    states: variables that are equal within a subpartition in the coarse problem.
    balances: equations on nodes that are summed there and may take slack; by default all of one row a node.
    limits: constraints on edges that the coarse problem leaves out next to merged nodes.
    units: labels, by the name of a variable, of the balance and of the objective.
    tolerance: the largest error of a balance in a solved run, in its own unit.
    coarsening: a function from the coarse graph to a coarse ConcreteModel, in place of the general rule.
    node_index: for a component or its name, which of its indices is the node, counted from 0.
    words: what the app calls a "node", "nodes" and an "edge", and the variable that it draws as the "flow".

    For a model from `to_pyomo`, pass its network as the graph; the marks are then known.
    """
    if not isinstance(graph, Network):
        return compiler.from_pyomo(
            model,
            graph,
            states=states,
            balances=balances,
            limits=limits,
            units=units,
            tolerance=tolerance,
            coarsening=coarsening,
            node_index=node_index,
            words=words,
        )

    def in_use(*names: str) -> list[str]:
        return [name for name in names if (part := model.component(name)) is not None and part.active and len(part)]

    typical = scales_of(graph)
    compiled = compiler.from_pyomo(
        model,
        graph.to_networkx(),
        states=states or in_use("voltage", "angle", "squared_voltage"),
        balances=balances or in_use("active_balance", "reactive_balance"),
        limits=limits or in_use("rating", "angle_difference", "angle_limit"),
        units=OPF_UNITS | dict(units or {}),
        tolerance=tolerance or typical.tolerances.balance / typical.balance_unit,
        coarsening=coarsening,
        node_index=node_index,
        words=words,
    )
    # With the network's own admittances, both statements of a case are partitioned alike.
    return replace(
        compiled, graph=graph.graph, scales={**compiled.scales, "stiffness": 1.0, "epsilon": typical.epsilon}
    )


def to_pyomo(
    source: Network | Hierarchy,
    *,
    partition: int | None = None,
    coarse: bool = False,
    slack_price: float | None = None,
    formulation: str = "ac",
) -> Any:
    """The optimal power flow as a ConcreteModel: of a network, or of a hierarchy's partition or coarse network.

    Partitions are counted from 1. A partition's objective has the terms of (10a), with the mutable parameters
    `target`, `price` and `rho`.
    """
    Options(slack_price=slack_price, formulation=formulation)
    check_flag("coarse", coarse)
    network = source.network if isinstance(source, Hierarchy) else source
    if not isinstance(network, Network):
        raise InputError("to_pyomo needs a power network, or a hierarchy of one.")
    network.case.day.check_has_periods()
    if network.outages:
        raise InputError("to_pyomo states no outages. Give it the network without them.")
    is_numbered = bool(network.snapshots.noun)  # whether each index ends in a snapshot's number
    is_plain = formulation == "ac" and not network.has_controls

    def stated(network: Network, owned: Mask | None = None) -> Any:
        if is_plain and not is_numbered:
            return opf_model(network, owned, slack_price)
        statement = statement_of(network, formulation)
        assert isinstance(statement, PowerStatement)
        return block_model(statement, owned, slack_price)

    if partition is None and not coarse:
        return stated(network)
    if not isinstance(source, Hierarchy) or (coarse and partition is not None):
        raise InputError("Ask for either one partition or the coarse network, and pass a hierarchy.")
    if is_numbered:
        raise InputError("A day is given whole. Ask for a partition or the coarse network of one snapshot.")
    if partition is None and network.has_controls:
        raise InputError("The coarse network is given only without free controls, bids and a cap on emissions.")
    if partition is None:
        return stated(coarse_network(network, source.coarse_of))
    if not is_among(partition, range(1, source.partitions + 1)):
        raise InputError(f"There is no partition {partition!r}; they are numbered 1 to {source.partitions}.")

    model, rho = stated(network, source.partition_of == partition - 1), scales_of(network, formulation).nodes_rho
    if is_plain:
        shared = [(i, name) for i in source.coupling_nodes if i in model.voltage for name in ("voltage", "angle")]
        add_coupling_terms(model, {key: model.component(key[1])[key[0]] for key in shared}, rho)
    else:
        add_coupling_terms(model, shared_variables(statement_of(network, formulation), model, source.partition_of), rho)
    return model
