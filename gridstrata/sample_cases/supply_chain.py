"""Plants, depots and customers, with several products over several weeks: a linear program, stated in blocks.

In the coarse problem a district has one stock of each product in each week, and moves goods within it for nothing.
"""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ..models.compiler import from_pyomo
from ..models.model import Model
from .geometry import mesh, place, scatter, spread_out

PRODUCTS = ("flour", "oil", "rice")
WEEKS = {"week 1": 0.7, "week 2": 0.9, "week 3": 1.4, "week 4": 1.0}  # each with its factor on demand
HOLDING, FREIGHT, LOST_SALE = 6.0, 0.12, 900.0  # $ for a tonne: each week, each km, and if it is not delivered
CUSTOMERS_PER_DEPOT, DEPOTS_PER_PLANT = 5, 3


def supply_program(graph: nx.DiGraph) -> pyo.ConcreteModel:
    """A plant has `capacity` and `costs`, a depot `room`, a customer `demands`, and a route `km` and a `limit`."""
    m, weeks = pyo.ConcreteModel("supply_chain"), list(WEEKS)
    m.shipped = pyo.Var(weeks, PRODUCTS, list(graph.edges), bounds=(0, None), initialize=10)

    @m.Constraint(weeks, list(graph.edges))
    def lorries(m: pyo.ConcreteModel, week: str, *route: str) -> bool:
        return sum(m.shipped[week, product, route] for product in PRODUCTS) <= graph.edges[route]["limit"]

    @m.Block(list(graph.nodes))
    def site(b: pyo.Block, node: str) -> None:
        facts, name = graph.nodes[node], node.split()[0]
        own = pyo.Var(weeks, PRODUCTS, bounds=(0, None), initialize=10)
        b.add_component({"plant": "made", "depot": "stock", "customer": "unsold"}[name], own)
        prices = facts.get("costs") or dict.fromkeys(PRODUCTS, HOLDING if name == "depot" else LOST_SALE)
        b.cost = pyo.Expression(expr=sum(prices[product] * own[week, product] for week, product in own))
        if name != "customer":
            most = facts["capacity" if name == "plant" else "room"]
            b.capacity = pyo.Constraint(weeks, rule=lambda b, week: sum(own[week, :]) <= most)

        @b.Constraint(weeks, PRODUCTS)
        def balance(b: pyo.Block, week: str, product: str) -> bool:
            # The weeks repeat, so the first begins with the stock of the last.
            given = (
                own[weeks[weeks.index(week) - 1], product] - own[week, product]
                if name == "depot"
                else own[week, product]
            )
            arriving = sum(m.shipped[week, product, route] for route in graph.in_edges(node)) + given
            leaving = sum(m.shipped[week, product, route] for route in graph.out_edges(node))
            return leaving - arriving == -WEEKS[week] * facts.get("demands", {}).get(product, 0)

    freight = sum(FREIGHT * graph.edges[index[2:]]["km"] * m.shipped[index] for index in m.shipped)
    m.cost = pyo.Objective(expr=freight + sum(m.site[node].cost for node in graph))
    return m


def supply_graph(customers: int = 45, seed: int = 1) -> nx.DiGraph:
    """Each customer and each plant has routes to its two nearest depots, and depots have them to their neighbours."""
    rng, graph = np.random.default_rng(seed), nx.DiGraph()
    count = max(customers // CUSTOMERS_PER_DEPOT, 2)
    plants = max(count // DEPOTS_PER_PLANT, 1)
    size = 130 * customers**0.5, 90 * customers**0.5
    depots, others = scatter(rng, count, 0.8 * size[0], 0.8 * size[1], 30), scatter(rng, customers + plants, *size)
    graph.add_nodes_from((f"depot {number + 1}", {"room": 150}) for number in range(count))
    makers = spread_out(others, plants)
    for number, point in enumerate(others):
        if number in makers:
            node, costs = f"plant {makers.index(number) + 1}", rng.uniform(200, 320, len(PRODUCTS)).round().tolist()
            graph.add_node(node, capacity=round(34 * customers / plants), costs=dict(zip(PRODUCTS, costs, strict=True)))
        else:
            node, demands = f"customer {number + 1}", rng.uniform(4, 16, len(PRODUCTS)).round(1).tolist()
            graph.add_node(node, demands=dict(zip(PRODUCTS, demands, strict=True)))
        for depot in np.argsort(abs(depots - point))[:2]:
            ends = (node, f"depot {depot + 1}")[:: 1 if number in makers else -1]
            graph.add_edge(*ends, km=round(abs(depots[depot] - point)), limit=400 if number in makers else 50)
    for ends in mesh(rng, depots, 1.5).tolist():
        for tail, head in (ends, ends[::-1]):
            graph.add_edge(
                f"depot {tail + 1}", f"depot {head + 1}", km=round(abs(depots[tail] - depots[head])), limit=200
            )
    place(graph, np.append(depots, others))
    return graph


def supply_chain(customers: int = 45) -> Model:
    graph = supply_graph(customers)
    m, amounts = supply_program(graph), ["shipped", "site.made", "site.stock", "site.unsold", "site.balance"]
    words = {"node": "site", "edge": "route", "flow": "shipped"}
    return from_pyomo(
        m, graph, balances=[m.site[:].balance], units=dict.fromkeys(amounts, "t") | {"cost": "$"}, words=words
    )
