"""Messages between MPI ranks."""

import os
import time
from typing import Any, Protocol

SPIN_SECONDS, YIELD_SECONDS = 0.002, 0.05


class Communicator(Protocol):
    """The part of mpi4py's communicator that is used."""

    @property
    def size(self) -> int: ...

    def send(self, obj: Any, dest: int) -> None: ...

    def recv(self, *, source: int) -> Any: ...

    def iprobe(self, source: int) -> bool: ...


def receive(comm: Communicator, source: int) -> Any:
    """MPI's own wait spins on a core that the app or another rank could use.

    So a longer wait offers the core to others. Only one that outlasts a step naps, as waking takes time.
    """
    began = time.perf_counter()
    while not comm.iprobe(source=source):
        waited = time.perf_counter() - began
        if waited > YIELD_SECONDS:
            time.sleep(min(waited / 50, 0.005))
        elif waited > SPIN_SECONDS:
            os.sched_yield()
    return comm.recv(source=source)
