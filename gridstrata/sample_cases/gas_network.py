"""Steady flow of natural gas, written only through the public Pyomo interface."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..models.compiler import from_pyomo
from ..models.model import Model
from .geometry import longitude_latitude, mesh, scatter, spread_out

JUNCTIONS, SUPPLIES = 120, 8


def gas_model(graph: nx.DiGraph) -> Model:
    """Nodes have a `demand`, and some a `capacity` and `price`. Edges have a `resistance` or are `compressor`s."""
    nodes, edges = graph.nodes, graph.edges
    sources = [node for node in nodes if "capacity" in nodes[node]]
    compressors = [edge for edge in edges if edges[edge].get("compressor")]
    pipes = [edge for edge in edges if edge not in compressors]

    m = pyo.ConcreteModel("gas_network")
    m.pressure = pyo.Var(list(nodes), bounds=(45, 70), initialize=60)
    m.flow = pyo.Var(list(edges), bounds=lambda m, *edge: (0 if edge in compressors else -200, 200), initialize=1)
    m.boost = pyo.Var(compressors, bounds=(1, 1.4), initialize=1.05)
    m.supply = pyo.Var(sources, bounds=lambda m, node: (0, nodes[node]["capacity"]))

    @m.Constraint(list(nodes))
    def balance(m: pyo.ConcreteModel, node: int) -> bool:
        arriving = sum(m.flow[edge] for edge in graph.in_edges(node)) + (m.supply[node] if node in sources else 0)
        return sum(m.flow[edge] for edge in graph.out_edges(node)) - arriving == -nodes[node]["demand"]

    @m.Constraint(pipes)  # Weymouth's equation, with flow·|flow| smoothed near zero
    def friction(m: pyo.ConcreteModel, tail: int, head: int) -> bool:
        drop = edges[tail, head]["resistance"] * m.flow[tail, head] * pyo.sqrt(m.flow[tail, head] ** 2 + 4)
        return m.pressure[tail] ** 2 - m.pressure[head] ** 2 == drop

    @m.Constraint(compressors)
    def compression(m: pyo.ConcreteModel, tail: int, head: int) -> bool:
        return m.pressure[head] == m.boost[tail, head] * m.pressure[tail]

    gas = sum(nodes[node]["price"] * m.supply[node] * (1 + m.supply[node] / 400) for node in sources)
    m.cost = pyo.Objective(expr=gas + sum(120 * m.flow[edge] * (m.boost[edge] ** 0.23 - 1) for edge in compressors))

    units = {"pressure": "bar", "flow": "kg/s", "supply": "kg/s", "boost": "ratio", "balance": "kg/s", "cost": "$/h"}
    return from_pyomo(
        m, graph, states=[m.pressure], balances=[m.balance], units=units, words={"edge": "pipe", "flow": "flow"}
    )


def gas_network(seed: int = 1) -> Model:
    """Every other supply lies behind a compressor of its own."""
    rng = np.random.default_rng(seed)
    km = scatter(rng, JUNCTIONS, 700, 480)
    graph = nx.DiGraph()
    graph.add_nodes_from((node + 1, {"demand": round(rng.uniform(1.5, 8), 1)}) for node in range(JUNCTIONS))
    for tail, head in mesh(rng, km, 1.3).tolist():
        graph.add_edge(tail + 1, head + 1, resistance=round(0.005 * abs(km[tail] - km[head]), 4))

    for index, junction in enumerate(spread_out(km, SUPPLIES)):
        node = junction + 1
        if index % 2 == 0:
            km = np.append(km, km[junction] + 25 * np.exp(1j * np.angle(km[junction])))
            graph.add_node(len(km), demand=0.0)
            graph.add_edge(len(km), node, compressor=True)
            node = len(km)
        graph.nodes[node].update(capacity=150.0, price=round(rng.uniform(550, 800) + 200 * (index % 2)))

    for node, (longitude, latitude) in zip(graph, longitude_latitude(km, 67.0, 48.0).tolist(), strict=True):
        graph.nodes[node].update(longitude=longitude, latitude=latitude)
    return gas_model(graph)
