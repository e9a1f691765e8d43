"""The app's state without a browser: whatever the order of steps and results, the newest value is what is shown."""

import asyncio
import random
from concurrent.futures import Future
from dataclasses import replace
from functools import cache, partial
from unittest import mock
from urllib.parse import parse_qsl

import numpy as np
import pytest
from driving import solve_here
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import gridstrata as gs
from gridstrata.app.state import runner
from gridstrata.app.state.address import query_of, read_query
from gridstrata.app.state.changes import (
    applied,
    changes_from,
    changes_text,
    with_addition,
    with_day,
    with_field,
    with_load_scale,
)
from gridstrata.app.state.gaps import Gaps
from gridstrata.app.state.navigator import Navigator
from gridstrata.app.state.opening import open_files
from gridstrata.app.state.session import Session
from gridstrata.app.state.settings import Settings, Split
from gridstrata.app.state.workspace import Workspace
from gridstrata.io.matpower.m_file import format_case
from gridstrata.io.numbers import typed_number
from gridstrata.runs.run import Run

SLEEP = asyncio.sleep


@cache
def case_file(name):
    return format_case(gs.load(name).case, "mine", []).encode()


@cache
def any_run():
    return solve_here("case5_pjm")


class HeldTicket(Future):
    """A ticket whose run begins and ends when the test says so. The steps of that run are of no interest here."""

    place, run, is_stopped = 0, None, False

    def __init__(self, order):
        super().__init__()
        self.order = order

    def watch(self):
        pass

    def stop(self):
        self.is_stopped = True

    def advance(self):
        if self.run is not None and not self.done():
            self.set_result(self.run)
        self.run = self.run or Run(any_run().record, self.order.scene.hierarchy, self.order.options)


class Visit(RuleBasedStateMachine):
    """The model is a list of (case, changes, scheme) with a place in it. Threads and runs end in any order."""

    def __init__(self):
        super().__init__()
        self.loop, self.threads, self.tickets = asyncio.new_event_loop(), [], []
        self.patches = [
            mock.patch("asyncio.to_thread", self._held_thread),
            mock.patch("asyncio.sleep", lambda seconds: SLEEP(0)),
            mock.patch.object(runner, "new_run", self._held_ticket),
            mock.patch.object(runner, "keep_pace", lambda *given: SLEEP(0)),
            mock.patch.object(Gaps, "find"),
            mock.patch.object(Gaps, "give"),
            mock.patch.object(runner.Runner, "find_baseline"),
        ]
        for patch in self.patches:
            patch.start()
        self._new_page()
        self.do(self.navigator.visit, {"case": "teaching"})
        self.settle()
        self.values, self.place, self.uploads, self.wanted_upload = [("teaching", (), "auto")], 0, 0, None
        self.asked = set()

    def _new_page(self):
        self.state = Session()
        self.navigator = Navigator(self.state, runner.Runner(self.state))

    async def _held_thread(self, function, *given):
        self.threads.append(done := asyncio.Event())
        await done.wait()
        return function(*given)

    def _held_ticket(self, order):
        self.tickets.append(HeldTicket(order))
        return self.tickets[-1]

    def do(self, action=lambda: None, *given):
        async def act():
            self.state.act(action, *given)
            for _ in range(12):
                await SLEEP(0)

        self.loop.run_until_complete(act())
        assert not self.state.problem

    def settle(self):
        while self.threads or any(not each.done() for each in self.tickets):
            self.thread_ends(0) if self.threads else self.run_advances(0)

    def expect(self, case=None, changes=None, scheme=None):
        before = self.values[self.place]
        value = case or before[0], before[1] if changes is None else changes, scheme or before[2]
        if value != before:
            self.values[self.place + 1 :], self.place, self.wanted_upload = [value], self.place + 1, None
        return value

    @rule(case=st.sampled_from(["teaching", "case5_pjm"]))
    def choose_case(self, case):
        if case != self.values[self.place][0]:
            self.expect(case, ())
            self.do(self.navigator.set_case, case)

    @rule(scheme=st.sampled_from(["newton", "hierarchical"]))
    def choose_scheme(self, scheme):
        if scheme != self.values[self.place][2]:
            self.expect(scheme=scheme)
            self.do(self.navigator.set_option, "scheme", scheme)

    @precondition(lambda self: self.state.shown and self.state.shown.value.case == self.navigator.value.case)
    @rule(bus=st.integers(2, 3), load=st.sampled_from([11.0, 12.0]))
    def change_a_load(self, bus, load):
        changes = (*(each for each in self.values[self.place][1] if each[0] != bus), (bus, load))
        if changes != self.values[self.place][1]:
            self.asked.add(self.expect(changes=changes))
            self.do(self.navigator.change, partial(with_field, key=f"bus.{bus}.load_mw", typed=load))

    @precondition(lambda self: self.state.shown and self.state.shown.value.case == self.navigator.value.case)
    @rule(has_day=st.booleans())
    def choose_a_day(self, has_day):
        changes = (*(each for each in self.values[self.place][1] if each != "day"), *["day"] * has_day)
        if changes != self.values[self.place][1]:
            self.asked.add(self.expect(changes=changes))
            self.do(self.navigator.change, partial(with_day, curve="gentle" * has_day))

    @precondition(lambda self: self.state.shown and self.state.shown.value.case == self.navigator.value.case)
    @rule()
    def add_a_generator(self):
        self.asked.add(self.expect(changes=(*self.values[self.place][1], "generator")))
        self.do(self.navigator.change, partial(with_addition, key="new_generator", typed=[2, 10, 5]))

    @rule()
    def press_run(self):
        self.asked.add(self.values[self.place])
        self.wanted_upload = None
        self.do(self.navigator.run)

    @precondition(lambda self: self.place > 0)
    @rule()
    def undo(self):
        self.place, self.wanted_upload = self.place - 1, None
        self.do(self.navigator.undo)

    @rule(share=st.floats(0, 0.999))
    def back_or_forward(self, share):
        if (place := int(share * len(self.values))) != self.place:
            self.place, self.wanted_upload = place, None
            self.do(self.navigator.visit, {}, self.state.workspace.history.entries[place].number)

    @precondition(lambda self: self.uploads < 4)
    @rule()
    def upload(self):
        self.uploads += 1
        self.wanted_upload = name = f"mine{self.uploads}"
        self.navigator.newest_request = request = object()
        self.do(open_files, self.navigator, {f"{name}.m": case_file("case5_pjm")}, request)

    @precondition(lambda self: not self.threads)
    @rule()
    def reload(self):
        workspace = self.state.workspace.handed_over()
        self._new_page()
        self.do(self.navigator.restore, workspace, {}, workspace.history.entry.number)

    @precondition(lambda self: self.threads)
    @rule(which=st.integers(0, 5))
    def thread_ends(self, which):
        before = self._labels()
        self.threads.pop(which % len(self.threads)).set()
        self.do()
        if (arrived := self._labels() - before) and self.wanted_upload in arrived:
            self.expect(self.wanted_upload, ())

    @precondition(lambda self: any(not each.done() for each in self.tickets))
    @rule(which=st.integers(0, 5))
    def run_advances(self, which):
        going = [each for each in self.tickets if not each.done()]
        going[which % len(going)].advance()
        self.do()

    def _labels(self):
        return {each.label for each in self.state.workspace.loaded.values()}

    @staticmethod
    def _facts(network, scheme):
        def change(words):
            if words.startswith("Bus"):
                return int(words.split()[1]), float(words.split()[3])
            return "generator" if "enerator" in words else "day"

        return network.name, tuple(map(change, network.changes)), scheme

    @invariant()
    def what_is_shown_is_the_newest_value_and_its_run(self):
        state, wanted = self.state, self.values[self.place]
        assert state.is_settled or self.threads
        if state.is_settled:
            assert self._facts(state.hierarchy.network, state.value.keywords()["scheme"]) == wanted
            own = [run for run in state.runs if self._facts(run.network, run.control.options.scheme) == wanted]
            assert state.view.run is (own[-1] if own else None)

    @invariant()
    def only_what_was_asked_for_is_solved_and_one_at_a_time(self):
        orders = [each.order for each in self.tickets]
        assert {self._facts(each.scene.hierarchy.network, each.options.scheme) for each in orders} <= self.asked
        assert sum(not (each.done() or each.is_stopped) for each in self.tickets) <= 1

    def teardown(self):
        try:
            self.settle()
            self.what_is_shown_is_the_newest_value_and_its_run()
            assert len(self._labels()) == self.uploads and not (self.state.working or self.state.busy)
        finally:
            for task in asyncio.all_tasks(self.loop):
                task.cancel()
            self.loop.run_until_complete(SLEEP(0))
            self.loop.close()
            for patch in self.patches:
                patch.stop()


def test_after_any_order_of_steps_the_run_of_the_newest_value_is_shown():
    seeded = settings(
        max_examples=120,
        stateful_step_count=40,
        derandomize=True,
        phases=[Phase.generate],
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Visit, settings=seeded)


def opened(query):
    return read_query(dict(parse_qsl(query.removeprefix("?"))), "teaching", Workspace())


@pytest.mark.parametrize("seed", range(10))
def test_changes_apply_in_order_as_in_python_and_an_address_holds_them(seed):
    chance, unchanged = random.Random(seed), gs.load("teaching")
    network, changes, scale = unchanged, (), 1.0
    for _ in range(6):
        if chance.random() < 0.5:
            before, scale = scale, chance.randint(50, 150) / 100
            network, changes = network.with_load(scale / before), with_load_scale(unchanged, changes, scale)
        else:
            bus, load = chance.randint(2, 4), chance.randint(1, 60)
            network = network.with_bus(bus, load_mw=load)
            changes = with_field(unchanged, changes, f"bus.{bus}.load_mw", load)
    value = Settings("teaching", Split(2), changes).with_options(scheme="robust", silent={2: (3, 5)}, rho=2e5)
    again, scene, problems = opened(query_of(value))
    assert (again, problems) == (value, [])
    np.testing.assert_allclose(scene.hierarchy.network.buses.load, network.buses.load, rtol=1e-10)


def test_a_released_link_opens_with_its_changes_in_their_order():
    changes, _ = changes_from(
        "load:1.1,bus.6.load_mw:1,generator.1.cost_scale:3,bus.6.load_mw:5,generator.1.cost_scale:2,scale:0.9"
    )
    wanted = gs.load("teaching").with_load(1.1).with_bus(6, load_mw=5).with_generator(1, cost_scale=2).with_load(0.9)
    assert applied(gs.load("teaching"), changes).changes == wanted.changes


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("1,100.5", 1100.5),
        ("1,100,000", 1.1e6),
        ("1.100", 1.1),
        ("1.100,5", 1100.5),
        (" −3 ", -3),
        ("1234,567", 1234.567),
    ],
)
def test_a_typed_number_is_read_as_meant(typed, meant):
    assert typed_number(typed) == meant


@pytest.mark.parametrize(
    ("typed", "words"), [("1,100", "could mean 1100 or 1.1"), ("1,1,5", "not a number"), ("", "not a number")]
)
def test_a_number_that_cannot_be_told_is_refused(typed, words):
    with pytest.raises(gs.InputError, match=words):
        typed_number(typed)


def test_an_address_keeps_all_that_is_valid_and_names_the_rest():
    value, _, problems = opened(
        "case=case30_ieee&partitions=5&levels=9&scheme=robust&rho=-3&loss=0.1&colour=red"
        "&changes=branch.2.in_service:0,branch.999.in_service:0,nonsense,load:0.9"
    )
    wanted = Settings("case30_ieee", Split(5), changes_from("branch.2.in_service:0,load:0.9")[0])
    assert value == wanted.with_options(scheme="robust", loss=0.1)
    for words in ("not 9", "ρ (rho) must be", "no setting 'colour'", "no branch 999", "not 'nonsense'"):
        assert sum(words in each for each in problems) == 1, words


def test_an_unknown_case_takes_its_changes_with_it_but_not_the_options():
    value, _, (problem,) = opened("case=upload:12ab&changes=load:0.9&scheme=newton")
    assert value == Settings("teaching").with_options(scheme="newton") and "this tab does not have it" in problem


def test_another_scheme_leaves_behind_what_it_would_refuse():
    value = Settings("teaching").with_options(scheme="accelerated", memory=3, loss=0.2, max_steps=9)
    assert value.with_options(scheme="newton") == replace(value, options=(("max_steps", "9"), ("scheme", "newton")))


def test_no_message_shows_an_exception_or_a_folder_of_the_server(tmp_path):
    def fail(error):
        raise error

    state = Session()
    state.act(fail, KeyError(str(tmp_path)))
    assert state.problem.startswith("Something unexpected") and "KeyError" not in state.problem
    state.act(fail, gs.InputError(f"Cannot write {tmp_path}/a.gif at 3 $/h: the disk is full."))
    assert state.problem == "Cannot write a.gif at 3 $/h: the disk is full."


def test_an_address_holds_a_day_additions_and_moves():
    query = "?case=teaching&spans=3&moved=3/4:2,9:4&changes=day.gentle:1,ramps:0.2,"
    query += "new_bus:20/5/1,new_branch:3/20/0.1/0/inf,new_storage:20/10/40&formulation=dc"
    value, scene, problems = read_query(dict(parse_qsl(query[1:])), "teaching", Workspace())
    assert (query_of(value), problems) == (query, [])
    hierarchy = scene.hierarchy
    assert (hierarchy.partitions, hierarchy.spans, hierarchy.network.summary()["batteries"]) == (4, 3, 1)
    assert hierarchy.partition_of[[2, 3, 8, 12]].tolist() == [1, 1, 3, 1]

    faulty = {
        "case": "teaching",
        "moved": "99:2",
        "changes": "day.x:1,new_bus:1,new_branch:1/2.5/1/1/1,ramps:0.1",
        "spans": "0",
    }
    value, _, problems = read_query(faulty, "teaching", Workspace())
    assert changes_text(value.changes) == "ramps:0.1" and len(problems) == 4
