"""All explorers of one process share its cores: runs take ranks in the order in which they asked."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ...engine.process.launch import cores


@dataclass(eq=False)
class Ticket:
    ranks: int
    gives_way: bool


class RankQueue:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._tickets: list[Ticket] = []
        self._lock = threading.Lock()

    @contextmanager
    def ticket(self, ranks: int, gives_way: bool = False) -> Iterator[Ticket]:
        """A place in the queue. One that gives way loses its turn to any other that needs its ranks."""
        ticket = Ticket(ranks, gives_way)
        with self._lock:
            self._tickets = sorted([*self._tickets, ticket], key=lambda each: each.gives_way)
        try:
            yield ticket
        finally:
            with self._lock:
                self._tickets.remove(ticket)

    def ahead_of(self, ticket: Ticket) -> int:
        """How many runs this one waits for; 0 when it may run."""
        with self._lock:
            before = self._tickets[: self._tickets.index(ticket)]
        return len(before) if sum(each.ranks for each in before) + ticket.ranks > self.capacity else 0


QUEUE = RankQueue(cores())
