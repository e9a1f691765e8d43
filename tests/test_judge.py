"""The verdict is a pure function, so each of its rules is checked here on figures alone."""

from dataclasses import replace
from math import nan

import pytest

from gridstrata.engine.driver.verdict import Figures, Flaw, Status, Stop, judge
from gridstrata.engine.problem.scales import Tolerances

# A cost of 1,000 may be 0.2 from its optimum.
TOLERANCES = Tolerances(share=2e-4, balance=0.1, epsilon=5e-4, turnover=1000.0)
GOOD = Figures(cost=1000.0, imbalance=0.05, errors_worth=0.01, complementarity=0.05)
FLAWS = [
    ({"imbalance": 0.11}, Flaw.IMBALANCE),
    ({"imbalance": nan}, Flaw.IMBALANCE),
    ({"imbalance": 5.0, "breach": 5.0, "prices_cancel": False}, Flaw.IMBALANCE),
    ({"breach": 0.11}, Flaw.BREACH),
    ({"prices_cancel": False}, Flaw.PRICES),
    ({"errors_worth": 0.16}, Flaw.GAP),
    ({"complementarity": nan}, Flaw.GAP),
    ({"nearest_optimum": 999.7}, Flaw.GAP),
    ({"nearest_optimum": 500.0}, Flaw.GAP),
    ({"nearest_optimum": 1000.5}, Flaw.GAP),
    ({"least_nearby": 999.7}, Flaw.GAP),
]


def verdict(stop, **changes):
    return judge(stop, replace(GOOD, **changes), TOLERANCES)


@pytest.mark.parametrize("stop", [Stop.SETTLED, Stop.STILL, Stop.RULE, Stop.RETURNED])
def test_a_point_without_a_flaw_is_solved(stop):
    assert verdict(stop) == (Status.SOLVED, None)


@pytest.mark.parametrize(("changes", "flaw"), FLAWS)
def test_a_flaw_ends_a_run_approximate_unless_its_scheme_goes_on(changes, flaw):
    assert verdict(Stop.RULE, **changes) == verdict(Stop.RETURNED, **changes) == (Status.APPROXIMATE, flaw)
    assert verdict(Stop.SETTLED, **changes) == (Status.RUNNING, flaw)


def test_a_dearer_optimum_that_the_errors_cannot_explain_is_another_one():
    assert verdict(Stop.RULE, nearest_optimum=1001.1).status is Status.SOLVED
    assert verdict(Stop.RULE, nearest_optimum=1001.1, errors_worth=0.02).flaw is Flaw.GAP


def test_a_large_constant_in_the_cost_excuses_no_poor_dispatch():
    assert verdict(Stop.RULE, cost=1e9, complementarity=7.0).flaw is Flaw.GAP
    assert verdict(Stop.RULE, cost=1e9, complementarity=5.0).status is Status.SOLVED


def test_values_that_stand_still_end_a_run_only_once_it_balances():
    assert verdict(Stop.STILL, imbalance=1.0).status is Status.RUNNING
    assert verdict(Stop.STILL, prices_cancel=False).status is Status.APPROXIMATE


def test_a_stall_is_never_solved():
    assert verdict(Stop.STALL).status is verdict(Stop.STALL, imbalance=1.0).status is Status.FAILED
    assert verdict(Stop.STALL, prices_cancel=False) == (Status.APPROXIMATE, Flaw.PRICES)


def test_slack_that_nobody_asked_for_is_a_failure():
    assert verdict(Stop.RULE, imbalance=3.0, unasked_slack=3.0) == (Status.FAILED, Flaw.SLACK)


@pytest.mark.parametrize(
    ("stop", "status"), [(Stop.STEP_LIMIT, "step_limit"), (Stop.BREAKDOWN, "failed"), (Stop.SHORTAGE, "infeasible")]
)
def test_some_stops_decide_whatever_the_figures(stop, status):
    assert verdict(stop).status == status and repr(verdict(stop).status) == repr(status)
