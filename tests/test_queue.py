"""The queue that a server's visitors share, with real engines."""

import pytest
from driving import until

from gridstrata.app import tickets
from gridstrata.app.state.scenes import unchanged_scene
from gridstrata.app.state.settings import Split
from gridstrata.app.tickets import FinishedRuns, Order, new_run, next_leg
from gridstrata.engine.schemes.registry import options_for
from gridstrata.network.errors import InputError
from gridstrata.runs.many import queue
from gridstrata.runs.many.queue import QUEUE, Priority, Ticket

ENDLESS = {"scheme": "robust", "noise": 0.01, "max_steps": 100_000}


@pytest.fixture(autouse=True)
def one_rank(monkeypatch):
    monkeypatch.setattr(QUEUE, "capacity", 1)
    monkeypatch.setattr(tickets, "FINISHED", FinishedRuns())
    yield
    for ticket in list(QUEUE._tickets):
        ticket.stop()
    until(lambda: not QUEUE._tickets)


def order(is_public=True, **options):
    return Order(unchanged_scene("teaching", Split()), options_for(**{"scheme": "hierarchical"} | options), is_public)


def done(ticket, *watched):
    until(lambda: [each.watch() for each in (ticket, *watched)] and ticket.done())
    return ticket.run


def test_the_same_request_is_solved_once_and_each_asker_can_refine_alone():
    first, second = new_run(order()), new_run(order())
    one, other = done(first, second), done(second)
    assert first.is_started != second.is_started and one is not other and one.objective == other.objective
    assert done(next_leg(one, order().scene, {"scheme": "newton"})).status == "solved"
    assert other.status == new_run(order()).run.status == "approximate"


def test_a_run_of_an_upload_is_given_to_nobody_else():
    done(new_run(order(is_public=False)))
    assert not new_run(order(is_public=False)).done()


def test_a_long_run_is_paused_for_a_short_one_and_then_goes_on(monkeypatch):
    monkeypatch.setattr(queue, "LONG_SECONDS", 0.5)
    long = new_run(order(**ENDLESS))
    until(lambda: long.watch() or long.is_long)
    short = new_run(order())
    until(lambda: long.place == 1)
    assert done(short, long).status == "approximate"
    steps = long.run.steps
    until(lambda: long.watch() or long.run.steps > steps + 5)
    long.stop()
    assert done(long).status == "stopped"


def test_a_ticket_that_is_stopped_in_the_line_never_starts(monkeypatch):
    monkeypatch.setattr(queue, "LONG_SECONDS", 1e9)
    first = new_run(order(**ENDLESS))
    until(lambda: first.run)
    second = new_run(order())
    until(lambda: first.watch() or second.place == 1)
    second.stop()
    assert done(second, first) is None


def test_a_run_that_nobody_watches_is_stopped(monkeypatch):
    ticket = new_run(order(**ENDLESS))
    until(lambda: ticket.run)
    monkeypatch.setattr(queue, "KEPT_SECONDS", 0.1)
    until(lambda: ticket.done())
    assert ticket.run.status == "stopped"


def test_a_launch_that_fails_frees_its_rank_and_keeps_its_error():
    ticket = Ticket(lambda: 1 / 0, 1, Priority.SHORT)
    assert done(ticket) is None and isinstance(ticket.exception(), ZeroDivisionError) and not QUEUE.is_in_use


def test_more_ranks_than_the_server_has_are_refused():
    with pytest.raises(InputError, match="at most 1 rank"):
        new_run(order(ranks=2))
