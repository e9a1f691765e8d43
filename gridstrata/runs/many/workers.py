"""The executor behind the work of many runs. Each piece of work is a function, whose runs wait in the one queue."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed, wait
from functools import partial
from typing import Any, ClassVar, Protocol, TypeVar

from ...engine.driver.options import Options
from ...engine.driver.verdict import Status
from ...engine.process.launch import WarmEngines
from ...engine.process.mpi import cores
from ..control import ENGINES, fitted
from ..run import WAIT_SECONDS, Run
from ..solving import launched
from .queue import Priority, Ticket

Item = TypeVar("Item")
Result = TypeVar("Result")


class StoppedError(Exception):
    """The work was stopped before this run had ended."""


class Launched(Protocol):
    count: int

    def solve(
        self, subject: Any, options: Options, start_from: Run | None, stopped: threading.Event, **more: Any
    ) -> Run: ...


class Workers(ThreadPoolExecutor):
    """Leaving its `with` block, for whatever reason, stops the runs that are still going."""

    ranks: ClassVar[Launched | None] = None  # of the launcher that started this process, which take the engines' place

    @classmethod
    def capacity(cls) -> int:
        return cores() if cls.ranks is None else cls.ranks.count

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.stopped = threading.Event()
        self._engines: dict[str, WarmEngines] = {}

    def __exit__(self, *_: object) -> None:
        self.stopped.set()
        self.shutdown(cancel_futures=True)
        for engines in self._engines.values():
            engines.end()

    def solve(self, subject: Any, options: Options, start_from: Run | None = None, **more: Any) -> Run:
        """A user's scheme gets engines of its own, so that it neither starts one for each run nor leaves one behind."""
        if self.stopped.is_set():
            raise StoppedError
        if self.ranks is not None:
            return self.ranks.solve(subject, options, start_from, self.stopped, **more)
        scheme, engines = options.definition, None
        if scheme is not None and not scheme.is_built_in:
            engines = self._engines.setdefault(scheme.name, WarmEngines(ENGINES.module))
        options = fitted(options, subject)
        ticket = Ticket(
            partial(launched, subject, options, start_from, engines=engines, **more), options.ranks or 1, Priority.LONG
        )
        ticket.watch(to_the_end=True)
        while wait([ticket], WAIT_SECONDS).not_done:
            if self.stopped.is_set():
                ticket.stop()
        if (run := ticket.result()) is None or run.status is Status.STOPPED:
            raise StoppedError
        return run


def as_finished(executor: Executor, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    return (future.result() for future in as_completed([executor.submit(work, item) for item in items]))
