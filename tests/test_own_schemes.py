"""Schemes that users write."""

import re
import runpy
import sys
import threading
import time

import numpy as np
import pytest
from driving import ROOT, command, command_json, solve_here, until

import gridstrata as gs
from gridstrata.cli import main
from gridstrata.engine.schemes import registry

EXAMPLE = ROOT / "examples/own_scheme.py"


@pytest.fixture
def over_relaxed():
    return runpy.run_path(str(EXAMPLE))["over_relaxed"]


@pytest.mark.parametrize(("case", "rho"), [("case118_ieee", 1e6), ("gas_network", 2e5)])
def test_without_overshoot_the_example_takes_the_very_steps_of_hierarchical(over_relaxed, case, rho):
    hierarchy = gs.partition(case)
    theirs = solve_here(hierarchy, "hierarchical", rho=rho)
    ours = gs.solve(hierarchy, over_relaxed, alpha=1, rho=rho, ranks=2, progress=False)
    assert ours.steps == theirs.steps > 5
    for mine, its in zip(ours.frames, theirs.frames, strict=True):
        for name in ("objective", "copies", "targets", "prices", "primal_residual", "dual_residual", "dual_tolerance"):
            np.testing.assert_array_equal(getattr(mine, name), getattr(its, name))


def test_the_example_runs_from_the_terminal_alike_on_any_ranks_and_is_a_run_like_any_other(tmp_path, over_relaxed):
    words = ["solve", "case118_ieee", "--scheme", f"{EXAMPLE}:over_relaxed", "--set", "alpha=1.5"]
    one, two = command_json(*words, "--ranks", 1), command_json(*words, "--ranks", 2, "--run", tmp_path / "a.run")
    assert (one["ranks"], two["ranks"], two["scheme"]) == (1, 2, "over_relaxed")
    assert one["objective"] == two["objective"] == solve_here("case118_ieee", over_relaxed, alpha=1.5).objective
    on_pyomo = solve_here("gas_network", over_relaxed, alpha=1.5)
    assert on_pyomo.objective == pytest.approx(solve_here("gas_network").objective, rel=0.01)
    assert command(EXAMPLE, program=[sys.executable]).stdout.count("approximate") == 2
    assert EXAMPLE.read_text().partition("\n\n\n")[2].partition("\n\n\n")[0] in (ROOT / "docs/schemes.md").read_text()

    registry._users.clear()
    run = gs.open_run(tmp_path / "a.run")
    assert run.options["alpha"] == 1.5 and b"agents." not in (tmp_path / "a.run").read_bytes()
    gs.export(run, tmp_path / "a.png")
    assert gs.compare([run, solve_here("case118_ieee")]).labels[0] == "over_relaxed, alpha 1.5"
    with pytest.raises(gs.InputError, match="over_relaxed is not defined here.*FILE.py:over_relaxed"):
        run.resume()
    assert command_json("solve", tmp_path / "a.run", *words[2:4])["steps"] > two["steps"]
    assert run.options["alpha"] == 1.5 and run.refine(progress=False).status == "solved"


def misbehaving(fault):
    @gs.scheme
    def faulty(agents):
        targets, prices = agents.start()
        for step in range(99):
            values = agents.solve(targets, prices, agents.rho)
            targets = agents.average(values)
            prices = prices + agents.rho * (values - targets)
            yield (targets, prices) if step < 3 else fault(agents, targets, prices)

    return faulty


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (
            lambda agents, targets, prices: (targets * np.nan, prices),
            "targets that faulty yielded at line .* not a finite",
        ),
        (lambda agents, targets, prices: (targets, prices[1:]), r"prices .* must have the shape \(24,\)"),
        (lambda agents, targets, prices: "solved", "is not a pair of targets and prices"),
        (lambda agents, targets, prices: agents.solve(targets, prices, -1), "ρ passed to solve is negative"),
        (lambda agents, targets, prices: sys.exit(), "SystemExit"),
    ],
)
def test_a_scheme_that_breaks_the_rules_fails_with_a_reason_and_keeps_its_frames(fault, words):
    run = solve_here("teaching", misbehaving(fault))
    assert (run.status, run.steps) == ("failed", 3)
    assert re.search(words, run.reason)


def test_a_scheme_cannot_call_itself_solved():
    @gs.scheme
    def quits(agents):
        yield agents.solve(*agents.start(), agents.rho), agents.start()[1]

    @gs.scheme
    def idle(agents):
        while True:
            yield agents.start()

    @gs.scheme
    def frozen(agents):
        """It holds every agent at a point that balances but is not the optimum."""
        while True:
            agents.solve(agents.start()[0], 0, 1e9)
            yield agents.start()

    assert "returned before" in solve_here("teaching", quits).reason
    assert "did not call agents.solve" in solve_here("teaching", idle).reason
    network = gs.load("teaching")
    dear = solve_here(network.with_generator(1, cost_scale=4))
    for share in ("nodes", "flows"):
        run = solve_here(network, frozen, start_from=dear, share=share)
        assert run.frames[-1].worst_imbalance < 0.1 and run.objective > 1.02 * solve_here(network).objective
        assert run.status == "approximate" and "prices do not cancel" in run.reason


def test_an_exception_shows_the_users_line_and_prints_reach_the_user(capfd):
    def divide(agents, targets, prices):
        print("about to divide")
        return 1 / 0

    run = gs.solve("teaching", misbehaving(divide), progress=False)
    assert (run.status, run.steps) == ("failed", 3)
    assert f"at line {divide.__code__.co_firstlineno + 2}. ZeroDivisionError" in run.reason
    assert "return 1 / 0" in run.reason and "driver" not in run.reason
    until(lambda: "about to divide" in capfd.readouterr().err)


def test_a_scheme_that_hangs_can_be_stopped():
    run = gs.start("teaching", misbehaving(lambda *_: time.sleep(1e4)))
    until(lambda: run.steps == 3)
    run.stop()
    assert (run.status, run.steps) == ("stopped", 3)


def test_a_penalty_for_each_entry_acts_on_that_entry():
    @gs.scheme(share="flows", start="flat")
    def uneven(agents, soft: int = 0):
        targets, prices = agents.start()
        rho = np.where(np.arange(len(targets)) == soft, 1e3, 1e7)
        gaps.append(np.abs(agents.solve(targets, prices, rho) - targets))
        yield targets, prices

    gaps = []
    run = solve_here("teaching", uneven, soft=4)
    assert np.argmax(gaps[0]) == 4 and run.record.frames[0].event == "flat start"


def test_start_share_and_epsilon_do_what_they_say(over_relaxed):
    flat, coarse = (solve_here("teaching", over_relaxed, alpha=1, start=start) for start in ("flat", "coarse"))
    assert flat.objective == solve_here("teaching", "decentralized").objective != coarse.objective
    optimum = solve_here("teaching").objective
    for options in ({"epsilon": 2e-6, "rho": 1e5}, {"share": "flows"}):
        run = solve_here("teaching", "hierarchical", **options)
        assert (run.status, run.objective) == ("solved", pytest.approx(optimum, rel=1e-3))
    for scheme, start in (("newton", "flat"), ("central", "coarse")):
        run = solve_here("teaching", scheme, start=start)
        assert (run.record.frames[0].event, run.objective) == (f"{start} start", pytest.approx(optimum, rel=1e-4))


def test_what_is_no_scheme_is_named(over_relaxed, capsys):
    def plain(agents):
        yield

    def with_rho(agents, rho=1):
        yield

    def locked(agents):
        yield lock

    lock, plain.__name__ = threading.Lock(), "newton"
    for attempt, words in (
        (lambda: gs.scheme(len), "must be a function that yields"),
        (lambda: gs.scheme(plain), "newton is a built-in scheme"),
        (lambda: gs.scheme(with_rho), "Read agents.rho"),
        (lambda: gs.solve("teaching", locked), "Put @gridstrata.scheme above locked"),
        (lambda: gs.solve("teaching", gs.scheme(locked)), "cannot be sent to the engine"),
        (lambda: gs.solve("teaching", over_relaxed, alpha="big"), "alpha of over_relaxed must be a finite number"),
        (lambda: gs.solve("teaching", over_relaxed, beta=1), "no option 'beta'; choose from alpha"),
        (lambda: gs.solve("teaching", "hierarchical", start="flat"), "always has a coarse start"),
        (lambda: gs.solve("teaching", "robust", epsilon=1e-3), "paper's stopping rule"),
    ):
        with pytest.raises(gs.InputError, match=words):
            attempt()
    assert main(["solve", "teaching", "--scheme", f"{EXAMPLE}:other"]) == 2
    assert "it has over_relaxed" in capsys.readouterr().err
