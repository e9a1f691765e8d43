"""DC and the cone relaxation, the lower bound, and a formulation that a test adds."""

import json
import os
import shutil

import numpy as np
import pytest
from driving import ROOT, command, command_json, fields_of, solve_here
from peers import published_soc_gaps, pypower_dc

import gridstrata as gs
from gridstrata.sample_cases.catalogue import pglib

OTHERS = pytest.mark.parametrize("formulation", ["dc", "soc"])
CASES = ("case5_pjm", "case14_ieee__api", "case30_ieee", "case118_ieee", "case300_ieee")
TRANSPORT = """
import numpy as np

from ...models.model import Quantity
from .shared.builder import branches_of
from .shared.formulation import Formulation
from .shared.formulation import add_balances


def state(model):
    branches = model.network.branches
    flow = model.variables("flow", branches_of(model.network), -branches.rating, branches.rating, 0)
    (balance,) = add_balances(model, has_reactive=False)
    model.add(balance[branches.from_bus], 1, flow)
    model.add(balance[branches.to_bus], -1, flow)


def read(network, values):
    return {"flows": np.array([values["flow"], -values["flow"]]) + 0j}


FORMULATION = Formulation("Transport", lambda base: (Quantity("flow", "MW", base),), state, read, has_reactive=False)
"""


@pytest.mark.parametrize("name", CASES)
def test_dc_is_pypowers_and_soc_gives_the_published_gap(name):
    dc, soc = (solve_here(name, formulation=each, tolerance=1e-6) for each in ("dc", "soc"))
    assert dc.objective == pytest.approx(pypower_dc(gs.load(name))["f"], rel=2e-6)
    assert 100 * (1 - soc.objective / pglib()[name].optimum) == pytest.approx(published_soc_gaps()[name], abs=0.011)
    for central in (dc, soc):
        run = solve_here(name, "newton", formulation=central.options["formulation"])
        assert run.status == "solved" and run.objective == pytest.approx(central.objective, rel=2e-4)


@OTHERS
@pytest.mark.parametrize("scheme", ["decentralized", "hierarchical", "accelerated", "adaptive", "app", "atc", "robust"])
def test_every_scheme_gets_close_and_can_be_refined(formulation, scheme):
    optimum = solve_here("teaching", formulation=formulation).objective
    faults = {"loss": 0.1} if scheme == "robust" else {}
    run = solve_here("teaching", scheme, formulation=formulation, max_steps=150, **faults)
    assert run.objective == pytest.approx(optimum, rel=2.2e-4 if run.status == "solved" else 0.1)
    assert solve_here("teaching", "newton", run, formulation=formulation).objective == pytest.approx(optimum, rel=2e-4)


@OTHERS
def test_changes_records_and_exports(formulation, tmp_path):
    network = gs.load("case30_ieee")
    before = solve_here(network, "newton", formulation=formulation)
    run = solve_here(changed := network.with_load(0.97), "newton", before, formulation=formulation)
    assert run.steps < before.steps
    assert run.objective == pytest.approx(solve_here(changed, formulation=formulation).objective, rel=2e-4)
    for kind in ("run", "m", "png"):
        gs.export(run, tmp_path / f"a.{kind}")
    assert gs.open_run(tmp_path / "a.run").branches.equals(run.branches)
    assert "is no AC power flow" in (tmp_path / "a.m").read_text()
    assert ("voltage_pu" in run.buses, "q_mvar" in run.generators) == (formulation == "soc",) * 2
    assert ("angle_deg" in run.buses) == (formulation == "dc")
    assert solve_here(changed, "newton", run).objective == pytest.approx(solve_here(changed).objective, rel=2e-4)


@OTHERS
def test_the_pyomo_model_has_the_same_optimum(formulation):
    network = gs.load("case14_ieee")
    stated = gs.from_pyomo(gs.to_pyomo(network, formulation=formulation), network)
    assert solve_here(stated).objective == pytest.approx(
        solve_here(network, formulation=formulation).objective, rel=1e-5
    )
    whole, part = (gs.to_pyomo(gs.partition(network, 2), formulation=formulation, partition=each) for each in (None, 1))
    assert 0 < part.nconstraints() < whole.nconstraints() and len(part.target)


def test_newton_solves_a_relaxation_whose_currents_have_next_to_no_curvature():
    run = solve_here("case89_pegase__sad", "newton", formulation="soc", max_steps=30)
    assert run.status == "solved"
    assert run.objective == pytest.approx(solve_here("case89_pegase__sad", formulation="soc").objective, rel=2e-4)


def test_central_gives_the_bound_where_newton_has_no_answer(monkeypatch):
    run = solve_here("case14_ieee")
    quick = gs.lower_bound(run, progress=False)
    monkeypatch.setattr("gridstrata.runs.bounds.NEWTON_STEPS", 2)
    slow = gs.lower_bound(run, progress=False)
    assert [each.relaxation.options["scheme"] for each in (quick, slow)] == ["newton", "central"]
    assert quick.objective == pytest.approx(slow.objective, rel=1e-6) and quick.objective < slow.relaxation.objective
    assert 2175.5 < quick.objective < 2176 and "less than 2,175 $/h" in str(quick)


def test_the_lower_bound_and_when_there_is_none():
    run = gs.solve("case118_ieee", "newton", progress=False)
    bound = gs.lower_bound(run, progress=False)
    assert bound.gap_percent == pytest.approx(0.91, abs=0.02) and "at most 0.9" in str(bound)
    assert bound.relaxation.summary()["ac_imbalance_mva"] > 1 and "relaxation" in bound.relaxation.reason
    with pytest.raises(gs.InputError, match="Only an AC run"):
        gs.lower_bound(bound.relaxation)
    assert "proves" in str(gs.lower_bound(solve_here(gs.load("case14_ieee").with_load(3)), progress=False))

    fields = fields_of("case5_pjm")
    fields["gencost"][0, 4] = -0.01
    with pytest.raises(gs.InputError, match="generators 1 are not convex"):
        gs.lower_bound(solve_here(fields))
    assert "0.11" in json.dumps(command_json("solve", "case14_ieee", "--scheme", "newton", "--lower-bound"))


def test_a_fourth_formulation_is_one_file(tmp_path):
    shutil.copytree(ROOT / "gridstrata", tmp_path / "gridstrata")
    (tmp_path / "gridstrata/engine/formulations/transport.py").write_text(TRANSPORT)
    words = ["solve", "case5_pjm", "--formulation", "transport", "--scheme", "newton", "--json"]
    done = command(*words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    # No rating binds, so the generators run in the order of their costs.
    assert json.loads(done.stdout)["objective"] == pytest.approx(
        np.dot([600, 40, 170, 190], [10, 14, 15, 30]), rel=2e-4
    )
