"""Files that other tools wrote, against those tools' own results."""

import copy
import io
import shutil
import struct
import zipfile

import numpy as np
import pandapower as pp
import pandapower.networks
import powerio
import pypsa
import pytest
from driving import assert_same_tables, fields_of, solve_here
from pandapower.converter.matpower.to_mpc import to_mpc
from pypower.api import case9, ppoption, runopf
from scipy import sparse
from scipy.io import savemat

import gridstrata as gs
from gridstrata.network.columns import Bus, Gen
from gridstrata.network.validator import validate
from gridstrata.sample_cases.catalogue import pglib

pytestmark = pytest.mark.filterwarnings("ignore")


def imbalance_at(network, voltage, angle, supplies):
    """How far another tool's voltages and supplies are from balancing our network."""
    case = copy.deepcopy(network.case)
    case.bus[:, Bus.VM], case.bus[:, Bus.VA] = voltage, angle
    case.gen[:, Gen.PG] = case.gen[:, Gen.QG] = 0
    for row, power in supplies.items():
        case.bus[row, [Bus.PD, Bus.QD]] -= power
    return validate(case).imbalance_mva


def test_a_pypower_dict_reaches_pypowers_optimum():
    theirs = runopf(case9(), ppoption(VERBOSE=0, OUT_ALL=0))
    assert solve_here(case9()).objective == pytest.approx(theirs["f"], rel=1e-5)


@pytest.mark.parametrize("as_struct", [True, False])
def test_a_mat_file_holds_the_same_case(tmp_path, as_struct):
    names = [f"Zürich {number}" for number in range(5)]
    fields = fields_of("case5_pjm") | {"bus_name": np.array(names, dtype=object)}
    savemat(tmp_path / "five.mat", {"mpc": fields} if as_struct else fields, do_compression=True)
    network = gs.load(tmp_path / "five.mat")
    assert_same_tables(network, gs.load("case5_pjm"))
    assert network.graph.names == names


def test_a_mat_file_from_pandapower_reaches_its_optimum(tmp_path):
    net = pandapower.networks.case9()
    to_mpc(net, str(tmp_path / "nine.mat"), init="flat")
    pp.runopp(net, numba=False)
    assert solve_here(tmp_path / "nine.mat").objective == pytest.approx(net.res_cost, rel=1e-4)


@pytest.mark.parametrize("name", ["case9", "case14"])
def test_a_pandapower_network_reaches_its_optimum(name):
    net = getattr(pandapower.networks, name)()
    run = solve_here(net)
    pp.runopp(net, numba=False)
    assert run.objective == pytest.approx(net.res_cost, rel=1e-4)
    np.testing.assert_allclose(run.buses["price_usd_per_mwh"], net.res_bus["lam_p"], rtol=5e-3)


def feeder():
    """Switches, a Dyn5 transformer with iron losses and a tap, and a fixed static generator."""
    net = pp.create_empty_network()
    buses = [
        pp.create_bus(net, 110 if i == 0 else 20, name=f"Bus {'ABCDE'[i]}", geodata=(8 + i / 50, 50 + i % 2 / 50))
        for i in range(5)
    ]
    pp.create_ext_grid(net, buses[0], vm_pu=1.02)
    pp.create_transformer(net, buses[0], buses[1], "25 MVA 110/20 kV", tap_pos=2)
    pp.create_switch(net, buses[1], buses[2], "b")
    for tail, head in ((2, 3), (3, 4), (4, 2)):
        pp.create_line(net, buses[tail], buses[head], 2.5, "48-AL1/8-ST1A 20.0")
    pp.create_switch(net, buses[2], 2, "l", closed=False)
    pp.create_switch(net, buses[4], 2, "l", closed=False)
    pp.create_load(net, buses[3], 2.0, 0.5, scaling=0.8)
    pp.create_load(net, buses[4], 1.5, 0.4)
    pp.create_sgen(net, buses[4], 0.7, -0.1)
    return net


def test_a_pandapower_feeder_gives_its_power_flow():
    net = feeder()
    run = solve_here(net)
    pp.runpp(net, numba=False)
    assert run.status == "solved"
    assert run.buses["name"].tolist()[:4] == ["Bus A", "Bus B", "Bus D", "Bus E"]
    np.testing.assert_allclose(run.buses["voltage_pu"][[0, 1, 3, 4]], net.res_bus.vm_pu[[0, 1, 3, 4]], atol=1e-6)
    assert run.generators["p_mw"].sum() == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=1e-5)
    assert any("vector groups" in note for note in run.network.notes)


def test_a_pandapower_file_keeps_its_names_and_places_and_needs_the_extra(tmp_path, without_extras):
    pp.to_json(feeder(), str(tmp_path / "feeder.json"))
    graph = gs.load(tmp_path / "feeder.json").graph
    assert graph.names[:4] == ["Bus A", "Bus B", "Bus D", "Bus E"]
    np.testing.assert_allclose(graph.coordinates[3], [8.08, 50])
    without_extras()
    with pytest.raises(gs.InputError, match='need the "pandapower" extra'):
        gs.load(tmp_path / "feeder.json")


def test_pandapower_json_keeps_its_costs(tmp_path):
    net = pandapower.networks.case9()
    net.bus.loc[0, ["min_vm_pu", "max_vm_pu"]] = 1.0
    pp.to_json(net, str(tmp_path / "nine.json"))
    pp.runopp(net, numba=False)
    assert solve_here(tmp_path / "nine.json").objective == pytest.approx(net.res_cost, rel=1e-4)


def test_a_pandapower_device_that_is_not_modelled_is_named():
    net = feeder()
    pp.create_svc(net, 3, 1, -10, 1.0, 90)
    with pytest.raises(gs.InputError, match="svc"):
        gs.load(net)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_pypsa_folder_gives_its_power_flow(tmp_path, zipped):
    n = pypsa.Network()
    for i, name in enumerate("ABCD"):
        n.add("Bus", name, v_nom=110 if name == "D" else 220, x=8 + i, y=50 + i % 2)
    n.add("Line", "ab", bus0="A", bus1="B", r=2, x=20, b=1e-4, s_nom=200)
    n.add("Line", "bc", bus0="B", bus1="C", r=2, x=30, s_nom=200, s_max_pu=0.7)
    n.add("Line", "ac", bus0="A", bus1="C", r=2, x=30, s_nom=200)
    n.add("Transformer", "t", bus0="C", bus1="D", x=0.1, r=0.005, s_nom=80, tap_ratio=1.02, model="pi")
    n.add("Generator", "g", bus="A", p_nom=200, marginal_cost=10, control="Slack")
    n.add("Load", ["d", "c"], bus=["D", "C"], p_set=[50, 70], q_set=10)
    n.export_to_csv_folder(tmp_path / "grid")
    n.pf()

    network = gs.load(shutil.make_archive(tmp_path / "grid", "zip", tmp_path, "grid") if zipped else tmp_path / "grid")
    assert network.graph.names == list("ABCD")
    assert network.graph.coordinates[1].tolist() == [9, 51]
    assert (network.branches.rating * network.base_mva).tolist() == pytest.approx([200, 140, 200, 80])
    supply = {0: (n.buses_t.p.iloc[0, 0], n.buses_t.q.iloc[0, 0])}
    assert imbalance_at(network, n.buses_t.v_mag_pu.iloc[0], np.degrees(n.buses_t.v_ang.iloc[0]), supply) < 1e-4


def test_one_of_several_pypsa_snapshots_must_be_chosen(tmp_path):
    n = pypsa.Network(snapshots=[0, 1])
    n.add("Bus", ["A", "B"], v_nom=20)
    n.add("Line", "ab", bus0="A", bus1="B", r=1, x=2, s_nom=9)
    n.add("Generator", "g", bus="A", p_nom=9, marginal_cost=10, control="Slack")
    n.add("Load", "b", bus="B", p_set=[3.0, 5.0])
    n.export_to_csv_folder(tmp_path / "grid")
    with pytest.raises(gs.InputError, match="has 2 snapshots"):
        gs.load(tmp_path / "grid")
    assert gs.load(tmp_path / "grid", snapshot=1).summary()["load_mw"] == 5


@pytest.mark.parametrize(
    ("token", "suffix"),
    [("psse", "raw"), ("powerworld", "aux"), ("pslf", "epc"), ("powermodels-json", "json"), ("egret-json", "json")],
)
def test_exchange_formats_hold_the_same_grid(tmp_path, token, suffix):
    path = tmp_path / f"fourteen.{suffix}"
    path.write_text(powerio.emit(powerio.parse(pglib()["case14_ieee"].path), token).text)
    theirs, ours = gs.load(path), gs.load("case14_ieee")
    for name in ("series", "tap", "charging"):
        np.testing.assert_allclose(np.sort(getattr(theirs.branches, name)), np.sort(getattr(ours.branches, name)))
    np.testing.assert_allclose(theirs.buses.load, ours.buses.load)
    np.testing.assert_allclose(theirs.buses.shunt, ours.buses.shunt, atol=1e-12)
    run = solve_here(theirs)
    assert run.status == "solved"
    if suffix == "json":
        assert run.objective == pytest.approx(pglib()["case14_ieee"].optimum, rel=2e-4)


THREE_WINDINGS = """0, 100.0, 33, 0, 0, 50.0
three
windings
1,'HIGH', 220.0,3,1,1,1,1.0,0.0,1.0,1.0,1.1,0.9
2,'MÜNSTER', 110.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
3,'LOW', 20.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,50.0,0.0,0,0,0,0,1,1,0
3,'1',1,1,1,20.0,0.0,0,0,0,0,1,1,0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',70.0,0.0,99.0,-99.0,1.0,0,100.0,0,1,0,0,1,1,100,200.0,0.0,1,1.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,2,3,'1',1,2,1,0.0,0.0,2,'T',1,1,1.0
0.0,0.075,50.0,0.0,0.25,100.0,0.0,0.3,100.0,1.0,0.0
1.0,0.0,0.0,100,100,100,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0.0,0.0,100,100,100,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0.0,0.0,100,100,100,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA
Q
"""


def test_a_three_winding_transformer_becomes_its_star(tmp_path):
    (tmp_path / "three.RAW").write_bytes(THREE_WINDINGS.replace("\n", "\r\n").encode("cp1252"))
    network = gs.load(tmp_path / "three.RAW")
    assert network.graph.names[1] == "MÜNSTER"
    np.testing.assert_allclose((1 / network.branches.series).imag, [0.1, 0.05, 0.2])
    assert solve_here(network).generators["p_mw"].sum() == pytest.approx(70)


@pytest.mark.parametrize("name", ["a.mat", "a.raw", "a.json", "a.zip", "a.aux", "a.docx", "a.xml"])
@pytest.mark.parametrize(
    "content", [b"", b'{"_class": "pandapowerNet", "x": ' + b"[" * 50_000, bytes(range(256))], ids=len
)
def test_a_broken_file_of_any_format_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(gs.InputError, match=name):
        gs.load(tmp_path / name)


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    """Fuzzing found that a table of an unknown number type is a segmentation fault in loadmat."""
    path, doubles = tmp_path / "damaged.mat", struct.pack("<II", 9, 8 * 26)
    savemat(path, {"bus": np.ones((2, 13))})
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 19, 8 * 26)))
    with pytest.raises(gs.InputError, match="damaged.mat: This is not a whole MAT file"):
        gs.load(path)


def test_a_mat_file_with_its_own_constraints_or_two_cases_is_refused(tmp_path):
    fields = fields_of("case5_pjm")
    savemat(tmp_path / "plain.mat", {"mpc": fields | {"A": sparse.csc_array((0, 0)), "order": {"state": "e"}}})
    assert_same_tables(gs.load(tmp_path / "plain.mat"), gs.load("case5_pjm"))
    refused = {r"mpc\.A": {"mpc": fields | {"A": sparse.eye_array(2)}}, "one, two": {"one": fields, "two": fields}}
    for cause, variables in refused.items():
        savemat(tmp_path / "other.mat", variables)
        with pytest.raises(gs.InputError, match=cause):
            gs.load(tmp_path / "other.mat")


def test_archives_that_unpack_past_the_limit_are_refused(tmp_path, monkeypatch):
    for module in ("matpower.mat_file", "files"):
        monkeypatch.setattr(f"gridstrata.io.{module}.MAX_FILE_BYTES", 2**20)
    savemat(tmp_path / "big.mat", {"bus": np.zeros((20_000, 13))}, do_compression=True)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("network.csv", bytes(2**21))
    (tmp_path / "big.zip").write_bytes(buffer.getvalue())
    for name in ("big.mat", "big.zip"):
        with pytest.raises(gs.InputError, match="unpacks to more than the limit"):
            gs.load(tmp_path / name)
