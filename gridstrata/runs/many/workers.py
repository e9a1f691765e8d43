"""Solve small cases side by side, each on an engine of one rank."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, Self, TypeVar

from ...engine.driver.options import Options
from ...engine.process.warm import WarmEngines
from ..control import ENGINES
from ..run import WAIT_SECONDS, Run
from ..solving import launched

Item = TypeVar("Item")
Result = TypeVar("Result")


class StoppedError(Exception):
    """The work was stopped before this run had ended."""


class Workers:
    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._engines: dict[object, WarmEngines] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for engines in self._engines.values():
            engines.end()

    def solve(self, subject: Any, options: Options, start_from: Run | None = None) -> Run:
        """A user's scheme gets engines of its own, so that it neither starts one for each run nor leaves one behind."""
        if self.stopped.is_set():
            raise StoppedError
        scheme, engines = options.definition, None
        if scheme is not None and not scheme.is_built_in:
            engines = self._engines.setdefault(scheme.name, WarmEngines(ENGINES.module))
        run = launched(subject, options, start_from, engines=engines)
        try:
            while run.status == "running":
                if self.stopped.is_set():
                    raise StoppedError
                run.control.sleep(WAIT_SECONDS)
        finally:
            run.stop()
        return run

    def each(self, work: Callable[[Item], Result], items: Iterable[Item], count: int) -> Iterator[Result]:
        """The results as they come, from this many threads. Whatever ends the loop early stops the runs."""
        with ThreadPoolExecutor(count) as threads:
            try:
                for future in as_completed([threads.submit(work, item) for item in items]):
                    yield future.result()
            except BaseException:
                self.stopped.set()
                threads.shutdown(cancel_futures=True)
                raise
