"""Networks of pandapower, PyPSA, PSS/E and PowerModels, against what those tools make of them."""

import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import powerio
import pytest
from driving import fields_of, solve_here, validated
from other_tools import off_pandapower
from pypower.api import ppoption, runopf, totcost
from test_psse import raw
from test_pypsa import small_pypsa

import gridstrata as gs
from gridstrata.io.matpower.matlab.evaluator import evaluate
from gridstrata.network.columns import Branch, Bus, Gen

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def test_each_reference_file_gives_its_own_tools_cost(shared):
    folder = shared / "inputs/other-tools"
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) >= 31
    for name, result in expected.items():
        source = pp.from_json(str(folder / name)) if result.get("as_object") else folder / name
        run = solve_here(gs.load(source, snapshot=0 if "first snapshot" in result["from"] else None))
        assert (run.status, run.objective) == ("solved", pytest.approx(result["cost"], rel=5e-4)), name


def random_pandapower(seed):
    """Every element that docs/files.md claims, with one source at a fixed voltage."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=[1, 10][seed % 2])
    size = lambda most: float(rng.uniform(0.2, 1) * most)  # noqa: E731
    high, low = pp.create_bus(net, 110, index=3), pp.create_bus(net, 10)
    middle = [pp.create_bus(net, 20, name=f"Bus {number}") for number in range(7)]
    somewhere = lambda: int(rng.choice(middle[:5]))  # noqa: E731
    pp.create_ext_grid(net, high, vm_pu=1 + size(0.03))
    pp.create_transformer(net, high, middle[0], "25 MVA 110/20 kV", tap_pos=int(rng.integers(-3, 3)))
    pp.create_transformer3w_from_parameters(
        net, high, middle[1], low, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 20, 0.1, shift_mv_degree=150
    )
    for tail, head in ((0, 2), (1, 2), (2, 3), (3, 4), (4, 0), (4, 6)):
        pp.create_line(
            net, middle[tail], middle[head], size(4), "NA2XS2Y 1x185 RM/25 12/20 kV", parallel=int(rng.integers(1, 3))
        )
    pp.create_switch(net, middle[4], 4, "l", closed=False)
    pp.create_switch(net, middle[6], 5, "l", closed=False)
    pp.create_switch(net, middle[3], middle[5], "b", z_ohm=size(0.5) * (seed % 2))
    pp.create_impedance(net, middle[1], middle[4], size(0.02), size(0.05), 10, bf_pu=size(0.01), gt_pu=size(0.002))
    pp.create_load(
        net, low, size(3), size(1), const_z_p_percent=size(40), const_i_p_percent=size(40), const_i_q_percent=size(50)
    )
    for bus in middle[2:]:
        pp.create_load(net, bus, size(2), size(0.5), scaling=size(1.2))
    pp.create_load(net, somewhere(), 50, in_service=False)
    pp.create_sgen(net, somewhere(), size(2), -size(0.3))
    pp.create_storage(net, somewhere(), size(1), 5, q_mvar=size(0.2))
    pp.create_motor(net, somewhere(), size(1), 0.85, efficiency_percent=92, loading_percent=size(100))
    pp.create_asymmetric_load(net, somewhere(), size(0.3), size(0.3), size(0.3), size(0.1))
    pp.create_asymmetric_sgen(net, somewhere(), size(0.3), size(0.1))
    pp.create_shunt(net, somewhere(), -size(0.5), size(0.05), step=2, max_step=3)
    pp.create_ward(net, somewhere(), size(1), size(0.2), size(0.4), size(0.2))
    pp.create_xward(net, somewhere(), size(1), size(0.2), size(0.4), size(0.2), size(3), 30 + size(20), 1.01)
    pp.create_gen(net, middle[2], size(2), 1.015, controllable=False)
    pp.create_dcline(net, middle[0], middle[4], size(1), 2, 0.01, 1.016, 1.014)
    return net


@pytest.mark.parametrize("seed", range(4))
def test_a_random_pandapower_network_gives_its_power_flow_from_the_object_and_the_file(tmp_path, seed):
    net = random_pandapower(seed)
    pp.to_json(net, str(tmp_path / "net.json"))
    network, from_file = gs.load(net), gs.load(tmp_path / "net.json")
    assert off_pandapower(net, network) < 1e-5 and off_pandapower(net, from_file) < 1e-5
    np.testing.assert_array_equal(from_file.buses.number, network.buses.number)

    run = solve_here(network)
    assert run.status == "solved" and validated(run).holds(1e-4)
    assert run.objective == pytest.approx(net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum(), rel=1e-5)
    assert "no source are left out with their load: 11" in " ".join(network.notes)
    assert "trafo3w 1" in network.notes[-1] and not any("Not read" in note for note in network.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_pandapower_optimum_is_runopps(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=10)
    buses = [pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(4)]
    pp.create_ext_grid(net, 0, vm_pu=1.04, min_p_mw=0, max_p_mw=50)
    for tail in range(3):
        pp.create_line(net, tail, tail + 1, 3, "NA2XS2Y 1x185 RM/25 12/20 kV", max_loading_percent=rng.uniform(35, 50))
    pp.create_load(net, 3, rng.uniform(7, 9), 1)
    limits = {"min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    pp.create_load(net, 2, 1, min_p_mw=0, max_p_mw=2, **limits)
    pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=9, in_service=False, **limits)
    pp.create_gen(net, 3, 0, min_p_mw=0, max_p_mw=9, **limits)
    pp.create_storage(net, buses[2], 0, 9, min_p_mw=-1, max_p_mw=1, **limits)
    for table, price in (("ext_grid", 10), ("gen", 40), ("load", -25), ("storage", -15)):
        pp.create_poly_cost(net, int(table == "load"), table, price * rng.uniform(0.9, 1.1))
    pp.runopp(net, numba=False)
    # pandapower itself would give this cost to another unit.
    pp.create_poly_cost(net, 0, "sgen", 1000)
    run = solve_here(net)
    assert run.objective == pytest.approx(net.res_cost, rel=1e-4)
    assert run.branches["loading_percent"].max() == pytest.approx(100, abs=0.01) and validated(run).holds(1e-4)
    assert solve_here(gs.from_pyomo(gs.to_pyomo(run.network), run.network)).objective == pytest.approx(run.objective)


def test_every_reader_names_a_table_and_a_column_that_it_has_never_seen(tmp_path):
    net, n, fields = pandapower.networks.case9(), small_pypsa(), fields_of("case5_pjm")
    net["flywheel"], net.line["sag"] = pd.DataFrame({"bus": [1]}), 2.0
    pp.to_json(net, str(tmp_path / "net.json"))
    n.lines["sag"] = 2.0
    n.export_to_csv_folder(tmp_path / "grid")
    (tmp_path / "grid/flywheel.csv").write_text("name,bus\nf,A\n")
    fields |= {"flywheel": np.ones((1, 3)), "branch": np.pad(fields["branch"], ((0, 0), (0, 9)), constant_values=1)}
    expected = {
        **dict.fromkeys([tmp_path / "net.json", tmp_path / "grid"], ("flywheel", ".sag")),
        raw(tmp_path, extra=",1,0" + ",1" * 9): ("24th in the branch data",),
    }

    def unread(source):
        return next(note for note in gs.load(source).notes if note.startswith("Not read"))

    assert "mpc.flywheel, column 22 of mpc.branch" in unread(fields)
    assert "line.sag" in unread(net) and "flywheel" in unread(net) and "lines.sag" in unread(n)
    assert all(name in unread(source) for source, names in expected.items() for name in names)
    with pytest.raises(gs.InputError, match=r"a DC grid \(mpc.convdc\)"):
        gs.load(fields | {"convdc": np.ones((1, 3))})


def test_nothing_that_a_pandapower_file_names_is_imported_or_opened(tmp_path, monkeypatch):
    (tmp_path / "marker_module.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    net = pandapower.networks.case9()
    pp.control.ConstControl(net, "load", "p_mw", 0)
    text, named = pp.to_json(net), {"_module": "marker_module", "_class": "Thing", "_object": "{}"}
    (tmp_path / "other.json").write_text(net.load.to_json(orient="split"))

    def load(change):
        change((document := json.loads(text))["_object"])
        (tmp_path / "net.json").write_text(json.dumps(document))
        return gs.load(tmp_path / "net.json")

    def in_a_cell(members):
        table = json.loads(members["load"]["_object"])
        table["data"][0][0] = named
        members["load"]["_object"] = json.dumps(table)

    assert any("Controllers are not run" in note for note in load(lambda members: members.update(extra=named)).notes)
    with pytest.raises(gs.InputError, match=r"load holds an object \(Thing\)"):
        load(in_a_cell)
    with pytest.raises(gs.InputError, match="not a whole pandapower network"):
        load(lambda members: members["load"].update(_object=str(tmp_path / "other.json")))
    assert "marker_module" not in sys.modules
    pp.to_pickle(net, str(tmp_path / "net.p"))
    with pytest.raises(gs.InputError, match="pickle"):
        gs.load(tmp_path / "net.p")


def test_power_models_switches_and_storage_are_modelled_from_its_json_too(tmp_path):
    fields = fields_of("teaching")
    cheaper = solve_here(
        fields | {"time_elapsed": 2.0, "storage": [[11, 0, 0, 50, 90, 40, 40, 1, 0.8, 99, 0, 0, 0, 0, 1, 0, 1]]}
    )
    # 50 MWh give 20 MW for two hours at 80%, and the unit itself takes 1 MW.
    assert cheaper.objective == pytest.approx(
        solve_here(gs.load(fields).with_bus(11, load_mw=fields["bus"][10, Bus.PD] - 19)).objective
    )
    gs.export(solve_here(fields), tmp_path / "plain.m")
    text = (tmp_path / "plain.m").read_text() + "mpc.storage = [11 0 0 25 90 40 40 1 0.8 99 0 0 0 0 1 0 1];"
    (tmp_path / "stored.m").write_text(text)
    (tmp_path / "stored.json").write_text(powerio.emit(powerio.parse(tmp_path / "stored.m"), "powermodels-json").text)
    assert solve_here(tmp_path / "stored.json").objective == pytest.approx(cheaper.objective)


def test_a_capability_curve_binds_as_in_pypower():
    fields = fields_of("case5_pjm")
    fields["gen"][2, Gen.PC1 : Gen.QC2MAX + 1] = 0, 520, -390, 390, -20, 20
    run = solve_here(fields)
    assert run.objective > solve_here("case5_pjm").objective + 1 and validated(run).holds(1e-4)
    assert run.objective == pytest.approx(runopf(fields, QUIET)["f"], rel=1e-5)
    assert solve_here(gs.from_pyomo(gs.to_pyomo(run.network), run.network)).objective == pytest.approx(run.objective)


def needing_repairs():
    fields = fields_of("teaching")
    del fields["gencost"]
    fields["bus"][0, Bus.BUS_TYPE], fields["branch"][0, Branch.BR_R : Branch.BR_X + 1] = 2, 0
    fields["bus"] = np.vstack([fields["bus"], [99, 1, *[0] * 4, 1, 1, 0, 230, 1, 1.1, 0.9]])
    return fields


@pytest.mark.parametrize(
    "source", [needing_repairs, pandapower.networks.case9, pandapower.networks.create_cigre_network_mv]
)
def test_a_written_case_solves_to_the_same_cost_in_pypower(tmp_path, source):
    run = solve_here(source())
    gs.export(run, tmp_path / "out.m")
    case = evaluate((tmp_path / "out.m").read_text())[1]["mpc"]
    tables = {name: case[name] for name in ("bus", "gen", "branch", "gencost")}
    # PYPOWER fails on a case in which no branch has a rating.
    tables["branch"][tables["branch"][:, Branch.RATE_A] == 0, Branch.RATE_A] = 9999
    theirs = runopf(tables | {"version": "2", "baseMVA": case["baseMVA"].item()}, QUIET)
    assert case["bus"][:, Bus.BUS_I].min() >= 1
    assert theirs["success"] and totcost(theirs["gencost"], theirs["gen"][:, Gen.PG]).sum() == pytest.approx(
        run.objective, rel=1e-4
    )


def test_a_solved_case_of_version_1_reads_back(tmp_path):
    fields = fields_of("case5_pjm") | {"areas": np.ones((1, 2))}
    fields["gen"], fields["branch"] = fields["gen"][:, :10], fields["branch"][:, :11]
    solved = {"bus": np.pad(fields["bus"], ((0, 0), (0, 4)), constant_values=7.0)}
    solved |= {
        "gen": np.pad(fields["gen"], ((0, 0), (0, 4))),
        "branch": np.pad(fields["branch"], ((0, 0), (0, 6)), constant_values=250.0),
    }
    solved["gen"][:, 10] = 3.5

    def written(tables):
        rows = {
            name: ";".join(" ".join(map(str, row)) for row in tables[name].tolist())
            for name in ("bus", "gen", "branch", "areas", "gencost")
        }
        head = "function [baseMVA, bus, gen, branch, areas, gencost] = old\nbaseMVA = 100;\n"
        (tmp_path / "old.m").write_text(head + "".join(f"{name} = [{text}];\n" for name, text in rows.items()))
        return solve_here(tmp_path / "old.m")

    run = written(fields)
    gs.export(run, tmp_path / "new.m")
    assert solve_here(tmp_path / "new.m").objective == pytest.approx(run.objective)
    assert written(fields | solved).objective == pytest.approx(run.objective)
