"""The first-order schemes, and messages that are lost, late or noisy."""

import runpy

import numpy as np
import pytest
from driving import ROOT, command, command_json, solve_here, until, validated

import gridstrata as gs
from gridstrata.engine.agents.lifted import LiftedProblem
from gridstrata.engine.driver.first_order.communication import Communication
from gridstrata.engine.driver.options import Options
from gridstrata.engine.schemes.registry import find
from gridstrata.sample_cases.catalogue import pglib


class TwoAgents:
    """Two holders of one value, with the costs (x − 1)² and 3·(x − 5)². They agree at 4, at a price of 6."""

    rho, arrived = 2.0, np.ones(2, bool)

    def start(self):
        return np.zeros(2), np.zeros(2)

    def solve(self, targets, prices, rho):
        self.values = (np.array([2, 30]) - prices + rho * targets) / (np.array([2, 6]) + rho)
        return self.values

    def average(self, values):
        return np.full(2, values.mean())

    def exchange(self, values):
        return values[::-1]

    def sum(self, values):
        return values.sum(axis=-1)


def values_of(name, steps, **parameters):
    agents = TwoAgents()
    return np.array([agents.values for _ in zip(range(steps), find(name).function(agents, **parameters), strict=False)])


def test_app_follows_kim_and_baldicks_updates():
    """Each minimises f + β/2·(x − x₀)² + γ·x·(x₀ − y₀) ± λ·x, and then λ grows by α·(x − y)."""
    (alpha, beta, gamma), x, y, price, expected = (0.6, 5.0, 1.4), 0.0, 0.0, 0.0, []
    for _ in range(8):
        x, y = (
            (2 + beta * x - gamma * (x - y) - price) / (2 + beta),
            (30 + beta * y - gamma * (y - x) + price) / (6 + beta),
        )
        price += alpha * (x - y)
        expected.append((x, y))
    np.testing.assert_allclose(values_of("app", 8, alpha=alpha / 2, beta=beta / 2, gamma=gamma / 2), expected)


def test_atc_follows_the_updates_of_target_cascading():
    """Each minimises f + λ·(x − t) + (w·(x − t))². Then λ grows by 2w²·(x − t), and w by a factor."""
    weight, target, prices, expected = np.sqrt(0.1), 0.0, np.zeros(2), []
    for _ in range(8):
        values = (np.array([2, 30]) - prices + 2 * weight**2 * target) / (np.array([2, 6]) + 2 * weight**2)
        target = values.mean()
        prices, weight = prices + 2 * weight**2 * (values - target), 1.2 * weight
        expected.append(values)
    np.testing.assert_allclose(values_of("atc", 8, growth=1.2**2, first=0.1), expected)


def test_acceleration_finishes_a_quadratic_problem_in_a_few_steps():
    assert values_of("accelerated", 6)[-1] == pytest.approx([4, 4], abs=1e-5)
    assert values_of("hierarchical", 6)[-1] != pytest.approx([4, 4], abs=1e-2)


@pytest.mark.parametrize("scheme", ["app", "robust"])
def test_without_faults_it_takes_admms_very_steps(scheme):
    admm, run = solve_here("teaching", "hierarchical", share="flows"), solve_here("teaching", scheme)
    assert run.status == "solved"
    np.testing.assert_allclose(run.history["objective"], admm.history["objective"], rtol=1e-7)


@pytest.mark.parametrize("name", ["case14_ieee", "case30_ieee", "case73_ieee_rts", "case118_ieee"])
def test_accelerated_reaches_the_published_optimum(name):
    run = solve_here(name, "accelerated")
    assert run.status == "solved" and validated(run).holds()
    assert validated(run).cost == pytest.approx(pglib()[name].optimum, rel=1e-3)


def test_accelerated_needs_fewer_steps_when_it_adapts_its_penalties():
    plain, adapting = (solve_here("case57_ieee__api", "accelerated", adapt_every=each) for each in (0, 25))
    assert adapting.status == "solved" and adapting.steps < 0.7 * plain.steps
    assert validated(adapting).cost == pytest.approx(pglib()["case57_ieee__api"].optimum, rel=3e-4)


@pytest.mark.parametrize("scheme", ["accelerated", "app", "atc", "robust"])
def test_each_solves_a_pyomo_model_under_mpi(scheme):
    model = runpy.run_path(str(ROOT / "examples/own_model.py"))["model"]
    run = gs.solve(gs.partition(model, 4), scheme, ranks=2, max_steps=1000, progress=False)
    assert (run.status, run.objective) == ("solved", pytest.approx(solve_here(model).objective, rel=2e-3))


def test_a_penalty_that_grows_too_fast_freezes_and_the_status_says_so():
    run = solve_here("teaching", "atc", first=10, growth=1.5, cap=1e5, start="flat")
    assert run.status != "solved" and run.objective > 1.01 * solve_here("teaching").objective


@pytest.mark.parametrize("seed", range(3))
def test_under_loss_plain_admm_agrees_on_a_wrong_answer_and_robust_does_not(seed):
    optimum = pglib()["case73_ieee_rts"].optimum
    plain = solve_here("case73_ieee_rts", "hierarchical", share="flows", loss=0.2, seed=seed)
    assert plain.status == "approximate" and "prices do not cancel" in plain.reason
    assert validated(plain).imbalance_mva < 0.1 and validated(plain).cost > 1.001 * optimum
    robust = solve_here("case73_ieee_rts", "robust", loss=0.2, seed=seed)
    assert robust.status == "solved" and validated(robust).holds()
    assert validated(robust).cost == pytest.approx(optimum, rel=1e-3)
    assert robust.summary()["messages_lost"] / robust.summary()["messages_sent"] == pytest.approx(0.2, abs=0.05)


def test_a_seed_gives_one_run_on_any_ranks_and_the_record_has_the_true_imbalance():
    faults = {"loss": 0.2, "delay": 2, "noise": 1e-3, "silent": {2: (3, 5)}, "max_steps": 12}
    alone, other = (solve_here("teaching", "hierarchical", seed=seed, **faults) for seed in (7, 8))
    flags = "--loss 0.2 --delay 2 --noise 1e-3 --silent 2:3-5 --max-steps 12 --seed 7 --ranks 2 --json"
    assert (
        gs.solve("teaching", seed=7, ranks=2, progress=False, **faults).objective == alone.objective != other.objective
    )
    assert f'"objective": {alone.objective!r}' in command("solve", "teaching", *flags.split()).stdout
    assert validated(alone).imbalance_mva == pytest.approx(alone.frames[-1].worst_imbalance)
    assert [frame.step for frame in alone.frames if frame.silent.tolist() == [1]] == [3, 4, 5]

    clean = solve_here("teaching", "hierarchical", loss=0, delay=0, noise=0, seed=3)
    assert clean.objective == solve_here("teaching", "hierarchical").objective
    # Three towns in a ring: each sends both neighbours a voltage and an angle for the two ends of their tie line.
    assert clean.history[["messages_sent", "numbers_sent", "numbers_lost"]].drop_duplicates().values.tolist() == [
        [6, 24, 0]
    ]
    assert command_json("solve", "teaching", "--scheme", "newton")["numbers_sent"] > 100


def heard_in(steps, **options):
    """What each entry hears when every holder sends the number of the step."""
    communication, heard = Communication(LiftedProblem(gs.partition("teaching")).sharing("flows")), []
    for step in range(1, steps + 1):
        communication.begin_step(step, Options(**options))
        heard.append((communication.exchange(np.full(24, float(step))), communication.arrived))
    return *map(np.array, zip(*heard, strict=True)), communication.sharing


def test_each_fault_does_what_it_says():
    steps = np.arange(1, 401)[:, None]
    heard, arrived, _ = heard_in(400, loss=0.3)
    np.testing.assert_array_equal(heard[30:], np.where(arrived, steps, np.roll(heard, 1, axis=0))[30:])
    assert arrived.mean() == pytest.approx(0.7, abs=0.03)
    heard = heard_in(400, delay=3)[0]
    assert set((steps - heard).ravel()) == {0, 1, 2, 3} and (np.diff(heard[4:], axis=0) >= 0).all()
    assert (heard_in(400, noise=0.05)[0] - steps).std() == pytest.approx(0.05, rel=0.05)
    heard, _, sharing = heard_in(9, silent={3: (4, 9)})
    np.testing.assert_array_equal(heard[-1], np.where(np.isin(sharing.value, sharing.values_held()[2]), 3, 9))


def test_a_silence_that_was_ordered_during_the_run_is_in_the_record_and_repeats():
    run = gs.start("case118_ieee", "robust", noise=0.01, max_steps=100_000)
    until(lambda: run.steps > 1)
    run.control.switch_silence(2)
    until(lambda: sum(len(frame.silent) for frame in run.frames) > 2)
    run.control.switch_silence(2)
    until(lambda: not any(len(frame.silent) for frame in run.frames[-3:]))
    run.stop()
    silent = [frame.step for frame in run.frames if len(frame.silent)]
    assert run.options["silent"] == {2: (silent[0], silent[-1])}
    again = gs.solve(run.hierarchy, **run.options | {"max_steps": run.steps}, progress=False)
    assert again.history["objective"].tolist() == run.history["objective"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": 1.5}, "Loss must be .* from 0 to 1"),
        ({"loss": -0.1}, "from 0 to 1"),
        ({"delay": 0.5}, "whole number"),
        ({"silent": {4: (1, 2)}}, "no partition 4"),
        ({"silent": {1: (9, 2)}}, "range is empty"),
        ({"silent": "3"}, "such as 3:20-40"),
        ({"scheme": "newton", "loss": 0.1}, "needs every agent's answer"),
        ({"scheme": "central", "delay": 1}, "sends no messages"),
    ],
)
def test_impossible_faults_are_named(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.solve("teaching", **options)
