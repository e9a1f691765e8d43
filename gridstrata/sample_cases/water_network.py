"""The least cost of pumping a town's water, with head lost in the pipes and limits on pressure.

In the coarse problem a district has one head, as if its own pipes had no friction.
"""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..models.compiler import from_pyomo
from ..models.model import Model
from .geometry import mesh, place, scatter, spread_out

PRESSURE = (20, 90)  # metres of water
KW_PER_METRE_AND_LITRE = 9.81e-3 / 0.75  # for each l/s, through a pump that is 75% efficient
SMOOTHING = 0.1  # l/s, below which the loss of head is close to linear
JUNCTIONS_PER_PUMP = 20


def water_model(graph: nx.DiGraph) -> Model:
    """A junction has an `elevation` in m, a `demand` in l/s and perhaps its own limits of `pressure`. A reservoir has
    a `head` in m and limits of `supply`. A pipe has a `length` and a `diameter` in m and Hazen and Williams'
    `roughness`, and a pump a `tariff` in $/kWh.
    """
    nodes, edges = graph.nodes, graph.edges
    reservoirs = [node for node in nodes if "head" in nodes[node]]
    pumps = [edge for edge in edges if "tariff" in edges[edge]]

    def head_limits(m: pyo.ConcreteModel, node: int) -> tuple[float, ...]:
        facts = nodes[node]
        return (
            (facts["head"],) * 2
            if "head" in facts
            else tuple(facts["elevation"] + each for each in facts.get("pressure", PRESSURE))
        )

    m = pyo.ConcreteModel("water_network")
    m.head = pyo.Var(list(nodes), bounds=head_limits)
    m.flow = pyo.Var(list(edges), bounds=lambda m, *edge: (0 if edge in pumps else None, None), initialize=10)
    m.lift = pyo.Var(pumps, bounds=(0, 150), initialize=50)
    m.supply = pyo.Var(reservoirs, bounds=lambda m, node: nodes[node]["supply"])

    @m.Constraint(list(nodes))
    def balance(m: pyo.ConcreteModel, node: int) -> bool:
        arriving = sum(m.flow[edge] for edge in graph.in_edges(node)) + (m.supply[node] if node in reservoirs else 0)
        return sum(m.flow[edge] for edge in graph.out_edges(node)) - arriving == -nodes[node].get("demand", 0)

    @m.Constraint([edge for edge in edges if "length" in edges[edge]])
    def friction(m: pyo.ConcreteModel, tail: int, head: int) -> bool:
        pipe, flow = edges[tail, head], m.flow[tail, head]
        resistance = 10.667 * pipe["length"] / (1000 * pipe["roughness"]) ** 1.852 / pipe["diameter"] ** 4.871
        return m.head[tail] - m.head[head] == resistance * flow * (flow**2 + SMOOTHING**2) ** 0.426

    m.pumping = pyo.Constraint(pumps, rule=lambda m, tail, head: m.head[head] == m.head[tail] + m.lift[tail, head])
    m.cost = pyo.Objective(
        expr=KW_PER_METRE_AND_LITRE * sum(edges[each]["tariff"] * m.flow[each] * m.lift[each] for each in pumps)
    )

    units = {"head": "m", "lift": "m", "flow": "l/s", "supply": "l/s", "balance": "l/s", "cost": "$/h"}
    words = {"node": "junction", "edge": "pipe", "flow": "flow"}
    return from_pyomo(m, graph, states=[m.head], balances=[m.balance], units=units, words=words)


def water_graph(junctions: int = 100, seed: int = 1) -> nx.DiGraph:
    """A town on gentle hills, fed by wells."""
    rng, graph = np.random.default_rng(seed), nx.DiGraph()
    km = scatter(rng, junctions, 0.6 * junctions**0.5, 0.4 * junctions**0.5)
    for node, point in enumerate(km, 1):
        graph.add_node(
            node,
            elevation=round(20 + 8 * np.sin(point.real) + 6 * np.cos(1.3 * point.imag), 1),
            demand=round(rng.uniform(2, 8), 1),
        )
    for tail, head in mesh(rng, km, 1.35).tolist():
        graph.add_edge(
            tail + 1,
            head + 1,
            length=round(1000 * abs(km[tail] - km[head])),
            diameter=rng.choice([0.2, 0.25, 0.3]),
            roughness=120,
        )
    for junction in spread_out(km, -(-junctions // JUNCTIONS_PER_PUMP)):
        km = np.append(km, km[junction] + 0.22 * np.exp(1j * np.angle(km[junction])))
        graph.add_node(len(km), head=round(rng.uniform(-10, 10), 1), supply=(0, 180))
        graph.add_edge(len(km), junction + 1, tariff=round(rng.uniform(0.1, 0.2), 3))
    place(graph, km)
    return graph


def water_network(junctions: int = 100) -> Model:
    return water_model(water_graph(junctions))
