"""What runs on every MPI rank. Started as `python -m mpi4py -m gridstrata.runs.worker`."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from ..engine.agents.lifted import LiftedProblem
from ..engine.agents.pool import AgentPool, receive, serve
from ..engine.driver.loop import drive
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.process.launch import ACTIVITY, MODEL_FILE, TROUBLE, sendable
from ..engine.process.shared_memory import unlink_shared_memory
from ..models.model import Model
from ..network.errors import InputError
from .record.record import Record


def join() -> None:
    """What every rank does first. Once all have come this far, none needs to find the shared memory by name."""
    MPI.COMM_WORLD.Barrier()
    unlink_shared_memory(os.getpid())


def lead(record: Record, hierarchy: Hierarchy, report: Callable[[str], None]) -> None:
    """Rank 0's part of one leg. Only it reads or writes a file, so the ranks need no common disk."""
    comm = MPI.COMM_WORLD
    tell_others(sendable(hierarchy))
    lifted = LiftedProblem(hierarchy)
    report("")
    with threadpool_limits(1):
        drive(lifted, AgentPool(comm, lifted), record, report)
    tell_others(None)


def follow() -> None:
    """Any other rank's part: one leg after another, until it is told None."""
    comm = MPI.COMM_WORLD
    while (hierarchy := receive(comm, 0)) is not None:
        with threadpool_limits(1):
            serve(comm, LiftedProblem(hierarchy))


def tell_others(message: Any) -> None:
    for rank in range(1, MPI.COMM_WORLD.size):
        MPI.COMM_WORLD.send(message, dest=rank)


def _end_with(owner: int) -> None:
    """Leave as soon as the launcher, or the program that started it, has gone, however it went."""
    try:
        launcher = psutil.Process(os.getppid())
        while os.getppid() == launcher.pid and owner in (parent.pid for parent in launcher.parents()):
            time.sleep(0.25)
    except psutil.Error:
        pass
    unlink_shared_memory(os.getpid())
    os.kill(os.getpid(), signal.SIGKILL)


def main(record_path: str, owner: str) -> None:
    threading.Thread(target=_end_with, args=(int(owner),), daemon=True).start()
    join()
    if MPI.COMM_WORLD.rank > 0:
        follow()
        return

    try:
        record = Record(Path(record_path))
        hierarchy = record.setup.hierarchy
        if isinstance(hierarchy.network, Model):
            hierarchy = pickle.loads(Path(MODEL_FILE).read_bytes())
        lead(record, hierarchy, lambda activity: print(f"{ACTIVITY}{activity}", flush=True))
    except (OSError, InputError) as error:
        reason = f"The record could not be written: {error.strerror}." if isinstance(error, OSError) else error
        print(f"{TROUBLE}{reason}", flush=True)
        sys.exit(1)
    tell_others(None)


if __name__ == "__main__":
    main(*sys.argv[1:])
