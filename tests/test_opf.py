"""The model and its central solve, against finite differences, published optima and PYPOWER."""

import awkward
import numpy as np
import pytest
from driving import fields_of, solve_here, validated
from pypower.api import case30, ppoption, runopf
from scipy import sparse

import gridstrata as gs
from gridstrata.engine.agents.lifted import AgentSpec, LiftedProblem
from gridstrata.engine.formulations.shared.systems import quickest_form
from gridstrata.engine.problem.additions import WithSlack
from gridstrata.engine.problem.coarse import Coarse, Correction
from gridstrata.engine.schemes.newton.agent import BarrierAgent
from gridstrata.network.columns import Branch, Bus, Gen
from gridstrata.network.solution import solved_case
from gridstrata.network.validator import validate
from gridstrata.runs.results.tables import results_of
from gridstrata.sample_cases.catalogue import pglib

SPREAD = (
    *("case3_lmbd", "case5_pjm__api", "case14_ieee__sad", "case24_ieee_rts__api", "case30_as__sad", "case60_c"),
    *(
        "case89_pegase",
        "case118_ieee__api",
        "case179_goc",
        "case240_pserc__sad",
        "case300_ieee",
        "case588_sdet",
        "case1888_rte",
    ),
)


def problems(lifted, rng):
    whole, coarse_of = lifted.problem, lifted.hierarchy.coarse_of
    agent = lifted.agent(AgentSpec(BarrierAgent, 5000.0, share="flows"), 0).penalised
    agent.targets, agent.prices = rng.normal(size=(2, len(agent.targets)))
    agent.rho = rng.uniform(1, 9, len(agent.targets))
    x = whole.variables.start + 0.02 * rng.normal(size=len(whole.variables))
    correction = Correction(whole, coarse_of, x, rng.normal(size=len(whole.rows)))
    return whole, agent, WithSlack(Coarse(whole, coarse_of), 3.0), correction


@pytest.mark.parametrize("kind", ["power", "pyomo"])
def test_derivatives_agree_with_finite_differences(kind):
    features = awkward.dispatchable_load, awkward.dc_line, awkward.phase_shifter
    fields = awkward.with_features(*features) | {"rates_current": 1, "bus_current": np.full((12, 2), 3.0)}
    hierarchy = gs.partition(fields if kind == "power" else "gas_network", 2, 2)
    rng = np.random.default_rng(0)
    for problem in problems(LiftedProblem(hierarchy), rng):
        size, count = len(problem.variables), len(problem.rows)
        x, multipliers = problem.variables.start + 0.05 * rng.normal(size=size), rng.normal(size=count)

        def jacobian(x, problem=problem, shape=(count, size)):
            return sparse.coo_array((problem.jacobian(x), problem.jacobian_pattern), shape=shape)

        def slope(x, problem=problem, multipliers=multipliers):
            return 0.01 * problem.gradient(x) + jacobian(x).T @ multipliers

        half = sparse.coo_array((problem.hessian(x, multipliers, 0.01), problem.hessian_pattern), shape=(size, size))
        hessian = half + half.T - sparse.diags_array(half.diagonal())
        for direction in rng.normal(size=(5, size)):
            for function, exact in (
                (problem.objective, problem.gradient(x) @ direction),
                (problem.constraints, jacobian(x) @ direction),
                (slope, hessian @ direction),
            ):
                estimate = (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6
                np.testing.assert_allclose(exact, estimate, rtol=1e-5, atol=1e-7 * np.abs(exact).max())


@pytest.mark.parametrize("subject", ["awkward", "case89_pegase", "case300_ieee"])
def test_the_merged_branches_state_the_general_rules_coarse_problem(subject):
    if subject == "awkward":
        features = awkward.piecewise, awkward.dc_line, awkward.phase_shifter
        subject = awkward.with_features(*features) | {"rates_current": 1, "bus_current": np.full((12, 2), 3.0)}
    lifted = LiftedProblem(gs.partition(subject, 2, 1))
    coarse = Coarse(lifted.problem, lifted.hierarchy.coarse_of)
    quick = quickest_form(coarse)
    x = coarse.variables.start + 0.05 * np.random.default_rng(0).normal(size=len(coarse.variables))
    assert len(quick.jacobian_pattern[0]) < len(coarse.jacobian_pattern[0]) and coarse.offsets.any()
    assert quick.objective(x) == pytest.approx(coarse.objective(x))
    for side in ("lower", "upper"):
        ours, theirs = (each.constraints(x) - getattr(each.rows, side) for each in (quick, coarse))
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", SPREAD)
def test_central_reaches_the_published_optimum(name):
    run = solve_here(name)
    check = validated(run)
    assert run.status == "solved"
    assert check.holds(mva=1e-3)
    assert check.cost == pytest.approx(pglib()[name].optimum, rel=1e-4)
    assert check.cost == pytest.approx(run.objective, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("14_ieee", 6.2913e3), ("57_ieee", 3.9323e4), ("500_tamu", 7.2578e4), ("1354_pegase", 1.3640e6)],
)
def test_central_reaches_the_optima_of_the_papers_release(shared, name, optimum):
    run = solve_here(shared / f"cases/pglib-v18.08/pglib_opf_case{name}.m.gz")
    assert validated(run).cost == pytest.approx(optimum, rel=2e-4)


def test_prices_dispatch_and_flows_are_pypowers():
    theirs, ours = runopf(case30(), ppoption(VERBOSE=0, OUT_ALL=0)), solve_here(case30())
    np.testing.assert_allclose(ours.buses["price_usd_per_mwh"], theirs["bus"][:, Bus.LAM_P], rtol=2e-3)
    np.testing.assert_allclose(ours.generators["p_mw"], theirs["gen"][:, Gen.PG], atol=0.02)
    np.testing.assert_allclose(ours.branches["p_to_mw"], theirs["branch"][:, Branch.PT], atol=0.02)


@pytest.mark.parametrize(
    ("table", "column", "change", "breach"),
    [
        ("bus", Bus.VA, 0.5, "imbalance_mva"),
        ("bus", Bus.VMAX, -0.2, "voltage_pu"),
        ("gen", Gen.PMAX, -1000, "generation_mva"),
        ("branch", Branch.RATE_A, -199, "overload_mva"),
        ("branch", Branch.ANGMIN, 59, "angle_degrees"),
    ],
)
def test_the_validator_sees_each_kind_of_breach(table, column, change, breach):
    run = solve_here("teaching")
    case = solved_case(run.network, results_of(run.record).solution)
    assert validate(case).holds()
    getattr(case, table)[0, column] += change
    assert getattr(validate(case), breach) > 0.1
    assert not validate(case).holds()


def test_slack_that_was_asked_for_is_priced_and_reported():
    fields = fields_of("teaching")
    fields["gen"][:, Gen.PMAX] = 50
    run = solve_here(fields, slack_price=200)
    bought = run.buses[["slack_mw", "slack_mvar"]].abs().sum().sum()
    assert run.status == "solved"
    assert run.summary()["slack_mva"] > fields["bus"][:, Bus.PD].sum() - 150
    assert run.objective == pytest.approx(run.generators["cost_usd_per_h"].sum() + 200 * bought, rel=1e-6)
