"""The agents' own solver, against dense linear algebra and Ipopt."""

import awkward
import numpy as np
import pytest
from driving import solve_here
from scipy import sparse

import gridstrata as gs
from gridstrata.engine.agents.agent import Agent
from gridstrata.engine.agents.lifted import AgentSpec, LiftedProblem
from gridstrata.engine.schemes.newton.agent import BarrierAgent, DampedInverse
from gridstrata.engine.solver import solver
from gridstrata.engine.solver.blocks import LEAF, BlockMatrix
from gridstrata.engine.solver.ipopt import Ipopt


@pytest.mark.parametrize("seed", range(8))
def test_the_block_factorisation_agrees_with_a_dense_one(seed):
    rng = np.random.default_rng(seed)
    slot = np.flatnonzero(rng.random(120) < 0.8)
    block = np.unique(slot // 4, return_inverse=True)[1]
    slot, size = 4 * block + slot % 4, len(slot)
    dense = rng.normal(size=(size, size)) * np.where(
        block[:, None] == block, 1, 0.1 * (rng.random((size, size)) < 0.02)
    )
    # As for an equation, some unknowns have nothing on the diagonal.
    np.einsum("ii->i", dense)[(slot % 2 == 0) & (np.bincount(block)[block] == 4)] = 0
    lower = sparse.coo_array(np.tril(dense))
    dense = np.tril(dense) + np.tril(dense, -1).T

    matrix = BlockMatrix(slot, rng.random(block.max() + 1) < 0.1 * (seed % 2), (lower.row, lower.col))
    values = matrix.zeros()
    values[matrix.places] = lower.data
    assert matrix.factorise(values) == (np.linalg.eigvalsh(dense) < 0).sum()
    right, chosen, inverse = rng.normal(size=size), rng.permutation(size)[:9], np.linalg.inv(dense)
    np.testing.assert_allclose(matrix.solve(right), inverse @ right, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(matrix.inverse_at(chosen)(), inverse[np.ix_(chosen, chosen)], atol=1e-8)


def agent_of(subject, kind):
    lifted = LiftedProblem(gs.partition(subject, 3))
    agent = lifted.agent(AgentSpec(kind, None, share="flows"), 0)
    return agent, agent.sharing @ agent.problem.variables.start


SUBJECTS = {
    "plain": "case118_ieee",
    "congested": "case73_ieee_rts__api",
    "awkward": awkward.with_features(awkward.dispatchable_load, awkward.dc_line, awkward.phase_shifter),
    "pyomo": "gas_network",
}


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_it_finds_ipopts_solution_without_ipopt(subject, monkeypatch):
    agent, targets = agent_of(subject, Agent)
    rng = np.random.default_rng(0)
    monkeypatch.setattr(solver, "Ipopt", None)
    for _ in range(3):
        agent.solve(targets, agent.scales.price * rng.normal(size=len(targets)), agent.scales.flows_rho)
        theirs = Ipopt(agent.penalised, agent.weight, {"tol": 1e-9}).solve(agent.problem.variables.start).point
        cost = agent.penalised.objective
        assert agent.weight * cost(agent.point.x) == pytest.approx(agent.weight * cost(theirs.x), abs=1e-4)
        np.testing.assert_allclose(agent.sharing @ agent.point.x, agent.sharing @ theirs.x, atol=2e-3)


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_an_agents_reported_response_is_what_it_then_does(subject):
    agent, targets = agent_of(subject, BarrierAgent)
    shift, nothing = np.random.default_rng(0).normal(size=len(targets)), 0 * targets

    def respond(targets, barrier):
        agent.respond(targets, nothing, barrier, 1.0, may_relax=False)
        agent.termination = solver.Termination(barrier, 1e-11, 1e-10)
        agent.solve(targets, nothing, agent.scales.flows_rho)
        return agent.respond(targets, nothing, barrier, 1.0, may_relax=False)

    here = respond(targets, 1e-3)
    predicted = agent._inverse._matrix @ shift
    moved = respond(targets + 1e-6 * shift, 1e-3).reply.shared - here.reply.shared
    np.testing.assert_allclose(moved / 1e-6, predicted, atol=2e-3)
    moved = respond(targets, 1e-3 + 1e-7).reply.shared - here.reply.shared
    np.testing.assert_allclose(moved / 1e-7, here.to_barrier, atol=2e-3 * np.abs(here.to_barrier).max())


@pytest.mark.parametrize(("lowest", "is_convex"), [(0.0, True), (-0.005, False), (-0.5, True)])
def test_the_curvature_is_that_of_the_sensitivity_made_positive(lowest, is_convex):
    rng = np.random.default_rng(0)
    modes, values, error = (
        np.linalg.qr(rng.normal(size=(6, 6)))[0],
        np.array([lowest, 0, 0.1, 0.5, 1, 4]),
        rng.random(6),
    )
    inverse = DampedInverse((modes * values) @ modes.T, is_convex)
    stiffness, terms = 1 / (np.abs(values) + 0.01), inverse.curvature(error, 0.01)
    np.testing.assert_allclose(terms.block, ((modes * stiffness * (1 - np.abs(values))) @ modes.T)[np.tril_indices(6)])
    np.testing.assert_allclose(terms.pull, (modes * stiffness) @ modes.T @ error)
    assert inverse.softest() == pytest.approx(4)


@pytest.mark.parametrize("scheme", ["hierarchical", "newton"])
def test_ipopt_takes_over_where_it_gives_up(scheme, monkeypatch):
    quick = solve_here("case30_ieee", scheme)
    monkeypatch.setattr(solver, "minimise", lambda *_: (None, 0))
    slow = solve_here("case30_ieee", scheme)
    assert slow.status == quick.status
    assert slow.objective == pytest.approx(quick.objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_leaves_are_eliminated_as_a_dense_factorisation_would(seed):
    rng = np.random.default_rng(seed)
    dense, parents = np.diag(rng.normal(size=20)), rng.integers(12, size=8)
    dense[:12, :12] = rng.normal(size=(12, 12))
    dense[np.arange(12, 20), parents] = rng.normal(size=8)
    order = rng.permutation(20)
    dense = (np.tril(dense) + np.tril(dense, -1).T)[np.ix_(order, order)]
    lower = sparse.coo_array(np.tril(dense))

    matrix = BlockMatrix(np.where(order < 12, order, LEAF), np.zeros(3, dtype=bool), (lower.row, lower.col))
    values = matrix.zeros()
    values[matrix.places] = lower.data
    assert matrix.factorise(values) == (np.linalg.eigvalsh(dense) < 0).sum()
    right, chosen, inverse = rng.normal(size=20), np.flatnonzero(order < 5), np.linalg.inv(dense)
    np.testing.assert_allclose(matrix.solve(right), inverse @ right, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(matrix.inverse_at(chosen)(), inverse[np.ix_(chosen, chosen)], atol=1e-8)


@pytest.mark.parametrize("corner", [[[2, 1], [1, 3]], [[-2, 1], [1, -3]], [[0, 0], [0, 0]], [[1, 1], [1, 1 + 1e-13]]])
def test_a_block_is_inverted_whether_or_not_its_first_half_is_a_pivot(corner):
    rng = np.random.default_rng(0)
    for _ in range(50):
        dense = rng.normal(size=(4, 4))
        dense[:2, :2] = corner
        dense, lower = np.tril(dense) + np.tril(dense, -1).T, np.tril_indices(4)
        matrix = BlockMatrix(np.arange(4), np.zeros(1, dtype=bool), lower)
        values = matrix.zeros()
        values[matrix.places] = dense[lower]
        assert matrix.factorise(values) == (np.linalg.eigvalsh(dense) < 0).sum()
        np.testing.assert_allclose(dense @ matrix.solve(np.ones(4)), 1, rtol=1e-9)
