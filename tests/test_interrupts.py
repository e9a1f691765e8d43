"""Signals and errors that arrive while Ipopt is calling back into Python."""

import signal

import pytest

import gridstrata as gs
from gridstrata.engine.agents.lifted import LiftedProblem
from gridstrata.engine.solver.binding import chosen_solver
from gridstrata.engine.solver.ipopt import Ipopt, _Callbacks

CALLBACKS = [name for name in vars(_Callbacks) if not name.startswith("_")]
if chosen_solver() == "casadi":
    # It takes the patterns when the problem is stated, and never from within Ipopt.
    CALLBACKS = [name for name in CALLBACKS if not name.endswith("structure")]


@pytest.fixture
def problem():
    return LiftedProblem(gs.partition("teaching")).problem


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def stop_signal(request):
    """A signal that interrupts, as both do on the command line."""
    before = signal.signal(request.param, signal.default_int_handler)
    yield request.param
    signal.signal(request.param, before)


@pytest.mark.parametrize("name", CALLBACKS)
def test_a_signal_in_any_callback_ends_the_solve_at_once(problem, monkeypatch, stop_signal, name):
    callback, unsent = getattr(_Callbacks, name), []

    def interrupted(*arguments):
        if unsent:
            signal.raise_signal(unsent.pop())
        return callback(*arguments)

    monkeypatch.setattr(_Callbacks, name, interrupted)
    solver = Ipopt(problem, 1e-3)
    unsent.append(stop_signal)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(problem.variables.start)
    assert solver.callbacks.iterations <= 1
    assert signal.getsignal(stop_signal) is signal.default_int_handler

    again = solver.solve(problem.variables.start)
    assert again.converged and again.iterations > 1


@pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian"])
def test_an_error_in_the_model_comes_out_of_the_solve(problem, monkeypatch, name):
    def fail(*_):
        raise MemoryError(name)

    monkeypatch.setattr(type(problem), name, fail)
    with pytest.raises(MemoryError, match=name):
        Ipopt(problem, 1e-3).solve(problem.variables.start)
