"""The Newton supervisor."""

import dataclasses

import numpy as np
import pytest
from driving import solve_here, validated

import gridstrata as gs
from gridstrata.engine.agents.lifted import LiftedProblem
from gridstrata.engine.schemes.newton.agent import Supervised
from gridstrata.engine.schemes.newton.direction import Fronts
from gridstrata.engine.solver.solver import Solver
from gridstrata.sample_cases.catalogue import pglib


@pytest.mark.parametrize(
    ("name", "partitions"),
    [
        *[("case5_pjm", 2), ("case30_ieee__sad", 3), ("case57_ieee__api", 6), ("case118_ieee", 4)],
        *[("case162_ieee_dtc", 5), ("case200_activ", 8), ("case300_ieee", 8), ("case500_goc__api", 16)],
        # These have a second local optimum, 4% dearer.
        *[("case1888_rte", 32), ("case1888_rte__sad", 16)],
        # Two neighbours are rigid at their boundary, where a price would run away, or swing between two values.
        ("case3022_goc", 19),
    ],
)
def test_it_reaches_the_published_optimum_with_centrals_prices(name, partitions):
    hierarchy = gs.partition(name, partitions)
    run = solve_here(hierarchy, "newton")
    assert run.status == "solved" and run.steps <= 60
    assert validated(run).holds()
    assert validated(run).cost == pytest.approx(pglib()[name].optimum, rel=1e-4)
    ours, central = (each.buses["price_usd_per_mwh"] for each in (run, solve_here(hierarchy)))
    assert (ours - central).abs().mean() < 0.01 * central.abs().mean()


def test_refining_goes_on_along_the_same_timeline_under_mpi():
    run = gs.solve(gs.partition("case118_ieee", 4), "hierarchical", ranks=2, progress=False)
    steps = run.steps
    assert run.status == "approximate"
    history = run.refine(progress=False, ranks=2).history
    assert run.status == "solved"
    assert run.objective == pytest.approx(pglib()["case118_ieee"].optimum, rel=1e-3)
    assert history["scheme"].tolist() == ["hierarchical"] * steps + ["newton"] * (run.steps - steps)
    assert history.loc[steps + 1, "event"] == "refined"
    assert history[["step_length", "barrier_weight"]].iloc[-1].gt(0).all()


def test_the_result_is_the_same_on_any_number_of_ranks():
    hierarchy = gs.partition("case300_ieee", 7)
    alone, together = solve_here(hierarchy, "newton"), gs.solve(hierarchy, "newton", ranks=3, progress=False)
    np.testing.assert_allclose(alone.history["objective"], together.history["objective"], rtol=1e-9)


def sizes(answer):
    if dataclasses.is_dataclass(answer):
        return [size for value in vars(answer).values() for size in sizes(value)]
    return list(np.shape(answer))


def test_the_supervisor_hears_only_of_boundaries_and_nothing_solves_the_whole(monkeypatch):
    hierarchy = gs.partition("case300_ieee", 3)
    lifted, heard, solved = LiftedProblem(hierarchy), [], []

    def overheard(*arguments, **common):
        answers = ask(*arguments, **common)
        heard.extend((partition, size) for partition, answer in enumerate(answers) for size in sizes(answer))
        return answers

    ask, build = Supervised.ask, Solver.__init__
    monkeypatch.setattr(Supervised, "ask", overheard)
    monkeypatch.setattr(Solver, "__init__", lambda *given, **more: solved.append(given[1]) or build(*given, **more))
    assert solve_here(hierarchy, "newton").status == "solved"

    boundary = [
        (len(part.shared), len(links), len(links) * (len(links) + 1) // 2)
        for part, links in zip(lifted.parts, lifted.sharing("flows").values_held(), strict=True)
    ]
    assert heard and all(size in boundary[partition] for partition, size in heard)
    assert max(problem.variables.is_state.sum() for problem in solved) < lifted.problem.variables.is_state.sum() / 2


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_factorisation_agrees_with_a_dense_one(seed):
    rng = np.random.default_rng(seed)
    holders = np.array([rng.choice(7, 2, replace=False) for _ in range(60)])
    unknowns = [np.flatnonzero((holders == block).any(axis=1)) for block in range(7)]
    blocks = [(root := rng.normal(size=(len(own), len(own)))) @ root.T for own in unknowns]
    dense, right = 0.1 * np.eye(60), rng.normal(size=60)
    for own, block in zip(unknowns, blocks, strict=True):
        dense[np.ix_(own, own)] += block
    fronts, blocks = Fronts(unknowns, 60), [block[np.tril_indices(len(block))] for block in blocks]
    np.testing.assert_allclose(fronts.solve(blocks, 0.1, right), np.linalg.solve(dense, right), atol=1e-9)
    assert fronts.solve(blocks, -1e3, right) is None
