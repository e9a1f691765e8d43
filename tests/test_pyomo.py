"""Models stated in Pyomo."""

import pickle
import sys

import awkward
import networkx as nx
import pyomo.environ as pyo
import pytest
from driving import ROOT, command, command_json, solve_here

import gridstrata as gs


def three_nodes(graph=None, load=(0, 6, 0), price=(1, None, 2)):
    """Two supplies that cost price·s² feed a demand of 6 between them, over links that carry the difference of levels.

    On paper: 2·s₀ = 4·s₂ and s₀ + s₂ = 6, so s = (4, 2), the cost is 24 and the price is 8.
    """
    graph = graph or nx.path_graph(3)
    m = pyo.ConcreteModel("three")
    m.level = pyo.Var(list(graph), bounds=(-10, 10), initialize=0)
    m.level[0].fix(0)
    m.supply = pyo.Var([0, 2], bounds=(0, 10))

    @m.Constraint(list(graph))
    def balance(m, node):
        sent = sum(m.level[node] - m.level[other] for other in graph[node])
        return sent - (m.supply[node] if price[node] else 0) == -load[node]

    m.cost = pyo.Objective(expr=sum(price[node] * m.supply[node] ** 2 for node in m.supply))
    return m, graph


@pytest.mark.parametrize(
    ("scheme", "error"), [("central", 1e-6), ("newton", 1e-3), ("auto", 1e-3), ("decentralized", 0.05)]
)
def test_three_nodes_match_the_answer_on_paper(scheme, error):
    m, graph = three_nodes()
    run = solve_here(gs.partition(gs.from_pyomo(m, graph, states=[m.level], units={"supply": "t/h"}), 3), scheme)
    supply = run.table("variables").loc[["supply[0]", "supply[2]"]]
    assert run.objective == pytest.approx(24, rel=error)
    assert supply["value"].tolist() == pytest.approx([4, 2], rel=10 * error)
    assert set(supply["unit"]) == {"t/h"}
    assert run.table("balances").filter(like="price").iloc[1, 0] == pytest.approx(8, rel=10 * error)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.add_component("on", pyo.Var([0], within=pyo.Binary)), r"on\[0\] is an integer"),
        (lambda m: m.add_component("kink", pyo.Constraint(expr=abs(m.level[1]) <= 9)), "kink uses 'abs'"),
        (
            lambda m: m.add_component("far", pyo.Constraint([0], rule=lambda m, i: m.level[2] <= 9)),
            r"far\[0\] reaches past",
        ),
        (lambda m: m.add_component("total", pyo.Var()), "total belongs to no node"),
        (lambda m: m.cost.deactivate(), "one active objective"),
    ],
)
def test_what_is_not_supported_is_named(spoil, message):
    m, graph = three_nodes()
    spoil(m)
    with pytest.raises(gs.InputError, match=message):
        gs.from_pyomo(m, graph)


def test_a_supplied_coarsening_takes_the_place_of_the_rule():
    def chain(graph, price=1.0):
        m = pyo.ConcreteModel("chain")
        members = {node: graph.nodes[node].get("members", [node]) for node in graph}
        m.level = pyo.Var(list(graph), bounds=(-50, 50), initialize=0)
        m.supply = pyo.Var(list(graph), bounds=(0, 20))
        m.balance = pyo.Constraint(
            list(graph),
            rule=lambda m, i: sum(m.level[i] - m.level[j] for j in graph[i]) - m.supply[i] == -len(members[i]),
        )
        m.cost = pyo.Objective(expr=sum(price * m.supply[i] ** 2 / len(members[i]) + m.level[i] ** 2 for i in graph))
        return m

    graph = nx.path_graph(12)
    model = gs.from_pyomo(chain(graph), graph, states=["level"], coarsening=lambda coarse: chain(coarse, 1.5))
    run = gs.solve(gs.partition(model, 2, 1), "newton", progress=False)
    assert run.table("balances", 0).filter(like="price").iloc[:, 0].tolist() == pytest.approx([3] * 12, rel=1e-4)
    assert (run.status, run.objective) == ("solved", pytest.approx(12, rel=1e-3))


@pytest.mark.parametrize(
    "feature", [None, *awkward.FEATURES], ids=lambda feature: getattr(feature, "__name__", "case30")
)
def test_the_opf_in_pyomo_has_the_built_in_optimum(feature):
    network = gs.load("case30_ieee" if feature is None else awkward.with_features(feature))
    stated = solve_here(gs.from_pyomo(gs.to_pyomo(network), network))
    assert stated.objective == pytest.approx(solve_here(network).objective, rel=1e-6)


def test_a_changed_opf_still_solves_hierarchically():
    network = gs.load("teaching")
    m = gs.to_pyomo(network)
    m.drought = pyo.Constraint(expr=m.active_power[1, "g1"] <= 1.5)
    m.cost.expr += 100 * m.voltage[3]
    hierarchy = gs.partition(gs.from_pyomo(m, network))
    central, run = solve_here(hierarchy), solve_here(hierarchy, "hierarchical")
    assert central.objective > 1.1 * solve_here(network).objective
    assert run.objective == pytest.approx(central.objective, rel=0.02)
    assert run.table("variables").loc["active_power[1,g1]", "value"] == pytest.approx(1.5, abs=1e-4)


def test_a_partition_in_pyomo_takes_the_agents_first_step(teaching_run):
    hierarchy = teaching_run.hierarchy
    m = gs.to_pyomo(hierarchy, partition=2)
    graph = hierarchy.network.to_networkx().subgraph(m.voltage)
    values = solve_here(gs.from_pyomo(m, nx.Graph(graph))).table("variables")["value"]
    copies = teaching_run.table("coupling", 1).query("partition == 2 and quantity == 'voltage'")
    assert [values[f"voltage[{bus}]"] for bus in copies["bus"]] == pytest.approx(copies["copy"].tolist(), abs=1e-5)


def test_the_coarse_network_in_pyomo_has_the_engines_coarse_optimum():
    hierarchy = gs.partition(awkward.with_features(awkward.phase_shifter), 2, 2)
    m = gs.to_pyomo(hierarchy, coarse=True, slack_price=500)
    stated = solve_here(gs.from_pyomo(m, hierarchy.to_networkx("coarse"))).table("variables")["value"]
    start = solve_here(hierarchy, "hierarchical", slack_price=500, max_steps=1).table("generators", 0)
    assert (100 * stated.filter(regex="^active")).tolist() == pytest.approx(start["p_mw"].tolist(), abs=0.05)


@pytest.mark.parametrize("name", ["microgrids", "gas_network"])
def test_the_catalogues_other_networks_end_near_central(name):
    central = solve_here(name).objective
    assert command_json("solve", name)["objective"] == pytest.approx(central, rel=0.01)
    newton = command_json("solve", name, "--scheme", "newton")
    assert (newton["status"], newton["objective"]) == ("solved", pytest.approx(central, rel=1e-3))


def test_the_docs_example_runs_and_its_record_replays_without_it(tmp_path, monkeypatch):
    example = ROOT / "examples/own_model.py"
    assert len(example.read_text().splitlines()) < 40
    assert example.read_text() in (ROOT / "docs/pyomo.md").read_text()
    assert command(example, program=[sys.executable]).returncode == 0
    assert command_json("solve", example, "--scheme", "newton", "--run", tmp_path / "own.run")["status"] == "solved"

    monkeypatch.setattr(pickle, "loads", None)
    run = gs.open_run(tmp_path / "own.run")
    assert run.network.code is None
    gs.export(run, tmp_path / "own.html")
    assert "pressure" in set(run.table("coupling")["quantity"])
    with pytest.raises(gs.InputError, match="no model code"):
        run.resume()
