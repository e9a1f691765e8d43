"""PyPSA's networks, against its own `optimize` and `pf`. CI runs these with the oldest and the newest PyPSA."""

import os
import re
import runpy
import tomllib

import numpy as np
import pandas as pd
import pypsa
import pytest
from driving import ROOT, assert_same_tables, solve_here
from random_pypsa import IS_NEW, with_random_attributes

import gridstrata as gs
from gridstrata.io import extras
from gridstrata.io.pypsa import attributes, files

pytestmark = pytest.mark.filterwarnings("ignore")


def random_pypsa(seed, resistance):
    rng, n = np.random.default_rng(seed), pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=2, freq="h"))
    size = lambda most: float(rng.uniform(0.3, 1) * most)  # noqa: E731
    n.add("Bus", list("ABCD"), v_nom=220, v_mag_pu_set=1.02)
    n.add("Bus", list("EF"), v_nom=110)
    for tail, head in ("AB", "BC", "CA"):
        n.add("Line", tail + head, bus0=tail, bus1=head, x=size(20), r=size(3) * resistance, b=size(1e-4), s_nom=900)
    ends = {"bus0": "C", "bus1": "E", "x": size(0.1), "r": size(0.01) * resistance, "s_nom": 400}
    n.add(
        "Transformer",
        "t",
        **ends,
        b=-size(0.02),
        g=size(0.003) * resistance,
        tap_ratio=1.03,
        tap_side=seed % 2,
        phase_shift=size(5),
    )
    typed = {"type": "Al/St 240/40 2-bundle 220.0", "length": size(40), "num_parallel": 2}
    n.add("Line", "CD", bus0="C", bus1="D", s_nom=900, **typed if resistance else {"x": 9})
    typed = {"type": "100 MVA 220/110 kV", "tap_position": 2}
    n.add("Transformer", "u", bus0="D", bus1="F", **typed if resistance else {"x": 0.1, "s_nom": 400})
    n.add("ShuntImpedance", "s", bus="E", b=size(1e-3), g=size(1e-4) * resistance)
    for bus in "BEF":
        n.add("Load", bus, bus=bus, p_set=[size(80), size(80)], q_set=size(10))
    n.add("Load", "off", bus="B", p_set=500, active=False)
    return n, size


@pytest.mark.parametrize("seed", range(3))
def test_a_random_pypsa_network_gives_its_power_flow(seed):
    n, size = random_pypsa(seed, resistance=1)
    n.add("Generator", "slack", bus="A", control="Slack", p_set=0)
    n.add("Generator", "held", bus="C", control="PV", p_set=size(40))
    n.add("Generator", "sink", bus="F", p_set=size(10), q_set=size(3), sign=-1)
    n.add("StorageUnit", "battery", bus="E", p_set=-size(9), p_nom=20)
    n.add("Store", "tank", bus="B", p_set=size(9), e_nom=50, e_initial=20)
    n.add("Link", "link", bus0="A", bus1="D", p_set=size(20), efficiency=0.97, p_nom=50)
    run = solve_here(gs.load(n, snapshot=1))
    assert n.lines.r["CD"] == 0
    n.pf(x_tol=1e-9)
    flow = gs.power_flow(run.network)
    np.testing.assert_allclose(flow.buses["voltage_pu"], n.buses_t.v_mag_pu.iloc[1], atol=1e-6)
    assert run.status == "solved"
    np.testing.assert_allclose(run.buses["voltage_pu"], n.buses_t.v_mag_pu.iloc[1], atol=1e-6)
    np.testing.assert_allclose(run.buses["angle_deg"], np.degrees(n.buses_t.v_ang.iloc[1]), atol=1e-4)
    assert run.generators["p_mw"][1] == pytest.approx(n.generators_t.p["slack"].iloc[1], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_pypsa_optimum_is_its_own_from_the_object_and_each_file(tmp_path, seed):
    n, size = random_pypsa(seed, resistance=0)
    n.snapshot_weightings["stores"] = 2.0
    n.add("Bus", "far", v_nom=220)
    n.add("Generator", "wind", bus="far", p_nom=90, p_max_pu=[size(1), size(1)], marginal_cost=1)
    n.add("Generator", "coal", bus="A", p_nom=40, p_min_pu=0.2, marginal_cost=[size(30), size(30)])
    n.add("Generator", "gas", bus="C", p_nom=400, marginal_cost=60 + size(9))
    n.add("Generator", "pump", bus="F", p_nom=size(9), p_min_pu=1, sign=-1)
    n.add("Link", "link", bus0="far", bus1="D", p_nom=size(60), efficiency=0.95, marginal_cost=size(9))
    stored = {"state_of_charge_initial": size(50), "efficiency_dispatch": 0.9, "standing_loss": 0.1, "inflow": size(3)}
    n.add("StorageUnit", "battery", bus="E", p_nom=30, max_hours=4, marginal_cost=size(5), **stored)
    n.add(
        "Store", "tank", bus="B", e_nom=50, e_initial=size(30), e_min_pu=0.1, marginal_cost=size(5), standing_loss=0.1
    )
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "grid")
    network = gs.load(n, snapshot="2030-01-01 01:00")
    assert_same_tables(gs.load(n, snapshot=1), network)
    n.optimize(n.snapshots[1:], log_to_console=False)
    assert solve_here(network).objective == pytest.approx(n.objective, rel=1e-5)

    assert_same_tables(gs.load(tmp_path / "grid.nc", snapshot=1), network)
    from_csv = gs.load(tmp_path / "grid", snapshot="1")
    for name, table in network.case.tables().items():
        np.testing.assert_allclose(from_csv.case.tables()[name], table, rtol=1e-9)
    with pytest.raises(gs.InputError, match="no snapshot '7'"):
        gs.load(tmp_path / "grid", snapshot=7)


def small_pypsa():
    n = pypsa.Network()
    n.add("Bus", ["A", "B"], v_nom=20)
    n.add("Line", "ab", bus0="A", bus1="B", x=2, s_nom=9)
    n.add("Generator", "g", bus="A", p_nom=9, marginal_cost=10)
    n.add("Load", "b", bus="B", p_set=3.0)
    return n


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda n: n.add("Generator", "new", bus="B", p_nom_extendable=True), "new have p_nom_extendable"),
        (
            lambda n: n.add("Generator", "unit", bus="B", committable=True, p_nom=9, p_min_pu=0.5),
            "committable generators",
        ),
        (lambda n: n.add("Link", "chp", bus0="A", bus1="B", bus2="A", p_nom=1), "chp have a bus2"),
        (lambda n: n.add("GlobalConstraint", "co2", constant=0.0), "global_constraints co2"),
    ],
)
def test_what_would_change_a_pypsa_cost_is_refused_by_name(spoil, named):
    spoil(n := small_pypsa())
    with pytest.raises(gs.InputError, match=named):
        gs.load(n)


def emitting():
    n = pypsa.Network(snapshots=range(3))
    n.snapshot_weightings["generators"], n.snapshot_weightings["objective"] = [2, 3, 1], [1, 2, 2]
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.add("Bus", ["A", "B", "C"], v_nom=220)
    n.add("Line", ["ab", "ac"], bus0="A", bus1=["B", "C"], x=9, s_nom=[60, 200])
    n.add("Transformer", "t", bus0="C", bus1="B", x=0.05, s_nom=200)
    n.add("Generator", "coal", bus="A", p_nom=200, marginal_cost=20, carrier="coal", efficiency=[0.4, 0.35, 0.4])
    n.add("Generator", "gas", bus="B", p_nom=200, marginal_cost=50, carrier="gas", efficiency=0.55)
    n.add("Load", "town", bus="B", p_set=[70, 130, 100])
    return n


def test_a_primary_energy_constraint_is_a_cap_on_a_day_and_in_one_snapshot(tmp_path):
    n = emitting()
    n.add("GlobalConstraint", "co2", sense="<=", constant=330)
    forms = forms_of(n, tmp_path)
    runs = [solve_here(gs.load(each, snapshots="all"), formulation="dc") for each in forms]
    n.optimize(log_to_console=False)
    assert [run.objective for run in runs] == pytest.approx([n.objective] * 3, rel=1e-6)
    (shadow,) = runs[0].table("limits").query("element == 'emissions'")["shadow_price"]
    assert (runs[0].summary()["co2_t"], shadow) == pytest.approx((330, -n.global_constraints["mu"]["co2"]), rel=1e-4)

    n = emitting()
    n.add("GlobalConstraint", "co2", sense="<=", constant=200)
    run = solve_here(gs.load(n, snapshot=1), formulation="dc")
    n.optimize([1], log_to_console=False)
    assert 2 * run.objective == pytest.approx(n.objective, rel=1e-6) and n.global_constraints["mu"]["co2"] < 0

    n.add("StorageUnit", "pile", bus="A", p_nom=9, carrier="coal")
    with pytest.raises(gs.InputError, match="emissions of pile"):
        gs.load(n, snapshot=1)


def test_an_optimised_phase_shift_is_a_free_one():
    n = emitting()
    n.transformers["phase_shift_min"], n.transformers["phase_shift_max"] = -0.3, 5.0
    run = solve_here(gs.load(n, snapshots="all"), formulation="dc")
    assert run.branches["shift_deg"][2, 3] == pytest.approx(-0.3, abs=1e-4)
    if "phase_shift_min" not in n.components["Transformer"].defaults.index:
        # Before 1.4 PyPSA has no such attribute. More power round the full line is best, so the shift is at that end.
        fixed = emitting()
        fixed.transformers["phase_shift"] = -0.3
        assert run.objective == pytest.approx(solve_here(gs.load(fixed, snapshots="all"), formulation="dc").objective)
    else:
        n.optimize(log_to_console=False)
        assert run.objective == pytest.approx(n.objective, rel=1e-6)


def forms_of(n, folder):
    n.export_to_netcdf(folder / "grid.nc")
    n.export_to_csv_folder(folder / "grid")
    return n, folder / "grid.nc", folder / "grid"


def optimum_of(n):
    """In $/h, or None if it is infeasible. PyPSA 1.2 also fails where all of a kind of unit are inactive."""
    try:
        is_optimal = n.optimize(log_to_console=False)[1] == "optimal"
    except IndexError:
        return None
    return n.objective / n.snapshot_weightings["objective"].iloc[0] if is_optimal else None


def test_random_attributes_give_pypsas_optimum_or_a_refusal_that_names_one():
    seeds, compared = int(os.environ.get("GRIDSTRATA_TEST_SEEDS", 6)), 0
    for seed in range(seeds):
        n, drawn = with_random_attributes(seed)
        try:
            network = gs.load(n)
        except gs.InputError as error:
            is_named = set(drawn) & set(re.findall(r"\w+", str(error)))
            assert is_named or ("allow no dispatch" in str(error) and optimum_of(n) is None), (seed, error)
            continue
        assert not any("Not read" in note for note in network.notes)
        if (cost := optimum_of(n)) is not None:
            run, compared = solve_here(network), compared + 1
            assert (run.status, run.objective) == ("solved", pytest.approx(cost, rel=1e-4, abs=0.05)), (seed, drawn)
    assert compared >= seeds / 3


def test_the_reference_networks_cost_the_same_as_objects_and_files(shared, tmp_path, without_extras):
    makers = runpy.run_path(str(shared / "inputs/sources/pypsa_networks.py"))
    costs = {"two_buses": 1500, "angle_limit": 3491.91, "energy_limit_with_its_own_weighting": 3500}
    costs |= {"still_within_its_down_time": 4500, "two_islands_with_one_named_slack": 100.417}
    costs |= {"piecewise_cost": 2000} if IS_NEW else {}
    for name, cost in costs.items():
        (tmp_path / name).mkdir()
        for source in forms_of(makers[name](), tmp_path / name):
            run = solve_here(source)
            assert (run.status, run.objective) == ("solved", pytest.approx(cost, rel=1e-5)), name
            assert not any("Not read" in note for note in run.network.notes)
    without_extras()
    with pytest.raises(gs.InputError, match='need the "pypsa" extra'):
        gs.load(tmp_path / "two_buses" / "grid")


def test_breakpoints_in_a_file_are_read_whichever_pypsa_is_installed(tmp_path):
    """2 MW at 10 $/MWh and then 1 MW at 20, in the form that PyPSA 1.4 writes."""
    n = small_pypsa()
    n.generators["p_nom"] = 4.0
    n.export_to_csv_folder(tmp_path / "grid")
    (tmp_path / "grid/generators-marginal_cost-pw.csv").write_text(
        "name,g,g\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,0,0\n1,0.5,10\n2,1,20\n"
    )
    data, key = n.export_to_netcdf(), "generators_pw_marginal_cost"
    data[key] = ("breakpoint", f"{key}_i", f"{key}_attr_i"), [[[0, 0]], [[0.5, 10]], [[1, 20]]]
    data.assign_coords({f"{key}_i": ["g"], f"{key}_attr_i": ["p_pu", "marginal_cost"]}).to_netcdf(tmp_path / "grid.nc")
    for name in ("grid", "grid.nc"):
        assert solve_here(tmp_path / name).objective == pytest.approx(40)


def test_every_attribute_of_the_installed_pypsa_is_known():
    for component in pypsa.Network().components.values():
        table = pd.DataFrame(1.0, [0], component.defaults.index.drop("name", errors="ignore"))
        assert attributes._unknown_in(component.list_name, table) == []


def test_an_unknown_attribute_of_pypsas_own_is_refused_once_it_is_set(monkeypatch):
    monkeypatch.setitem(attributes.NO_BEARING, "generators", attributes.NO_BEARING["generators"].replace("weight", "-"))
    n = small_pypsa()
    n.generators["mine"] = 2.0
    assert "Not read, as their meaning is unknown: generators.mine." in gs.load(n).notes
    n.generators["weight"] = 2.0
    with pytest.raises(gs.InputError, match="sets generators.weight, which may change"):
        gs.load(n)


def test_an_unknown_container_is_refused_once_it_holds_data(monkeypatch):
    monkeypatch.setattr(files, "CONTAINERS", tuple(set(files.CONTAINERS) - {"dynamic"}))
    n = small_pypsa()
    gs.load(n)
    n.loads_t.p_set["b"] = 2.0
    with pytest.raises(gs.InputError, match="sets loads.dynamic"):
        gs.load(n)


def test_a_newer_version_is_named_and_what_it_adds_is_refused(tmp_path):
    n = small_pypsa()
    n.lines["sag"] = 2.0
    for name, network in (("plain", small_pypsa()), ("more", n)):
        network.export_to_csv_folder(tmp_path / name)
        facts = tmp_path / name / "network.csv"
        facts.write_text(facts.read_text().replace(pypsa.__version__, "1.99.0"))
    assert any("PyPSA 1.99.0 is newer" in note for note in gs.load(tmp_path / "plain").notes)
    with pytest.raises(gs.InputError, match="sets lines.sag"):
        gs.load(tmp_path / "more")


def test_the_extras_allow_no_version_beyond_those_that_are_tested():
    allowed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for tool, (major, minor) in extras.TESTED.items():
        assert allowed[tool.lower()][0].endswith(f"<{major}.{minor + 1}")
