"""Changing a network, and solving it again from the last solution."""

import pickle

import numpy as np
import pytest
from driving import command_json, fields_of, solve_here, validated
from pypower.api import ppoption, runopf

import gridstrata as gs
from gridstrata.network.columns import Branch, Bus, Gen
from gridstrata.runs.results.summary import published_optimum


def test_a_networks_arrays_refuse_writes():
    fields = fields_of("case30_ieee")
    network = gs.load(fields)
    for each in (network, pickle.loads(pickle.dumps(network)), network.with_load(2)):
        for array in (each.buses.load, each.case.bus, each.generators.p_cost.polynomial, each.graph.weights):
            with pytest.raises(ValueError, match="read-only"):
                array[:] *= 0.8
    fields["bus"][:, Bus.PD] = network.table("buses")["load_mw"] = 0
    assert network.table("buses")["load_mw"].sum() == pytest.approx(283.4)
    assert solve_here(network.with_load(scale=0.8)).objective == pytest.approx(5383.11, abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_random_changes_cost_what_pypower_finds_for_the_same_tables(seed):
    rng, fields = np.random.default_rng(seed), fields_of("case24_ieee_rts")
    bus, gen, branch = fields["bus"], fields["gen"], fields["branch"]
    scale, some = rng.uniform(0.65, 0.8), rng.choice(24, 5, replace=False)
    one, line, other = rng.integers([0, 0, 17], [24, 4, 38])
    off, capped, dear = rng.choice(np.flatnonzero(gen[:, Gen.PMAX] > 70), 3, replace=False)
    network = (
        gs.load(fields).with_load(scale=scale).with_load(1.1, buses=some + 1)
        .with_bus(one + 1, load_mw=60, load_mvar=-5)
        .with_branch(line + 1, in_service=False).with_branch(other + 1, rating_mva=160)
        .with_generator(off + 1, in_service=False).with_generator(capped + 1, max_mw=gen[capped, Gen.PMIN] + 9)
        .with_generator(dear + 1, cost_scale=1.7)
    )  # fmt: skip
    bus[:, Bus.PD : Bus.QD + 1] *= scale
    bus[some, Bus.PD : Bus.QD + 1] *= 1.1
    bus[one, Bus.PD : Bus.QD + 1] = 60, -5
    branch[line, Branch.BR_STATUS], branch[other, Branch.RATE_A] = 0, 160
    gen[off, Gen.GEN_STATUS], gen[capped, Gen.PMAX] = 0, gen[capped, Gen.PMIN] + 9
    fields["gencost"][dear, 4:] *= 1.7

    theirs = runopf(fields, ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"] and len(network.changes) == 8
    assert solve_here(network).objective == pytest.approx(theirs["f"], rel=1e-5)


def test_a_piecewise_cost_scales_in_dollars_only():
    fields = fields_of("teaching")
    fields["gencost"] = np.array([[1, 0, 0, 2, 0, 100, 400, 100 + 400 * price] for price in (10, 20, 30)], float)
    table = gs.load(fields).with_generator(2, cost_scale=3).table("generators")
    assert table["mean_cost_usd_per_mwh"].tolist() == pytest.approx([10, 60, 30])


def test_a_change_says_what_it_splits_off_or_strands():
    network = gs.load("teaching")
    island = network.with_branch(10, in_service=False).with_branch(15, in_service=False)
    assert island.changes[-1].endswith("This splits off an island: buses 9, 10, 11, 12.")
    assert not any("island" in note for note in island.with_branch(15, in_service=True).notes)

    stranded = network.with_branch(2, in_service=False).with_branch(3, in_service=False)
    assert "at bus 3 is stranded" in stranded.changes[-1] and "at bus 3 is stranded" in stranded.notes[-1]
    for scheme in ("central", "newton", "hierarchical"):
        run = solve_here(stranded, scheme, start_from=solve_here(network))
        assert run.status == "infeasible" and "at bus 3" in run.reason
    assert "the case is infeasible" in network.with_load(3).changes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda network: network.with_bus(99, load_mw=1), "no bus 99"),
        (lambda network: network.with_load(2, buses=[1, 0]), "no bus 0"),
        (lambda network: network.with_branch(0, in_service=False), "no branch 0.*1 to 15"),
        (lambda network: network.with_generator(4, max_mw=1), "no generator 4"),
        (lambda network: network.with_generator(1, max_mw=-1), "at least 0 MW"),
        (lambda network: network.with_branch(1, rating_mva=0), "above 0"),
        (lambda network: network.with_branch(1, in_service="no"), "True or False"),
        (lambda network: network.with_branch(1), "Nothing is to change"),
        (lambda network: network.with_load(float("nan")), "finite"),
        (lambda network: gs.solve("case5_pjm", start_from=solve_here(network)), "same buses"),
    ],
)
def test_an_impossible_change_is_named(change, message):
    with pytest.raises(gs.InputError, match=message):
        change(gs.load("teaching"))


@pytest.mark.parametrize("scheme", ["newton", "central", "accelerated"])
def test_a_run_starts_from_another_with_its_partitions_and_layout(tmp_path, scheme):
    before = solve_here(gs.partition("case57_ieee", 4), "newton")
    before.save(tmp_path / "a.run")
    tie = before.branches.query("is_tie").index[0]
    network = before.network.with_branch(tie, in_service=False).with_generator(2, in_service=False)
    after, cold = solve_here(network, scheme, start_from=tmp_path / "a.run"), solve_here(network)
    assert (after.status, after.objective) == ("solved", pytest.approx(cold.objective, rel=1e-3))
    np.testing.assert_array_equal(after.hierarchy.partition_of, before.hierarchy.partition_of)
    np.testing.assert_array_equal(after.record.setup.layout.positions, before.record.setup.layout.positions)
    np.testing.assert_allclose(after.table("buses", 0)["voltage_pu"], before.buses["voltage_pu"], atol=1e-8)
    assert validated(after).holds()


def test_newtons_agents_start_warm_from_an_earlier_run():
    before = solve_here("case118_ieee", "newton")
    after = solve_here(before.network.with_load(0.999), "newton", start_from=before)
    assert after.status == "solved" and after.frames[0].iterations.sum() < before.frames[0].iterations.sum() / 2


def test_a_bus_can_leave_and_come_back():
    network = gs.load("case14_ieee").with_generator(5, in_service=False)
    without = solve_here(network.with_branch(14, in_service=False), "newton", start_from=solve_here(network))
    assert "cuts off bus 8" in without.network.changes[-1] and 8 not in without.buses.index
    again = solve_here(network, "newton", start_from=without)
    assert (again.status, again.objective) == ("solved", pytest.approx(solve_here(network).objective, rel=1e-4))


def test_changes_are_listed_everywhere_and_compared(tmp_path):
    before = solve_here("case5_pjm")
    before.save(tmp_path / "a.run")
    flags = ["--scale-load", 0.9, "--branch-out", 6, "--generator-out", 1, "--generator-out", 2]
    outputs = ["--run", tmp_path / "b.run", "--solution", tmp_path / "b.m", "--start-from", tmp_path / "a.run"]
    summary = command_json("solve", "case5_pjm", "--scheme", "central", *flags, *outputs)
    after = gs.open_run(tmp_path / "b.run")
    assert summary["changes"] == list(after.network.changes) == command_json("info", "case5_pjm", *flags)["changes"]
    for name in ("b.html", "b.csv"):
        gs.export(after, tmp_path / name)
    assert all(summary["changes"][1] in (tmp_path / name).read_text("utf-8-sig") for name in ("b.m", "b.html", "b.csv"))
    assert [published_optimum(each.network, each.record.legs[-1]) is None for each in (before, after)] == [False, True]

    comparison = gs.compare([before, tmp_path / "b.run"])
    assert comparison.table["cost_change"].tolist() == [0, after.objective - before.objective]
    assert comparison.table["gap_percent"].tolist() == [0, 0]
    assert comparison.moved("dispatch")["change_mw"][2] == -before.generators["p_mw"][2]
    assert comparison.moved("flows").loc[6, "after_mw"] == 0
    price = after.buses["price_usd_per_mwh"] - before.buses["price_usd_per_mwh"]
    assert comparison.moved("prices").index[0] == price.abs().idxmax()
    assert comparison.moved("limits").loc["branch", 6, "rating"].tolist() == [True, False]
    assert "before_mw" in repr(comparison)


def test_networks_that_differ_only_in_their_base_share_no_optimum():
    fields = fields_of("case5_pjm")
    with pytest.raises(gs.InputError, match="different data"):
        gs.compare([solve_here(fields), solve_here(fields | {"baseMVA": 110})])
