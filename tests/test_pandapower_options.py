"""pandapower's stored options, its own attributes, and its files in any order of keys."""

import json
import os
import runpy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from driving import solve_here
from test_other_tools import random_pandapower

import gridstrata as gs
from gridstrata.io.pandapower import columns

pytestmark = pytest.mark.filterwarnings("ignore")

OPTIONS = {
    "voltage_depend_loads": [False],
    "trafo_model": ["pi"],
    "switch_rx_ratio": [0.2, 9],
    "trafo3w_losses": ["mv", "lv", "star"],
    "consider_line_temperature": [True],
    "enforce_p_lims": [True],
    "enforce_q_lims": [True],
    "distributed_slack": [True],
    "neglect_open_switch_branches": [True],
    "tolerance_mva": [1e-9],
    "check_connectivity": [True],
}
ATTRIBUTES = {
    "line": {"df": 0.5, "g_us_per_km": 9, "alpha": 0.01, "r0_ohm_per_km": 1, "endtemp_degree": 200},
    "trafo": {"tap_step_degree": 9, "df": 0.7, "leakage_reactance_ratio_hv": 0.9, "i0_percent": 2, "pfe_kw": 90},
    "trafo3w": {"i0_percent": 2, "pfe_kw": 90, "vk0_hv_percent": 9},
    "sgen": {"max_p_mw": 0.3, "min_q_mvar": 0.5, "scaling": 0.9, "sn_mva": 0.1},
    "storage": {"scaling": 0.9, "soc_percent": 1, "max_p_mw": 0.01},
    "gen": {"scaling": 0.9, "max_p_mw": 0.3, "slack_weight": 1, "sn_mva": 0.1},
    "shunt": {"vn_kv": 40},
    "motor": {"scaling": 0.9, "vn_kv": 1},
    "ext_grid": {"va_degree": 20, "s_sc_max_mva": 9},
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDSTRATA_TEST_SEEDS", 8))))
def test_random_options_and_attributes_give_runpps_supply_or_a_refusal_that_names_one(tmp_path, seed):
    chance, net = np.random.default_rng(seed), random_pandapower(seed)
    net.line["temperature_degree_celsius"] = chance.uniform(0, 90, len(net.line))
    for table, values in ATTRIBUTES.items():
        for key in (key for key in values if chance.random() < 0.4):
            net[table][key] = values[key] * chance.uniform(0.5, 1, len(net[table]))
    drawn = {key: values[chance.integers(len(values))] for key, values in OPTIONS.items() if chance.random() < 0.2}
    pp.set_user_pf_options(net, **drawn)
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        try:
            run = solve_here(source)
        except gs.InputError as error:
            assert any(f"set {key}," in str(error) for key in drawn)
            continue
        pp.runpp(net, numba=False, max_iteration=50)
        supply = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum()
        assert (run.status, run.objective) == ("solved", pytest.approx(supply, rel=1e-6, abs=1e-5)), drawn
        assert not any("Not read" in note for note in run.network.notes)


def test_stored_options_count_in_the_object_and_in_its_file_with_keys_in_any_order(shared, tmp_path):
    net = runpy.run_path(str(shared / "inputs/sources/pandapower_networks.py"))["own_power_flow_options"]()
    whole = json.loads(pp.to_json(net))
    orders = [whole, dict(reversed(whole.items())), json.loads(json.dumps(whole, sort_keys=True)), whole["_object"]]
    assert solve_here(net).objective == pytest.approx(4.2447, rel=1e-4)
    for each in orders:
        (tmp_path / "net.json").write_text(json.dumps(each))
        assert solve_here(tmp_path / "net.json").objective == pytest.approx(4.2447, rel=1e-4)


def test_every_table_and_column_of_the_installed_pandapower_is_known():
    empty = {name: table for name, table in pp.create_empty_network().items() if hasattr(table, "columns")}
    filled = {name: pd.DataFrame(1, [0], table.columns) for name, table in empty.items() if name not in columns.REFUSED}
    assert columns.unknown_in(filled) == []


def test_what_is_pandapowers_own_and_unknown_is_refused_once_it_is_set(monkeypatch, tmp_path):
    monkeypatch.setitem(columns.READ, "line", columns.READ["line"] - {"g_us_per_km"})
    net = random_pandapower(0)
    gs.load(net)
    net.line["g_us_per_km"] = 1.0
    with pytest.raises(gs.InputError, match="sets line.g_us_per_km, which may change"):
        gs.load(net)

    net = random_pandapower(0)
    net.version = "3.99.0"
    pp.to_json(net, str(tmp_path / "net.json"))
    assert any("pandapower 3.99.0 is newer" in note for note in gs.load(tmp_path / "net.json").notes)
    net["flywheel"] = pd.DataFrame({"bus": [3]})
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(gs.InputError, match="sets flywheel"):
        gs.load(tmp_path / "net.json")


def test_with_taps_takes_the_ranges_of_tap_changers_and_switched_shunts():
    net = pp.create_empty_network()
    high, low, far = (pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (110, 20, 20))
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV", tap_pos=2)  # 9 steps of 1.5% either way
    shifter = {"tap_side": "hv", "tap_min": -4, "tap_max": 6, "tap_neutral": 0, "tap_pos": 0, "tap_step_degree": 2}
    pp.create_transformer_from_parameters(net, low, far, 25, 20, 20, 0.3, 9, 0, 0, tap_changer_type="Ideal", **shifter)
    pp.create_load(net, far, 15, 6)
    pp.create_shunt(net, far, q_mvar=-2, step=1, max_step=4)
    pp.create_shunt(net, far, q_mvar=1)
    network = gs.load(net)
    free = network.with_taps()
    branches, buses = free.table("branches"), free.table("buses")
    assert branches.loc[1, ["ratio", "min_ratio", "max_ratio"]].tolist() == pytest.approx([1.03, 0.865, 1.135])
    assert branches.loc[2, ["min_shift_deg", "max_shift_deg"]].tolist() == pytest.approx([-8, 12])
    assert buses.loc[far, ["shunt_mvar", "min_shunt_mvar", "max_shunt_mvar"]].tolist() == pytest.approx([1, -1, 7])

    pp.runpp(net)
    assert solve_here(network).objective == pytest.approx(net.res_ext_grid["p_mw"][0], rel=1e-6)
    assert solve_here(free).objective < net.res_ext_grid["p_mw"][0] - 0.01
