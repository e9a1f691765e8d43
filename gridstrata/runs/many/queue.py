"""The runs of all explorers, studies and outages of one process share its cores.

Short runs go first, and a long one is paused to let them through.
"""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from enum import IntEnum

from ...engine.driver.verdict import Status
from ...engine.process.mpi import cores
from ..run import Run

POLL_SECONDS = 0.02
LONG_SECONDS = 5.0
UNWATCHED_SECONDS, KEPT_SECONDS = 4.0, 660.0
MOST_PAUSED = 2  # each holds the memory of an engine


class Priority(IntEnum):
    SHORT, LONG, UNWATCHED, SPARE = range(4)


class Ticket(Future[Run | None]):
    """A run that has a place in the queue. A thread of its own sees it through, whatever becomes of those who wait.

    Its result is the run, or None if it was stopped before it began.
    """

    def __init__(
        self,
        launch: Callable[[], Run],
        ranks: int,
        priority: Priority,
        key: Hashable = None,
        finished: Callable[[], Run | None] = lambda: None,
        keep: Callable[[Run], None] = lambda run: None,
    ) -> None:
        """Tickets with one `key` ask for the same. `finished` may have it already; `keep` gets it at its end."""
        super().__init__()
        self.ranks, self.key, self.is_started = min(ranks, QUEUE.capacity), key, False
        self.run = finished()  # as soon as it has begun
        self.place = 0  # in the line; 0 while it may run
        self._priority, self._worked, self._watched = priority, 0.0, time.monotonic()
        self._launch, self._finished, self._keep, self._stop = launch, finished, keep, threading.Event()
        if self.run is None:
            QUEUE.add(self)
            threading.Thread(target=self._settle, daemon=True).start()
        else:
            self.set_result(self.run)

    @property
    def is_long(self) -> bool:
        return self._priority == Priority.LONG or self._worked > LONG_SECONDS

    @property
    def priority(self) -> Priority:
        if time.monotonic() - self._watched > UNWATCHED_SECONDS:
            return max(self._priority, Priority.UNWATCHED)
        return max(self._priority, Priority.LONG if self.is_long else Priority.SHORT)

    def watch(self, to_the_end: bool = False) -> None:
        """Somebody is still waiting for it. A run that nobody has watched for eleven minutes is stopped."""
        self._watched = math.inf if to_the_end else time.monotonic()

    def stop(self) -> None:
        self._stop.set()

    async def outcome(self, is_wanted: Callable[[], bool]) -> Run | None:
        """Watch it to its end. It is stopped, and gives None, if it is no longer wanted before that."""
        try:
            while not self.done():
                if not is_wanted():
                    return None
                self.watch()
                await asyncio.sleep(POLL_SECONDS)
        finally:
            self.stop()
        return self.result()

    def _is_wanted(self) -> bool:
        return not self._stop.is_set() and time.monotonic() - self._watched < KEPT_SECONDS

    def _settle(self) -> None:
        try:
            try:
                self._see_through()
            finally:
                QUEUE.remove(self)
            self.set_result(self.run)
        except Exception as error:  # it is raised where the result is asked for
            self.set_exception(error)

    def _see_through(self) -> None:
        while (run := self._finished()) is None and not QUEUE.admits(self):
            if self._stop.wait(4 * POLL_SECONDS) or not self._is_wanted():
                return
        if (run := run or self._finished()) is not None:
            self.run = run
            return
        self.run = run = self._launch()
        try:
            is_paused = False
            while run.status is Status.RUNNING and self._is_wanted():
                if is_paused == QUEUE.admits(self):
                    run.control.pause(is_paused := not is_paused)
                run.control.sleep(POLL_SECONDS)
                self._worked += 0 if is_paused or not run.record.frames else POLL_SECONDS
        finally:
            run.stop()
        self._keep(run)


class RankQueue:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._tickets: list[Ticket] = []
        self._lock = threading.Lock()

    @property
    def is_in_use(self) -> bool:
        return any(ticket.priority <= Priority.LONG for ticket in list(self._tickets))

    def add(self, ticket: Ticket) -> None:
        with self._lock:
            self._tickets.append(ticket)

    def remove(self, ticket: Ticket) -> None:
        with self._lock:
            self._tickets.remove(ticket)

    def admits(self, ticket: Ticket) -> bool:
        """Whether it may use its ranks now. This also sets its place."""
        with self._lock:
            # A short run is made once for all who ask for it, as urgently as any of them needs it.
            maker: dict[Hashable, Ticket] = {}
            urgency: dict[Ticket, Priority] = {}
            for each in sorted(self._tickets, key=lambda each: not each.is_started):
                made_by = each if each.key is None or each.is_long else maker.setdefault(each.key, each)
                made_by = each if each.is_started else made_by
                urgency[made_by] = min(urgency.get(made_by, Priority.SPARE), each.priority)

            wanted = ticket if ticket in urgency else maker[ticket.key]
            free, engines, place = self.capacity, sum(each.is_started for each in urgency), 0
            for each in sorted(urgency, key=lambda each: (urgency[each], self._tickets.index(each))):
                has_engine = each.is_started or engines < self.capacity + MOST_PAUSED
                goes = has_engine and each.ranks <= free
                if goes:
                    free, engines = free - each.ranks, engines + (not each.is_started)
                else:
                    # Nothing passes a run that waits for ranks.
                    free, place = 0 if has_engine else free, place + 1
                if each is wanted:
                    break
            ticket.place = 0 if goes else place
            ticket.is_started |= goes and wanted is ticket
            return goes and wanted is ticket


QUEUE = RankQueue(cores())
