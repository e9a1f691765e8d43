"""What the app's figures are of, with real runs and without a browser."""

import asyncio
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from driving import fields_of, solve_here

import gridstrata as gs
from gridstrata.app.compare_page import CompareView
from gridstrata.app.controls.bars import StatusLine
from gridstrata.app.controls.downloads import exported
from gridstrata.app.controls.run_list import RunLines
from gridstrata.app.state.changes import with_addition, with_field, with_ramps
from gridstrata.app.state.navigator import Navigator
from gridstrata.app.state.opening import open_files, sort_out
from gridstrata.app.state.runner import Runner
from gridstrata.app.state.session import Session
from gridstrata.app.tabs.outages import OutagesTab
from gridstrata.network.errors import amount
from gridstrata.views.explanation import explanation
from gridstrata.views.scene import Scene


class App:
    def __init__(self, **query):
        self.loop, self.state = asyncio.new_event_loop(), Session()
        self.go = Navigator(self.state, Runner(self.state))
        self.line, self.compare = StatusLine(self.state), CompareView(self.go, False)
        self.do(self.go.visit, {"ranks": "1", **query})

    def do(self, action, *given, **named):
        async def to_the_end():
            self.state.act(action, *given, **named)
            await asyncio.sleep(0)
            for name in (*list(self.state.tasks._named), "value", "job", "baseline"):
                await self.state.tasks.finished(name)
            self.state.tasks.cancel("pace", "optimum")
            await asyncio.sleep(0)
            self.state.view.timeline.step = self.state.view.timeline.last

        self.loop.run_until_complete(to_the_end())
        assert not self.state.problem
        return self.line.words["details"]

    def change(self, changed, **given):
        return self.do(self.go.change, partial(changed, **given))

    def moved(self):
        self.do(self.go.turn_to, "Compare")
        return " ".join(cell for row in self.compare.moved.content["rows"] for cell in row)


def test_a_difference_is_against_the_run_before_the_last_change_and_names_it():
    app, day = App(case="teaching_day"), gs.load("teaching_day")
    slow = day.with_ramps(0.1)
    app.do(app.go.run)
    app.change(with_ramps, typed="10%")
    words = app.change(with_addition, key="new_storage", typed=[11, 40, 160])
    costs = [solve_here(each).objective for each in (day, slow, slow.with_new_storage(11, power_mw=40, energy_mwh=160))]
    found = re.match(
        r"It costs (\S+) \$ less than before “Battery 1 at bus 11.*”, and (\S+) \$ more than on the unchanged", words
    )
    assert [float(each.replace(",", "")) for each in found.groups()] == pytest.approx(
        [costs[1] - costs[2], costs[2] - costs[0]], abs=20
    )
    assert re.search(r"generator \d [+-][\d.]+ in hour \d+", app.moved())


def test_only_solved_runs_have_a_difference_and_compare_shows_the_newest_pair():
    app = App(case="teaching", scheme="hierarchical")
    app.do(app.go.run)
    assert (
        "before" not in app.change(with_field, key="bus.3.load_mw", typed=60)
        and app.state.view.run.status == "approximate"
    )
    assert "more than before “Bus 3 takes 60 MW" in app.do(app.go.go_on, scheme="newton")
    app.do(app.go.undo)
    assert (app.state.view.run.status, app.state.view.run.options["scheme"]) == ("approximate", "hierarchical")

    app.do(app.go.set_option, "scheme", "newton")
    app.change(with_field, key="bus.6.load_mw", typed=10)
    assert "Bus 6 takes 10" in app.moved() and "Prices" in app.moved()
    app.do(app.go.turn_to, "Explore")
    assert "before" not in app.change(with_field, key="bus.7.load_mw", typed=9000)
    assert "Bus 7 takes 9000" in (moved := app.moved()) and "Only solved runs" in moved and "nan" not in moved
    assert app.state.compared[-1] is app.state.view.run


def test_the_unchanged_run_outlasts_a_dozen_changes_and_the_list_says_what_has_left():
    app = App(case="teaching", scheme="newton")
    app.do(app.go.run)
    first, lines = app.state.view.run, RunLines(app.go, None)
    for count in range(13):
        words = app.change(with_addition, key="new_generator", typed=[2, 3, 1 + count])
    assert f"and {amount(first.objective - app.state.view.run.objective)} $/h less than on the unchanged" in words
    app.do(app.go.turn_to, "Compare")
    assert first in app.state.runs and "2 older ones" in lines.content["dropped"]


def test_runs_are_named_by_what_the_user_chose(tmp_path):
    plain = gs.partition("case30_ieee", 2)
    solve_here(plain.with_buses([3, 4], 1).with_buses([9], 2), "newton").save(tmp_path / "a.run")
    runs = [solve_here(plain, "newton"), tmp_path / "a.run", solve_here(gs.partition("case30_ieee", 2, 4), "newton")]
    assert gs.compare(runs).labels == [
        "newton",
        "newton, 3, 4 moved to partition 1, 9 moved to partition 2",
        "newton, 4 subpartitions",
    ]


def test_a_lines_card_speaks_of_the_whole_day_and_of_a_line_that_is_off():
    network = gs.load("teaching_day").with_branch(1, rating_mva=150).with_branch(8, in_service=False)
    run, ends = solve_here(network, tolerance=1e-7), network.table("branches")[["from_bus", "to_bus"]] - 1
    words = explanation(run.record, *ends.loc[1], 0).words
    saved = run.objective - solve_here(network.with_branch(1, rating_mva=150.1), tolerance=1e-7).objective
    assert run.branches["loading_percent"][1, 1] < 99 and re.search(r"in hours (\d+, )*\d+", words)
    assert float(re.search(r"save ([\d,.]+) \$ in all", words)[1].replace(",", "")) == pytest.approx(
        10 * saved, rel=0.03
    )
    assert explanation(run.record, *ends.loc[8], 0).words == "Branch 8 is off, and carries nothing."
    assert "No limit binds here in any hour" in explanation(run.record, *ends.loc[10], 0).words


def test_a_curve_of_load_keeps_the_other_profiles_and_a_second_table_leaves_no_trace():
    day = gs.load("teaching_day")
    for before, after in zip(day.each_snapshot(), day.with_day("gentle").each_snapshot(), strict=True):
        assert np.array_equal(before.generators.p_max, after.generators.p_max)
    table = {"time": ["18:00", "18:30"], "load": [0.1, 0.1], "bus 3": [0.5, 0.25]}
    loads = [
        each.table("buses")["load_mw"] for each in day.with_periods(table).with_day("evening peak").each_snapshot()
    ]
    usual = gs.load("teaching").table("buses")["load_mw"]
    assert [each[bus] / usual[bus] for bus in (3, 6) for each in loads] == pytest.approx([0.5, 0.25, 1.0, 0.995])
    (change,) = day.with_periods(table).with_day("gentle").with_periods([1, 0.9, 0.8]).changes
    assert change.startswith("There are 3 periods")


def test_a_reopened_runs_changes_are_reset_though_its_case_is_in_no_catalogue(tmp_path):
    mine = gs.load(fields_of("teaching"))
    solve_here(mine.with_load(0.8).with_branch(15, in_service=False), "newton").save(tmp_path / "a.run")
    app = App(case="case5_pjm")
    app.do(open_files, app.go, {"a.run": (tmp_path / "a.run").read_bytes()}, app.go.newest_request)
    app.do(app.go.reset)
    assert app.state.view.run.network.changes == () and app.state.view.run.objective == pytest.approx(
        solve_here(mine).objective, rel=2e-4
    )


def test_the_outage_list_has_every_row():
    app = App(case="case30_ieee", scheme="newton", formulation="dc")
    app.do(app.go.run)
    (tab := OutagesTab(app.go)).__panel__()
    app.do(tab._find, "branches")
    assert len(tab.table.content["rows"]) == 41


def test_a_silence_of_100_steps_ends_solved_and_one_without_end_is_named():
    assert solve_here("case118_ieee", "robust", loss=0.2, silent="2:50-149").status == "solved"
    run = solve_here("teaching", "robust", silent="2:5-100000", max_steps=20)
    assert run.status == "step_limit" and "silence of partition 2" in run.reason


def test_up_to_seven_partitions_have_a_colour_each():
    for count in range(2, 8):
        assert len(set(Scene(gs.partition("case118_ieee", count)).partition_colour)) == count


def test_a_download_keeps_a_name_in_any_script():
    network = gs.load("teaching")
    run = solve_here(replace(network, case=replace(network.case, name="华东 сеть")))
    name, content = exported(run, "m")
    assert name == "华东_сеть_central.m" and len(sort_out({name: content}).networks) == 1


@pytest.mark.parametrize(
    "suffix",
    ["m", "mat", "raw", "json", "nc", "zip", "xlsx", "xls", "csv", "geojson", "run", "m.gz", "rawx", "aux", "epc"],
)
def test_a_broken_files_message_is_ours(suffix):
    starts = (
        b"",
        b"PK\x03\x04",
        b"\x89HDF\r\n\x1a\n",
        b"MATLAB 5.0 MAT-file",
        b"\x1f\x8b\x08",
        b'{"_module": "pandapower.auxiliary", "_class": "pandapowerNet", ',
    )
    for start in starts[:: 2 if suffix == "mat" else 1]:
        (problem,) = set(sort_out({f"сеть.{suffix}": start + np.random.default_rng(0).bytes(300)}).problems)
        assert "сеть" in problem and problem.endswith((".", "?")), problem
        assert not re.search(r"Error|Errno|Traceback|codec|[Ee]xpect|gridstrata-|line \d+ column", problem), problem
