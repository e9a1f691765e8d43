"""Water, roads and a supply chain against other tools, and Pyomo models as people write them."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
import wntr
from driving import solve_here

import gridstrata as gs
from gridstrata.sample_cases.road_network import road_graph, road_model
from gridstrata.sample_cases.supply_chain import supply_graph, supply_program
from gridstrata.sample_cases.water_network import water_graph, water_model


@pytest.mark.parametrize(
    "name", ["water_network", "road_network", "supply_chain", "water_network:12", "road_network:9", "supply_chain:5"]
)
def test_newton_reaches_the_central_optimum(name):
    run = solve_here(name, "newton")
    assert run.status == "solved" and run.objective == pytest.approx(solve_here(name).objective, rel=2e-4)


def net3():
    """A tank may fill and not drain, so the pumps must work. Pressures need only be positive."""
    source, graph = wntr.network.WaterNetworkModel("Net3"), nx.DiGraph()
    for name, node in source.junctions():
        graph.add_node(
            name, elevation=node.elevation, demand=1000 * node.demand_timeseries_list.at(0), pressure=(0, 200)
        )
    for name, node in source.reservoirs():
        graph.add_node(name, head=node.base_head, supply=(0, 900))
    for name, node in source.tanks():
        graph.add_node(name, head=node.elevation + node.init_level, supply=(-900, 0))
    for _, pipe in source.pipes():
        if pipe.initial_status.name != "Closed":
            graph.add_edge(
                pipe.start_node_name,
                pipe.end_node_name,
                length=pipe.length,
                diameter=pipe.diameter,
                roughness=pipe.roughness,
            )
    for _, pump in source.pumps():
        graph.add_edge(pump.start_node_name, pump.end_node_name, tariff=0.1)
    return graph


@pytest.mark.parametrize("make", [water_graph, net3])
def test_epanet_finds_the_same_heads_and_flows(make, tmp_path, monkeypatch):
    graph, twin = make(), wntr.network.WaterNetworkModel()
    run = solve_here(water_model(graph), "newton", tolerance=1e-6)
    value = run.table("variables")["value"].rename(lambda name: name.replace("'", ""))
    assert run.status == "solved"
    for node, facts in graph.nodes.items():
        if "head" in facts:
            twin.add_reservoir(str(node), facts["head"])
        else:
            twin.add_junction(str(node), facts["demand"] / 1000, elevation=facts["elevation"])
    for (tail, head), facts in graph.edges.items():
        name = f"{tail},{head}"
        if "length" in facts:
            twin.add_pipe(name, str(tail), str(head), **{key: float(each) for key, each in facts.items()})
        elif value[f"flow[{name}]"] > 0.01:
            twin.add_curve(name, "HEAD", [(value[f"flow[{name}]"] / 1000, max(value[f"lift[{name}]"], 1e-3))])
            twin.add_pump(name, str(tail), str(head), "HEAD", name)
    twin.options.hydraulic.accuracy = 1e-6
    monkeypatch.chdir(tmp_path)
    theirs = wntr.sim.EpanetSimulator(twin).run_sim()
    heads, flows = theirs.node["head"].iloc[0], 1000 * theirs.link["flowrate"].iloc[0]
    np.testing.assert_allclose([value[f"head[{name}]"] for name in heads.index], heads, atol=0.05)
    np.testing.assert_allclose([value[f"flow[{name}]"] for name in flows.index], flows, atol=0.2, rtol=2e-3)


def times_of(graph, run):
    value = run.table("variables")["value"]
    for (tail, head), road in graph.edges.items():
        road["time"] = (
            road["minutes"] + road["delay"] * (value[f"traffic[{tail},{head}]"] / road["capacity"]) ** road["power"]
        )
    return value


def test_every_used_route_takes_the_least_time():
    graph = road_graph(30)
    run = solve_here(road_model(graph), "newton", tolerance=1e-7)
    value, prices, used = times_of(graph, run), run.table("balances").set_index("constraint").iloc[:, 1], 0
    for origin in {origin for _, trips in graph.nodes(data="trips") for origin in trips}:
        least = nx.single_source_dijkstra_path_length(graph, origin, weight="time")
        for (tail, head), road in graph.edges.items():
            if value[f"cars[{tail},{head},from {origin}]"] > 1:
                assert least[tail] + road["time"] == pytest.approx(least[head], abs=0.01)
                assert prices[f"balance[{head},from {origin}]"] == pytest.approx(least[head], abs=0.01)
                used += 1
    assert used >= 4 * 29


def test_a_new_road_makes_everyone_slower_as_braess_found():
    slow, crowded, free = (
        {"minutes": a, "delay": b, "capacity": 100, "power": 1} for a, b in ((45, 0), (0, 1), (0, 0))
    )
    roads, found = [(1, 2, crowded), (2, 4, slow), (1, 3, slow), (3, 4, crowded)], []
    for graph in (nx.DiGraph(roads), nx.DiGraph([*roads, (2, 3, free)])):
        graph.nodes[4]["trips"] = {1: 4000}
        times_of(graph, solve_here(road_model(graph), "newton", tolerance=1e-6))
        found.append(nx.dijkstra_path_length(graph, 1, 4, "time"))
    assert found == pytest.approx([65, 80], abs=0.01)


def test_the_supply_chain_costs_what_highs_finds():
    program, run = supply_program(supply_graph()), solve_here("supply_chain")
    run.load_into(program)
    assert pyo.value(program.cost) == pytest.approx(run.objective)
    assert run.values(program.site[:].unsold).sum() < 0.05 * run.values(program.site[:].made).sum()
    pyo.SolverFactory("highs").solve(program)
    assert run.objective == pytest.approx(pyo.value(program.cost), rel=1e-6)


GRAPH, TIMES = nx.path_graph([1, 2, 3, 4, 5, 6], nx.DiGraph), [1, 2, 3]


def flat(sense=1, more=0.0, most=9.0):
    """Its times are also nodes, and come first."""
    m = pyo.ConcreteModel()
    m.made = pyo.Var(TIMES, list(GRAPH), bounds=(0, 30))
    m.flow = pyo.Var(TIMES, list(GRAPH.edges))
    m.limit = pyo.Constraint(
        TIMES, list(GRAPH.edges), rule=lambda m, *index: m.flow[index] <= (most if index == (3, 2, 3) else 9)
    )

    @m.Constraint(TIMES, list(GRAPH))
    def balance(m, t, n):
        net = sum(m.flow[t, e] for e in GRAPH.in_edges(n)) - sum(m.flow[t, e] for e in GRAPH.out_edges(n))
        return m.made[t, n] + net == t * n + more * ((t, n) == (2, 5))

    m.cost = pyo.Objective(expr=sense * sum(n * m.made[t, n] ** 2 for t, n in m.made), sense=sense)
    return m


def nested():
    m = pyo.ConcreteModel()
    m.edge = pyo.Block(list(GRAPH.edges), rule=lambda b, *_: b.add_component("flow", pyo.Var(TIMES, bounds=(None, 9))))

    @m.Block(list(GRAPH))
    def node(b, n):
        @b.Block(TIMES)
        def hour(h, t):
            h.made = pyo.Var(bounds=(0, 30))
            net = sum(m.edge[e].flow[t] for e in GRAPH.in_edges(n)) - sum(m.edge[e].flow[t] for e in GRAPH.out_edges(n))
            h.balance = pyo.Constraint(expr=h.made + net == t * n)

    m.cost = pyo.Objective(expr=sum(n * m.node[n].hour[t].made ** 2 for n in GRAPH for t in TIMES))
    return m


@pytest.mark.parametrize("scheme", ["central", "newton"])
def test_a_block_model_and_its_flat_twin_agree(scheme):
    m, b = flat(), nested()
    guessed = gs.from_pyomo(m, GRAPH, balances=[m.balance])
    assert "index 1 of made" in guessed.notes[-1]
    told = gs.from_pyomo(
        m, GRAPH, balances=[m.balance], node_index=dict.fromkeys(["made", "flow", "limit", "balance"], 1)
    )
    assert told.notes == () and told.digest == guessed.digest
    blocks = gs.from_pyomo(b, GRAPH, balances=b.node[:].hour[:].balance)
    one, other = (solve_here(each, scheme, tolerance=1e-7) for each in (told, blocks))
    for ours, theirs in ((m.made, b.node[:].hour[:].made), (m.balance, b.node[:].hour[:].balance)):
        np.testing.assert_allclose(one.values(ours).unstack(), other.values(theirs).unstack().T, atol=1e-2)
    assert one.values(m.flow).index.tolist() == list(m.flow)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_dual_is_the_objectives_rise_with_the_right_hand_side(sense):
    def solved(**changed):
        m = flat(sense, **changed)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solve_here(gs.from_pyomo(m, GRAPH, balances=[m.balance]), "newton", tolerance=1e-7).load_into(m)
        return m

    m = solved()
    for row, low, high in (
        (m.balance[2, 5], {"more": -0.1}, {"more": 0.1}),
        (m.limit[3, 2, 3], {"most": 8.9}, {"most": 9.1}),
    ):
        rise = (pyo.value(solved(**high).cost) - pyo.value(solved(**low).cost)) / 0.2
        assert m.dual[row] == pytest.approx(rise, rel=1e-2) and abs(rise) > 1


def test_marks_and_results_name_what_is_wrong():
    m = flat()
    run = solve_here(gs.from_pyomo(m, GRAPH))
    with pytest.raises(gs.InputError, match="nothing was loaded"):
        run.load_into(nested())
    with pytest.raises(gs.InputError, match="Index 2 of made"):
        gs.from_pyomo(m, GRAPH, node_index={m.made: 2})
    m.limit.deactivate()
    with pytest.raises(gs.InputError, match="limit is marked as a constraint on edges, but it is deactivated"):
        gs.from_pyomo(m, GRAPH, limits=[m.limit])
