"""Messages between MPI ranks."""

import time
from typing import Any, Protocol


class Communicator(Protocol):
    """The part of mpi4py's communicator that is used."""

    @property
    def size(self) -> int: ...

    def send(self, obj: Any, dest: int) -> None: ...

    def recv(self, *, source: int) -> Any: ...

    def iprobe(self, source: int) -> bool: ...


def receive(comm: Communicator, source: int) -> Any:
    """MPI's own wait spins on a core that the app or another rank could use, so a long wait naps."""
    began = time.perf_counter()
    while not comm.iprobe(source=source):
        waited = time.perf_counter() - began
        if waited > 0.002:
            time.sleep(min(waited / 50, 0.005))
    return comm.recv(source=source)
