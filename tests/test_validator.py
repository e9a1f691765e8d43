"""The validator's check of optimality, on solutions of ours and of PYPOWER."""

from dataclasses import replace

import awkward
import numpy as np
import pytest
from driving import command_json, fields_of, solve_here
from pypower.api import ppoption, runopf

import gridstrata as gs
from gridstrata.network.columns import Bus
from gridstrata.network.solution import solved_case
from gridstrata.network.validator import validate, validate_optimality
from gridstrata.runs.results.tables import results_of


def solved(subject):
    run = solve_here(subject)
    return solved_case(run.network, results_of(run.record).solution)


@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee", "case118_ieee"])
def test_pypowers_optimum_passes(name):
    theirs = runopf(fields_of(name), ppoption(VERBOSE=0, OUT_ALL=0))
    found = validate_optimality(replace(gs.load(name).case, bus=theirs["bus"], gen=theirs["gen"]))
    assert found.gap < 1e-5 * theirs["f"] and found.price_error < 1e-3


@pytest.mark.parametrize("feature", awkward.FEATURES, ids=lambda feature: feature.__name__)
def test_an_optimum_passes_whatever_the_case_has(feature):
    case = solved(awkward.with_features(feature))
    found = validate_optimality(case)
    assert found.gap < 1e-5 * abs(validate(case).cost) and found.price_error < 1e-3


@pytest.mark.parametrize(
    "change",
    [
        lambda network: network.with_generator(2, cost_scale=0.3),
        lambda network: network.with_branch(1, rating_mva=137),
        lambda network: network.with_generator(1, max_mw=216),
    ],
)
def test_a_feasible_point_that_is_optimal_for_another_problem_fails(change):
    network = gs.load("case30_ieee")
    other, truth = solved(change(network)), validate(solved(network)).cost
    other.gen[:, 8] = network.case.gen[:, 8]
    case = replace(other, branch=network.case.branch, gencost=network.case.gencost)
    found, excess = validate_optimality(case), validate(case).cost - truth
    assert validate(case).holds() and excess > 1
    assert found.price_error > 0.1 or found.gap > excess / 2


def test_one_wrong_price_is_found():
    case = solved("case118_ieee")
    case.bus[np.flatnonzero(case.bus[:, Bus.BUS_I] == 44), Bus.LAM_P] += 1
    assert 0.2 < validate_optimality(case).price_error < 2


def test_the_summary_tells_a_solved_run_from_an_approximate_one():
    good, rough = (command_json("solve", "case118_ieee", "--scheme", scheme) for scheme in ("newton", "hierarchical"))
    assert good["validator_gap_usd_per_h"] < 2e-4 * good["objective"] < rough["validator_gap_usd_per_h"]
    assert good["validator_price_error_usd_per_mwh"] < 0.01 < rough["validator_price_error_usd_per_mwh"]
    assert rough["validator_imbalance_mva"] == pytest.approx(rough["worst_imbalance_mva"])


def test_slack_that_was_asked_for_is_part_of_the_optimum():
    summary = solve_here(gs.load("case14_ieee").with_load(2), slack_price=100).summary()
    assert summary["slack_mva"] > 10 and summary["validator_imbalance_mva"] < 1e-3
    assert summary["validator_gap_usd_per_h"] < 0.1 and summary["validator_price_error_usd_per_mwh"] < 1e-3
