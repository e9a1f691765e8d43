"""Traffic in which no driver gains by another route: Wardrop's equilibrium, as the minimum of Beckmann's function.

The price of a balance is the travel time from its origin. In the coarse problem, travel within a district is free.
"""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..models.compiler import from_pyomo
from ..models.model import Model
from .geometry import mesh, place, scatter, spread_out

ORIGINS = 4


def road_model(graph: nx.DiGraph) -> Model:
    """A junction has the `trips` an hour that end there, by the junction at which they begin. A road is one way, and
    takes `minutes` + `delay`·(traffic / `capacity`)^`power`.
    """
    nodes, roads = graph.nodes, graph.edges
    origins = {f"from {origin}": origin for node in nodes for origin in nodes[node].get("trips", {})}
    typical = float(np.median([roads[road]["capacity"] for road in roads]))

    m = pyo.ConcreteModel("road_network")
    m.cars = pyo.Var(list(roads), list(origins), bounds=(0, None), initialize=typical / len(origins))
    m.traffic = pyo.Var(list(roads), bounds=(0, None), initialize=typical)
    m.departing = pyo.Var([(origin, name) for name, origin in origins.items()], initialize=typical)

    @m.Constraint(list(nodes), list(origins))
    def balance(m: pyo.ConcreteModel, node: int, origin: str) -> bool:
        arriving = sum(m.cars[road, origin] for road in graph.in_edges(node))
        arriving += m.departing[node, origin] if node == origins[origin] else 0
        ending = nodes[node].get("trips", {}).get(origins[origin], 0)
        return sum(m.cars[road, origin] for road in graph.out_edges(node)) - arriving == -ending

    @m.Constraint(list(roads))
    def total(m: pyo.ConcreteModel, tail: int, head: int) -> bool:
        return m.traffic[tail, head] == sum(m.cars[tail, head, origin] for origin in origins)

    def summed_time(traffic: pyo.Var, minutes: float, delay: float, capacity: float, power: int) -> float:
        return minutes * traffic + delay * capacity * (traffic / capacity) ** (power + 1) / (power + 1)

    m.time = pyo.Objective(expr=sum(summed_time(m.traffic[road], **roads[road]) for road in roads))

    units = dict.fromkeys(["cars", "traffic", "departing", "balance"], "cars/h") | {"time": "car·min/h"}
    return from_pyomo(
        m, graph, balances=[m.balance], units=units, words={"node": "junction", "edge": "road", "flow": "traffic"}
    )


def road_graph(junctions: int = 60, seed: int = 1) -> nx.DiGraph:
    """People drive home from a few places of work, with the delays of the US Bureau of Public Roads' formula."""
    rng, graph = np.random.default_rng(seed), nx.DiGraph()
    km = scatter(rng, junctions, 2.2 * junctions**0.5, 1.5 * junctions**0.5)
    origins = [each + 1 for each in spread_out(km, ORIGINS)]
    for node in range(1, junctions + 1):
        graph.add_node(
            node, trips={origin: round(rng.uniform(1000, 5000) / junctions, 1) for origin in origins if origin != node}
        )
    for ends in mesh(rng, km, 1.6).tolist():
        minutes, capacity = round(1.5 * abs(km[ends[0]] - km[ends[1]]), 2), rng.choice([600, 900, 1400])
        for tail, head in (ends, ends[::-1]):
            graph.add_edge(tail + 1, head + 1, minutes=minutes, delay=0.15 * minutes, capacity=capacity, power=4)
    place(graph, km)
    return graph


def road_network(junctions: int = 60) -> Model:
    return road_model(road_graph(junctions))
