"""Under the user's own launcher, each of many runs is made on one rank. Only the first reads or writes a file."""

import pickle
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Event
from typing import Any

from ...engine.driver.options import Options
from ...engine.driver.verdict import Ending, Status
from ..outside import OutsideLauncher
from ..record import archive
from ..run import WAIT_SECONDS, Run
from ..solving import begin
from .workers import StoppedError, Workers


class Ranks:
    def __init__(self, others: Any, count: int) -> None:
        """`others` is the executor of the other ranks. The first, which is this one, works too."""
        self.count, self._own, self._idle = count, ThreadPoolExecutor(1), SimpleQueue[Executor]()
        self._futures: set[Future[bytes]] = set()
        for executor in (*[others] * (count - 1), self._own):
            self._idle.put(executor)

    @property
    def is_busy(self) -> bool:
        return bool(self._futures)

    def solve(self, subject: Any, options: Options, start_from: Run | None, stopped: Event, **more: Any) -> Run:
        from ..worker import alone

        def report(_: str) -> None:
            if stopped.is_set():
                raise StoppedError

        run = begin(subject, replace(options, ranks=1), start_from=start_from, prepare=False, **more)
        path, record = [str(Path(each).absolute()) for each in sys.path], run.record
        work, executor = partial(alone, pickle.dumps(run.control.leg()), path, record.end), self._idle.get()
        self._futures.add(future := executor.submit(work, *[report] * (executor is self._own)))
        future.add_done_callback(self._futures.discard)
        future.add_done_callback(lambda _: self._idle.put(executor))
        while wait([future], WAIT_SECONDS).not_done:
            report("")
        report("")
        if (error := future.exception()) is None:
            archive.append(record.file.claimed, record.end, future.result())
        run.control.finish(Ending(Status.FAILED, f"The engine failed: {type(error).__name__}: {error}"))
        return run


@contextmanager
def on_the_launchers_ranks(asked: int | None = None) -> Iterator[bool]:
    """Whether this process leads. Any other rank has served it by the time that it is told so."""
    if (launcher := OutsideLauncher.detect()) is None:
        yield True
        return
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    if not launcher.is_first_rank:
        # The first rank has to keep what is done before it ends the others.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
    with MPICommExecutor() as others:
        if others is None:
            yield False
            return
        Workers.ranks = ranks = Ranks(others, launcher.ranks(asked))
        try:
            yield True
        finally:
            Workers.ranks = None
            if ranks.is_busy:  # A rank in the middle of a run cannot be told, only ended.
                print("gridstrata: Stopped.", file=sys.stderr)
                sys.stdout.flush()
                MPI.COMM_WORLD.Abort(1)
