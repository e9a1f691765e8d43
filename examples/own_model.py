"""Steady gas flow on a grid of pipes. Run it, or: gridstrata serve examples/own_model.py"""

import networkx as nx
import pyomo.environ as pyo

import gridstrata as gs

graph = nx.DiGraph(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).edges)
price = {0: 600, 5: 750, 35: 900}  # at the supplies; every node takes 4 kg/s

m = pyo.ConcreteModel("pipes")
m.pressure = pyo.Var(list(graph), bounds=(50, 70), initialize=60)
m.flow = pyo.Var(list(graph.edges), bounds=(-100, 100), initialize=1)
m.supply = pyo.Var(list(price), bounds=(0, 100))
m.cost = pyo.Objective(expr=sum(price[i] * m.supply[i] + 2 * m.supply[i] ** 2 for i in price))


@m.Constraint(list(graph))
def balance(m, i):
    sent = sum(m.flow[e] for e in graph.out_edges(i)) - sum(m.flow[e] for e in graph.in_edges(i))
    return sent - (m.supply[i] if i in price else 0) == -4


@m.Constraint(list(graph.edges))
def friction(m, i, j):
    return m.pressure[i] ** 2 - m.pressure[j] ** 2 == m.flow[i, j] * pyo.sqrt(m.flow[i, j] ** 2 + 4)


units = {"pressure": "bar", "flow": "kg/s", "supply": "kg/s", "balance": "kg/s", "cost": "$/h"}
model = gs.from_pyomo(m, graph, states=[m.pressure], balances=[m.balance], units=units)

if __name__ == "__main__":
    run = gs.solve(gs.partition(model, partitions=4))
    print(run, run.table("variables").tail(3), sep="\n")
