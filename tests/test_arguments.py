"""An argument of the wrong kind gets a plain error, and a scheme's parameters keep to their declarations."""

from typing import Literal

import numpy as np
import pandas as pd
import pytest

import gridstrata as gs
from gridstrata.engine.schemes.registry import options_for

CALLS = [
    lambda run, x: gs.load(x),
    lambda run, x: gs.partition(run.network, levels=x),
    lambda run, x: gs.solve(run.hierarchy, x),
    lambda run, x: gs.solve(run.hierarchy, tolerance=x),
    lambda run, x: gs.export(run, x),
    lambda run, x: gs.compare([run]).moved(x),
    lambda run, x: run.table(x),
    lambda run, x: run.resume(scheme=x),
    lambda run, x: run.hierarchy.to_networkx(x),
    lambda run, x: run.network.table(x),
    lambda run, x: run.network.with_load(x),
    lambda run, x: run.network.with_branch(1, rating_mva=x),
]


@pytest.mark.parametrize("value", [None, pd.NA, np.nan, 10**400, np.array([1, 2])], ids=lambda value: str(value)[:5])
def test_a_missing_or_odd_value_is_refused(teaching_run, value):
    for call in CALLS:
        with pytest.raises(gs.InputError):
            call(teaching_run, value)


def test_no_does_not_mean_overwrite(tmp_path, teaching_run):
    (kept := tmp_path / "a.run").write_text("kept")
    for write in (teaching_run.save, lambda path, **flag: gs.solve("teaching", record=path, **flag)):
        with pytest.raises(gs.InputError, match="True or False"):
            write(kept, overwrite="no")
    assert kept.read_text() == "kept"


def typed(agents, count: int | None = None, mode: Literal["a", "b"] = "a", word: "str | None" = "x", gain=1):
    yield


@pytest.mark.parametrize(
    ("scheme", "given", "message"),
    [
        ("typed", {"count": 2.5}, "a whole number"),
        ("typed", {"mode": "c"}, "'a' or 'b'"),
        ("typed", {"word": 3}, "text"),
        ("typed", {"gain": 10**400}, "a finite number"),
        ("typed", {"gain": None}, "a finite number"),
        ("accelerated", {"memory": -1}, "0 or more"),
        ("atc", {"cap": 0}, "above 0"),
        ("app", {"beta": -1.0}, "above 0"),
    ],
)
def test_a_parameter_outside_its_type_or_limits_is_refused(scheme, given, message):
    gs.scheme(typed)
    with pytest.raises(gs.InputError, match=f"{next(iter(given))} of {scheme} must be .*{message}"):
        options_for(scheme=scheme, **given)


def test_parameters_arrive_with_their_declared_types():
    found = options_for(scheme=gs.scheme(typed), count=np.int64(3), word=None, gain=1.5).parameters
    assert found == {"count": 3, "mode": "a", "word": None, "gain": 1.5} and type(found["count"]) is int


def test_a_parameter_cannot_hide_an_option():
    def own(agents, tolerance: float = 5.0):
        yield

    with pytest.raises(gs.InputError, match="tolerance of own has the name of an option"):
        gs.scheme(own)
