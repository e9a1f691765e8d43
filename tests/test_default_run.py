"""A run with no option given ends at the optimum, and says so loudly if it does not."""

import gzip
import re
import stat
import warnings

import holoviews as hv
import numpy as np
import pytest
from driving import command, fields_of, solve_here
from pypower.api import case9, ppoption, runopf, runpf

import gridstrata as gs
from gridstrata.engine.schemes.auto import admm_steps
from gridstrata.network.columns import Bus, Gen
from gridstrata.sample_cases.catalogue import catalogue, pglib

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


@pytest.fixture(scope="module")
def default():
    with warnings.catch_warnings(action="error"):
        return gs.solve("case118_ieee", progress=False)


def test_admm_comes_first_and_the_end_is_the_published_optimum(default):
    assert (default.status, default.options["scheme"]) == ("solved", "auto")
    assert default.objective == pytest.approx(pglib()["case118_ieee"].optimum, rel=1e-4)
    schemes = default.history["scheme"]
    assert list(schemes.unique()) == ["hierarchical", "newton"] and schemes.is_monotonic_increasing
    assert (schemes == "hierarchical").sum() <= admm_steps(118)
    mismatches = [frame.mismatch.max() for frame in default.frames if frame.scheme == "hierarchical"]
    assert mismatches[-1] < mismatches[0] / 3
    steps = default.steps
    assert default.refine().steps == steps


def test_a_warm_start_and_a_single_agent_have_no_admm(default):
    warm = solve_here(default.network.with_branch(30, in_service=False), "auto", default)
    alone = solve_here(gs.partition("case30_ieee", 1), "auto")
    for run in (warm, alone):
        assert run.status == "solved" and set(run.history["scheme"]) == {"newton"}
    assert warm.objective == pytest.approx(solve_here(warm.network).objective, rel=2e-4)


@pytest.mark.parametrize(
    "name", [name for name, entry in catalogue().items() if entry.path is None and entry.size < 700]
)
def test_every_small_network_of_the_catalogue_is_solved(name):
    run = solve_here(name, "auto")
    assert run.status == "solved" and run.objective == pytest.approx(solve_here(name).objective, rel=2e-4)


@pytest.mark.parametrize("formulation", ["dc", "soc"])
def test_every_formulation_is_solved(formulation):
    run, central = (solve_here("case57_ieee", scheme, formulation=formulation) for scheme in ("auto", "central"))
    assert run.status == "solved" and run.objective == pytest.approx(central.objective, rel=2e-4)


def test_first_order_options_act_on_admm_and_the_step_limit_counts_both():
    run = solve_here("teaching", "auto", rho=3e4, loss=0.2)
    admm = run.history.query("scheme == 'hierarchical'")
    assert run.status == "solved" and admm["rho"].iloc[0] == 3e4 and admm["messages_lost"].sum() > 0
    cut = solve_here("teaching", "auto", rho=3e4, loss=0.2, max_steps=len(admm) + 2)
    assert (cut.status, cut.steps, cut.frames[-1].scheme) == ("step_limit", len(admm) + 2, "newton")


def test_an_unsolved_default_run_warns_and_never_exits_with_zero(tmp_path, capfd):
    with pytest.warns(UserWarning, match="not solved: step limit. The stopping rule"):
        run = gs.solve("teaching", max_steps=3, progress=False)
    assert run.refine().status == "solved" and capfd.readouterr().err == ""
    assert command("solve", "teaching", "--max-steps", 3).returncode == 1
    assert command("study", "teaching", "--max-steps", 3, "--folder", tmp_path).returncode == 1
    assert command("solve", "case30_ieee", "--scheme", "hierarchical").returncode == 0


def test_a_failed_run_shows_its_reason_wherever_it_is_printed_or_plotted(tmp_path):
    @gs.scheme
    def gives_up(agents):
        targets, prices = agents.start()
        agents.solve(targets, prices, agents.rho)
        yield targets, prices
        raise RuntimeError("out of ideas")

    run = solve_here("teaching", gives_up)
    comparison = gs.compare([run, solve_here("teaching")])
    assert run.status == "failed"
    for text in (repr(run), repr(comparison), comparison.table["reason"].iloc[0]):
        assert "out of ideas" in text
    for kind in ("map", "convergence", "dispatch"):
        titles = gs.plot(run, kind).traverse(
            lambda part: hv.Store.lookup_options("bokeh", part, "plot").kwargs.get("title", "")
        )
        assert "out of ideas" in " ".join(" ".join(titles).split())
    gs.export(run, tmp_path / "figure.svg")
    assert "ideas" in (tmp_path / "figure.svg").read_text()


def test_a_cheaper_point_counts_against_a_run_however_small_the_cost_is():
    case = case9()
    case["gencost"] = np.array([[2, 0, 0, 2, slope, -1040] for slope in (10, 10.005, 10.008)])
    run = solve_here(gs.partition(case, 2), "accelerated", formulation="dc")
    assert solve_here(case, formulation="dc").objective == pytest.approx(30.355, abs=1e-3)
    assert run.status != "solved" or run.objective == pytest.approx(30.355, abs=0.01)


def test_ramps_and_batteries_need_periods():
    network = gs.load("case5_pjm")
    for changed in (network.with_ramps(0.1), network.with_new_storage(2, power_mw=5, energy_mwh=10)):
        with pytest.raises(gs.InputError, match="no periods"):
            gs.solve(changed)


def test_a_case_without_costs_reports_losses_and_no_dollars():
    case = {key: table for key, table in fields_of("case14_ieee").items() if key != "gencost"}
    network = gs.load(case)
    run = solve_here(network, "auto")
    case["gencost"] = np.tile([2, 0, 0, 2, 1.0, 0], (len(case["gen"]), 1))
    lost = runopf(case, QUIET)["f"] - case["bus"][:, Bus.PD].sum()
    assert run.summary()["losses_mw"] == pytest.approx(lost, abs=0.03)
    assert re.search(r"losses of 1\d\.\d MW>", repr(run))
    shown = [
        run.summary(),
        network.notes,
        run.history.attrs,
        run.explain_price(3),
        run.table("limits")["unit"].tolist(),
    ]
    shown += [list(table.columns) for table in (run.buses, run.generators, network.table("generators"))]
    assert not re.search(r"\$|usd", str(shown))
    with pytest.raises(gs.InputError, match="no costs"):
        network.with_new_generator(3, max_mw=50, cost_usd_per_mwh=20)
    with pytest.raises(gs.InputError, match="no costs"):
        network.with_generator(1, cost_scale=2)
    assert solve_here(network.with_new_generator(3, max_mw=50)).summary()["losses_mw"] < lost - 3


def test_a_gzipped_record_keeps_its_new_steps(tmp_path):
    path = tmp_path / "saved.run.gz"
    path.write_bytes(gzip.compress(b"".join(solve_here("teaching", "hierarchical", max_steps=3).record.content())))
    refined = gs.open_run(path).refine(progress=False, max_steps=100)
    assert (gs.open_run(path).status, gs.open_run(path).steps) == ("solved", refined.steps)
    assert path.read_bytes().startswith(b"\x1f\x8b")


@pytest.mark.parametrize("name", ["a.csv", "a.run", "a.m", "a.png"])
def test_a_file_that_is_overwritten_keeps_its_mode(default, tmp_path, name):
    (tmp_path / name).touch(0o600)
    gs.export(default, tmp_path / name, overwrite=True)
    assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600 and (tmp_path / name).stat().st_size


def test_a_written_case_with_slack_balances(tmp_path):
    run = solve_here(gs.load("case5_pjm").with_load(1.8), slack_price=500)
    assert run.summary()["slack_mva"] > 100
    gs.export(run, tmp_path / "out.m")
    written = gs.load(tmp_path / "out.m").case
    tables = {
        "bus": written.bus[:, :13].copy(),
        "gen": written.gen[:, :21].copy(),
        "branch": written.branch[:, :13].copy(),
    }
    flow, converged = runpf({"version": "2", "baseMVA": written.base_mva, **tables}, QUIET)
    assert converged and flow["gen"][:, Gen.PG] == pytest.approx(written.gen[:, Gen.PG], abs=1e-3)


def test_the_lower_bound_says_how_far_above_the_optimum_a_run_can_be():
    run = solve_here("case30_ieee")
    bound = gs.lower_bound(run, progress=False)
    stated = float(re.search(r"at most ([\d.]+)% above", repr(bound))[1])
    assert stated == pytest.approx(100 * (run.objective / bound.objective - 1), abs=0.011) and stated > 23


@pytest.mark.parametrize(
    "call",
    [
        lambda network, folder: gs.study(network, folder, seed=range(10**9)),
        lambda network, folder: gs.study(network, folder, seed=range(10**30)),
        lambda network, folder: network.with_periods(range(10**9)),
        lambda network, folder: network.with_periods([1, 1], only=range(1, 10**9)),
        lambda network, folder: network.with_load(2, buses=range(10**9)),
        lambda network, folder: gs.partition(network).with_buses(range(10**9), 1),
    ],
)
def test_a_size_is_checked_before_the_thing_is_made(call, tmp_path):
    with pytest.raises(gs.InputError, match="limit"):
        call(gs.load("case5_pjm"), tmp_path)
