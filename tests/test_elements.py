"""An element's changes are declared once, so Python, the terminal, a link and a record all agree on them."""

import re

import pytest
from driving import ROOT, solve_here

import gridstrata as gs
from gridstrata.app.state.address import read_query
from gridstrata.app.state.changes import applied, changes_from, changes_text, load_scale
from gridstrata.app.state.workspace import Workspace
from gridstrata.cli.parser import build_parser
from gridstrata.cli.subjects import system_from
from gridstrata.runs.record.setup import fingerprint

FLAGS = (
    "--new-bus 13:5:1 --new-branch 12:13:0.05:0.005:60 --new-generator 13:20:15 --storage 11:50:200:0.9 "
    "--scale-load 0.9 --branch-out 15 --ramps 0.2"
)
LINK = (
    "new_bus:13/5/1,new_branch:12/13/0.05/0.005/60,new_generator:13/20/15,new_storage:11/50/200/0.9,load:0.9,"
    "branch.15.in_service:0,ramps:0.2"
)


def in_python():
    return (
        gs.load("teaching_day")
        .with_new_bus(13, load_mw=5, load_mvar=1)
        .with_new_branch(12, 13, reactance_pu=0.05, resistance_pu=0.005, rating_mva=60)
        .with_new_generator(13, max_mw=20, cost_usd_per_mwh=15)
        .with_new_storage(11, power_mw=50, energy_mwh=200, efficiency=0.9)
        .with_load(0.9)
        .with_branch(15, in_service=False)
        .with_ramps(0.2)
    )


def test_flags_and_a_link_make_the_same_changes_as_python():
    wanted, (changes, problems) = in_python(), changes_from(LINK)
    from_flags = system_from(build_parser().parse_args(["solve", "teaching_day", *FLAGS.split()]))
    for network in (from_flags, applied(gs.load("teaching_day"), changes)):
        assert (network.history, network.changes) == (wanted.history, wanted.changes)
        assert fingerprint(network) == fingerprint(wanted)
    assert not problems and changes_text(wanted.history) == LINK


@pytest.mark.parametrize(
    ("numbers", "words"),
    [("11:50", "BUS:POWER_MW:ENERGY_MWH"), ("11:-5:20", "Power .* 0 or more"), ("1.5:5:20", "bus")],
)
def test_a_flag_and_a_link_are_checked_alike(numbers, words):
    with pytest.raises(gs.InputError, match=words):
        system_from(build_parser().parse_args(["solve", "teaching_day", "--storage", numbers]))
    *_, (problem,) = read_query({"changes": f"new_storage:{numbers.replace(':', '/')}"}, "teaching_day", Workspace())
    assert re.search(words, problem)


def test_a_record_keeps_its_changes_as_values_and_its_notes_with_their_topics(tmp_path):
    network = gs.load("case14_ieee").with_load(1.1).with_load(0.5, buses=[3]).with_branch(14, in_service=False)
    solve_here(network, max_steps=1).save(tmp_path / "a.run")
    reopened = gs.open_run(tmp_path / "a.run").network
    assert (reopened.history, reopened.changes) == (network.history, network.changes)
    assert load_scale(reopened, ()) == 1.1 and "generator 5 trips" in " ".join(reopened.notes)
    assert "trips" not in " ".join(reopened.with_branch(14, in_service=True).notes)


def test_the_changes_of_a_released_record_are_read_from_their_words():
    network = gs.open_run(ROOT / "tests/records/format-3-changed.run").network
    assert load_scale(network, ()) == 0.9 and network.history[-1].title == "Branch 16 (12–13) is out of service"
    assert network.changes[-1] == "Branch 16 (12–13) is out of service. This splits off an island: bus 13."
    assert "splits off" not in " ".join(network.with_branch(16, in_service=True).notes)
