"""What runs on every MPI rank. Started as `python -m mpi4py -m gridstrata.runs.worker`."""

import contextlib
import gc
import io
import os
import pickle
import select
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from ..collector import uncollected
from ..engine.agents.lifted import LiftedProblem
from ..engine.agents.pool import AgentPool, is_held_whole, serve
from ..engine.driver.loop import drive
from ..engine.driver.starts import Leg
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.process.launch import PING, REQUEST_FILE, RUN, say
from ..engine.process.mpi import LAUNCHER_VARIABLE, receive, unlink_shared_memory
from ..engine.schemes.registry import schemes
from ..engine.solver import kernels
from ..engine.solver.binding import binding, solver_description
from ..models.model import Model
from ..network.errors import InputError
from .record.setup import fingerprint
from .record.writer import RecordWriter
from .request import GO_ON, PAUSE, SWITCH, Request, sendable

_compiled: dict[tuple[str, bytes], LiftedProblem] = {}


def join() -> None:
    """What every rank does first. Once all have come this far, none needs to find the shared memory by name."""
    MPI.COMM_WORLD.Barrier()
    unlink_shared_memory(os.getpid())


def libraries() -> dict[str, str]:
    name, version = MPI.get_vendor()
    return {"solver": solver_description(), "mpi": f"{name} {'.'.join(map(str, version))}"}


def lead(leg: Leg, writer: RecordWriter, used: dict[str, str]) -> None:
    """Rank 0's part of one leg. Only it reads or writes a file, so the ranks need no common disk."""
    comm, ranks = MPI.COMM_WORLD, leg.options.ranks or 1
    # A rank that is still starting has until the coarse problem is solved. But all compile a model side by side.
    whole = (sendable(leg.hierarchy), leg.options.formulation) if is_held_whole(leg.hierarchy.network) else ()
    sending = [comm.isend(whole, dest=rank) for rank in range(1, ranks)]
    if isinstance(leg.hierarchy.network, Model):
        MPI.Request.waitall(sending)
    writer.add_libraries(used)
    lifted = _lifted(leg.hierarchy, leg.options.formulation)
    writer.report("")
    drive(leg, AgentPool(comm, lifted, ranks), writer)
    MPI.Request.waitall(sending)
    tell_others(None, ranks)


def alone(request: bytes, path: list[str], end: int, report: Callable[[str], None] = lambda activity: None) -> bytes:
    """A whole leg on this one rank. Gives the entries that are to follow its record's `end`.

    A user's scheme, which the pickled leg may hold, finds its modules on the `path`.
    """
    sys.path[:] = dict.fromkeys([*sys.path, *path])
    leg: Leg = pickle.loads(request)
    with tempfile.TemporaryFile(buffering=0) as file:
        (writer := RecordWriter(file, end, report)).add_libraries(libraries())
        drive(leg, AgentPool(MPI.COMM_SELF, _lifted(leg.hierarchy, leg.options.formulation)), writer)
        file.seek(end)
        return file.read()


def follow() -> bool:
    """Any other rank's part of one leg. False if it is told that there is none."""
    if (subject := receive(MPI.COMM_WORLD, 0)) is not None:
        serve(MPI.COMM_WORLD, _lifted(*subject) if subject else None)
    return subject is not None


def tell_others(message: Any, ranks: int) -> None:
    for rank in range(1, ranks):
        MPI.COMM_WORLD.send(message, dest=rank)


def _lifted(hierarchy: Hierarchy, formulation: str) -> LiftedProblem:
    """The last model stays compiled for as long as it and its partitions are the same."""
    if not isinstance(hierarchy.network, Model):
        return LiftedProblem(hierarchy, formulation)
    key = fingerprint(hierarchy.network), hierarchy.partition_of.tobytes()
    if key not in _compiled:
        _compiled.clear()
        _compiled[key] = LiftedProblem(hierarchy)
    _compiled[key].hierarchy = hierarchy
    return _compiled[key]


class _Orders:
    """The lines that arrive on this rank's pipe. Waiting for one costs no time on a core, unlike waiting in MPI."""

    def __init__(self, rank: int) -> None:
        self._pipe = os.fdopen(os.open(f"rank-{rank}", os.O_RDWR), "rb", buffering=0)
        self._switches: list[int] = []
        self._paused_seconds = 0.0

    def come_within(self, seconds: float) -> bool:
        return bool(select.select([self._pipe], [], [], seconds)[0])

    def wait_for_a_run(self) -> None:
        while (order := self._pipe.readline().decode().strip()) != RUN:
            if order == PING:
                say(PING, "")
        self._switches = []

    def report(self, activity: str) -> None:
        """The driver reports between any two pieces of work, so this is also where a run rests when it is told to."""
        say("activity", activity)
        began, is_paused = time.perf_counter(), False
        while is_paused or self.come_within(0):
            order, _, partition = self._pipe.readline().decode().strip().partition(" ")
            is_paused = order == PAUSE or (is_paused and order != GO_ON)
            self._switches += [int(partition)] if order == SWITCH else []
        self._paused_seconds += time.perf_counter() - began

    def take_switches(self) -> list[int]:
        switches, self._switches = self._switches, []
        return switches

    def clock(self) -> float:
        return time.perf_counter() - self._paused_seconds


class _Prints(io.TextIOBase):
    def write(self, text: str) -> int:
        for first in range(0, len(text), 300):
            say("print", text[first : first + 300])
        return len(text)


def _serve(folder: Path, orders: _Orders, used: dict[str, str]) -> None:
    with (folder / REQUEST_FILE).open("rb") as file:
        # A user's scheme runs as it would in their process: with their modules, and in their folder.
        if (surroundings := pickle.load(file)) is not None:
            sys.path[:] = dict.fromkeys([*surroundings[0], *sys.path])
            os.chdir(surroundings[1])
        request: Request = pickle.load(file)
    for rank in range(1, request.leg.options.ranks or 1):
        (folder / f"rank-{rank}").write_text(f"{RUN}\n")
    with request.destination.open() as record, contextlib.redirect_stdout(_Prints()):
        writer = RecordWriter(record, request.destination.end, orders.report, orders.take_switches, orders.clock)
        lead(request.leg, writer, used)
    say("served", "")


def _load() -> dict[str, str]:
    """Gives rank 0 the `libraries`. Only a loaded Ipopt tells its version, so the last rank spares it that wait."""
    comm, used = MPI.COMM_WORLD, {}
    if comm.rank == comm.size - 1:
        used = libraries()
        if comm.rank > 0:
            comm.send(used, dest=0)
    if comm.rank == 0:
        schemes()
        say("activity", "Loading the solver, which is compiled at its first use")
    kernels.load()
    return receive(comm, comm.size - 1) if comm.rank == 0 and not used else used


def _end_with(owner: int, folder: Path) -> None:
    """Leave as soon as the launcher, or the program that started it, has gone, however it went."""
    with contextlib.suppress(psutil.Error):
        launcher, program = os.getppid(), psutil.Process(owner)
        while os.getppid() == launcher and program.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.4)
    unlink_shared_memory(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    os.kill(os.getpid(), signal.SIGKILL)


def main(owner: str, ranks: str) -> None:
    comm, folder = MPI.COMM_WORLD, Path.cwd()
    threading.Thread(target=_end_with, args=(int(owner), folder), daemon=True).start()
    join()
    try:
        if comm.size != int(ranks):
            raise InputError(
                f"The launcher was asked for {ranks} ranks, but each finds a world of {comm.size}: it belongs to "
                f"another MPI than mpi4py's {libraries()['mpi']}. Set {LAUNCHER_VARIABLE} to that one's mpiexec."
            )
        orders = _Orders(comm.rank)
        with uncollected():
            used = _load()
            gc.freeze()
        threadpool_limits(1)
        while True:
            if comm.rank == 0 and not orders.come_within(0.1):
                binding()  # for a `central` that may come
            orders.wait_for_a_run()
            if comm.rank == 0:
                _serve(folder, orders, used)
            else:
                follow()
    except (OSError, InputError) as error:
        say(
            "trouble",
            f"The record could not be written: {error.strerror}." if isinstance(error, OSError) else str(error),
        )
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
