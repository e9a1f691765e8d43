"""Load, fixed generation, a branch's own shunts and storage each stay what they are when a case is changed."""

import numpy as np
import pandapower as pp
import pandas as pd
import pypsa
import pytest
from driving import fields_of, solve_here, validated

import gridstrata as gs


def substation(transformers=2):
    net = pp.create_empty_network()
    high, low, far = (pp.create_bus(net, kv, index=index) for kv, index in ((110, 0), (20, 4), (20, 7)))
    pp.create_ext_grid(net, high)
    for in_service in (False, True, True):
        pp.create_line(net, low, far, 1.5, "NA2XS2Y 1x240 RM/25 12/20 kV", in_service=in_service)
    for _ in range(transformers):
        pp.create_transformer(net, high, low, "63 MVA 110/20 kV")
    pp.create_load(net, far, 2, 0.5)
    return net


def supply(net):
    pp.runpp(net, numba=False)
    return net.res_ext_grid.p_mw.sum()


def test_a_factor_on_load_leaves_fixed_generation_alone(tmp_path):
    net = substation()
    net.load.p_mw, net.load["const_z_p_percent"] = 20.0, 30.0
    pp.create_sgen(net, 4, 15, 1)
    network = gs.load(net)
    doubled, day = solve_here(network.with_load(2)), solve_here(network.with_periods([2.0]))
    net.load.scaling = 2.0
    assert doubled.objective == pytest.approx(supply(net), rel=1e-6) == day.objective
    assert doubled.buses.loc[4, "fixed_generation_mw"] == 15 and validated(doubled).holds(1e-5)
    gs.export(doubled, tmp_path / "out.m")
    doubled.save(tmp_path / "out.run")
    assert solve_here(tmp_path / "out.m").objective == pytest.approx(doubled.objective, rel=1e-6)
    assert gs.open_run(tmp_path / "out.run").branches.equals(doubled.branches)


def test_a_load_of_constant_admittance_in_a_raw_file_is_scaled(shared):
    network = gs.load(shared / "inputs/other-tools/load_admittance.raw")
    assert solve_here(network.with_load(0)).objective < 0.01 * solve_here(network).objective


@pytest.mark.parametrize("formulation", ["ac", "soc"])
def test_iron_losses_go_out_of_service_with_their_transformer(formulation):
    net = substation()
    network, both = gs.load(net), supply(net)
    row = network.table("branches").query("name == 'trafo 1'").index[0]
    net.trafo.loc[1, "in_service"] = False
    assert supply(net) < both
    run = solve_here(network.with_branch(row, in_service=False), formulation=formulation, tolerance=1e-7)
    assert run.objective == pytest.approx(supply(net), rel=1e-6)
    assert run.branches.loc[row - 1, "p_from_mw"] == pytest.approx(net.res_trafo.p_hv_mw[0], rel=1e-6)
    assert solve_here(network, formulation="dc").objective == pytest.approx(2.0)


def test_a_pandapower_network_has_its_own_indices_as_a_file_and_as_an_object(tmp_path):
    net = substation()
    for in_service, price in ((False, 3.0), (True, 50.0)):
        unit = pp.create_gen(net, 7, 0, min_p_mw=0, max_p_mw=1, min_q_mvar=-1, max_q_mvar=1, in_service=in_service)
        pp.create_poly_cost(net, unit, "gen", price)
    pp.create_poly_cost(net, 0, "ext_grid", 20.0)
    pp.to_json(net, str(tmp_path / "net.json"))
    for network in (gs.load(net), gs.load(tmp_path / "net.json")):
        assert list(network.table("buses").index) == [0, 4, 7]
        branches, generators = network.table("branches"), network.table("generators")
        assert branches["name"].tolist() == ["line 0", "line 1", "line 2", "trafo 0", "trafo 1"]
        assert branches["in_service"].tolist() == [False, True, True, True, True]
        assert generators["in_service"].to_dict() == {1: True, 2: False, 3: True}
    # The unit at 3 $/MWh gives its 1 MW, and the grid gives the other at 20, with some losses.
    run = solve_here(network.with_generator(2, in_service=True).with_branch(1, in_service=True))
    assert run.generators.loc[[2, 3], "p_mw"].tolist() == pytest.approx([1, 0], abs=1e-3)
    assert run.objective == pytest.approx(3 + 20 * run.generators.loc[1, "p_mw"], abs=0.01)
    assert (
        run.branches.loc[1, "p_from_mw"] == pytest.approx(run.branches.loc[2, "p_from_mw"])
        and run.branches.loc[1, "p_from_mw"] > 0.3
    )


def with_store():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2026-01-01", periods=3, freq="h"))
    n.add("Bus", "a", v_nom=110)
    n.add("Load", "town", bus="a", p_set=100)
    n.add("Generator", "gas", bus="a", p_nom=200, marginal_cost=10)
    n.add("StorageUnit", "lake", bus="a", p_nom=30, max_hours=2, state_of_charge_initial=20)
    return n


def test_several_snapshots_need_a_choice():
    with pytest.raises(gs.InputError, match='3 snapshots.*snapshots="all".*snapshot=0'):
        gs.load(with_store())


def test_storage_gives_its_energy_once_in_a_day():
    day = gs.load(with_store(), snapshot=0).with_periods([1, 1, 1])
    assert solve_here(day, formulation="dc").objective == pytest.approx(10 * (300 - 20), rel=1e-6)
    storage = [[2, 0, 0, 20, 60, 30, 30, 1, 1, 100, 0, 0, 0, 0, 0, 0, 1]]
    plain, stored = (
        solve_here(gs.load(fields_of("case5_pjm") | more).with_periods([0.3] * 4), formulation="dc")
        for more in ({}, {"storage": storage})
    )
    assert plain.objective - stored.objective == pytest.approx(10 * 20, rel=1e-4)


def test_a_limit_on_energy_is_not_renewed_in_every_period():
    n = with_store()
    n.generators.loc["gas", "e_sum_max"] = 150
    with pytest.raises(gs.InputError, match="generators 1 were read for one snapshot"):
        gs.load(n, snapshot=0).with_periods([1, 1, 1])


def test_a_file_of_a_format_that_is_not_tested_is_refused(tmp_path):
    for name, text in (("a.dss", "New Circuit.a"), ("a.uct", "##C 2007.05.01"), ("a.json", '{"buses": []}')):
        (tmp_path / name).write_text(text)
        with pytest.raises(gs.InputError, match="no format that can be read"):
            gs.load(tmp_path / name)


def test_a_side_table_that_does_not_fit_is_refused():
    with pytest.raises(gs.InputError, match="branch_shunts needs a row of 4"):
        gs.load(fields_of("case5_pjm") | {"branch_shunts": np.ones((2, 4))})
