"""Start the engine under MPI, hear from it, and make sure that it ends.

Engines are kept alive between runs, since starting one takes longer than solving a small case.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import psutil

from ...network.errors import InputError
from .mpi import cores, environment, launcher, shared_memory_file, unlink_shared_memory

# A rank speaks in lines of this mark, a kind, and a JSON text. It listens to a named pipe in the engine's folder.
MARK = "gridstrata-says:"
REQUEST_FILE, RUN, PING = "request.pickle", "run", "ping"
ANSWER_SECONDS = 5.0


class Engine:
    """The launcher and its ranks, in a process group of their own. It serves one request after another."""

    def __init__(self, module: str, ranks: int, background: bool = False) -> None:
        self.ranks, self.activity = ranks, "Starting MPI"
        self.served = threading.Event()  # set when it says that a request is done; whoever waits clears it
        self._trouble, self._has_worked = "", False
        self._answers = threading.Semaphore(0)
        self._output: deque[str] = deque(maxlen=40)
        # The shell gives the launcher its process id, and holds it back until it has read a line.
        held = ["sh", "-c", 'read line; exec "$@"', "sh", *(["nice", "-n", "19"] * background)]
        command = [*held, launcher(), "-n", str(ranks), sys.executable]

        with _in_scratch():
            self._folder = Path(tempfile.mkdtemp(prefix="gridstrata-"))
            for rank in range(ranks):
                os.mkfifo(self._folder / f"rank-{rank}")
        # Held open for reading too, the pipe takes orders before rank 0 has started.
        self._orders = os.open(self._folder / "rank-0", os.O_RDWR | os.O_NONBLOCK)
        self.process = subprocess.Popen(
            [*command, "-m", "mpi4py", "-m", module, str(os.getpid()), str(ranks)],
            cwd=self._folder,
            env=environment(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):
            shared_memory_file(self.process.pid).unlink()
        with contextlib.suppress(BrokenPipeError), self.process.stdin:
            self.process.stdin.write("\n")
        self.end = weakref.finalize(self, _end, self.process, self._folder, self._orders, os.getpid())
        self._listener = threading.Thread(target=_listen, args=(self.process, weakref.ref(self)), daemon=True)
        self._listener.start()

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def answers(self) -> bool:
        """Whether every rank is still there. The launcher takes a while to notice one that was killed."""
        if not self._has_worked:
            return self.is_alive
        try:
            for rank in range(self.ranks):
                with os.fdopen(os.open(self._folder / f"rank-{rank}", os.O_WRONLY | os.O_NONBLOCK), "wb") as pipe:
                    pipe.write(f"{PING}\n".encode())
        except OSError:
            return False
        waiting, deadline = self.ranks, time.monotonic() + ANSWER_SECONDS
        while waiting and self.is_alive and time.monotonic() < deadline:
            waiting -= self._answers.acquire(timeout=0.02)
        return not waiting

    def send(self, request: bytes) -> None:
        """The folder is this user's alone, so what the engine unpickles comes from no one else."""
        with _in_scratch():
            (self._folder / REQUEST_FILE).write_bytes(request)
        self._has_worked = True
        self.order(RUN)

    def order(self, words: str) -> None:
        os.write(self._orders, f"{words}\n".encode())

    def hear(self, line: str) -> None:
        kind, _, said = line.removeprefix(MARK).partition(" ")
        if not line.startswith(MARK):
            self._output.extend([line] if line else [])
            return
        with contextlib.suppress(ValueError):
            words = json.loads(said)
            if kind == "print":
                sys.stderr.write(words)
            elif kind == "served":
                self.served.set()
            elif kind == PING:
                self._answers.release()
            elif kind == "trouble":
                self._trouble = words
            else:
                self.activity = words

    def failure(self) -> str:
        """Why an engine that has ended left no verdict."""
        self._listener.join(timeout=2)
        if self._trouble:
            return self._trouble
        errors = [line for line in self._output if line.split(":")[0].endswith(("Error", "Exception"))]
        if errors and not errors[-1].startswith("mpi4py."):
            return f"The engine failed: {errors[-1]}"
        code = self.process.returncode
        if code < 0:
            return f"The MPI launcher was killed by signal {-code}."
        # The ranks that are left complain of the one that went, and are cut off as they do.
        complained = any(line.startswith(("Traceback", "Abort")) for line in self._output)
        said = f" It said: {self._output[-1]}" if self._output and not complained else ""
        return f"An MPI rank was killed or ran out of memory (launcher exit code {code}).{said}"


@contextlib.contextmanager
def _in_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write a scratch file: {error.strerror}. Set TMPDIR to a folder with room.") from None


def say(kind: str, words: str) -> None:
    """From a rank: an activity, some trouble, an answer to a ping, the end of a request, or what a scheme prints."""
    # If no one listens, the program or the launcher has gone. The rank must live to see that, and to tidy up.
    with contextlib.suppress(BrokenPipeError):
        os.write(1, f"{MARK}{kind} {json.dumps(words)}\n".encode())


def _listen(process: subprocess.Popen[str], engine: weakref.ref[Engine]) -> None:
    assert process.stdout is not None
    with process.stdout:
        for line in process.stdout:
            if (listener := engine()) is not None:
                listener.hear(line.strip())
            del listener


def _end(process: subprocess.Popen[str], folder: Path, orders: int, owner: int) -> None:
    if os.getpid() != owner:
        return  # a forked copy of the process that started it
    os.close(orders)
    ranks = []
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            ranks = psutil.Process(process.pid).children(recursive=True)
    # Ranks that are still starting have not done this themselves.
    for rank in ranks:
        unlink_shared_memory(rank.pid)
    # An id is given anew only once its group is empty. So if a reaped launcher's is in use, it is a stranger's.
    if process.returncode is None or not psutil.pid_exists(process.pid):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    # A launcher may have moved its ranks to groups of their own.
    for rank in ranks:
        with contextlib.suppress(psutil.Error):
            rank.kill()
    process.wait()
    for rank in ranks:
        _await_death(rank)
    shutil.rmtree(folder, ignore_errors=True)


def _await_death(rank: psutil.Process) -> None:
    """Orphans are reaped by another process, perhaps never, so a zombie counts as gone."""
    with contextlib.suppress(psutil.Error):
        for _ in range(100):
            if rank.status() == psutil.STATUS_ZOMBIE:
                return
            with contextlib.suppress(psutil.TimeoutExpired):
                rank.wait(timeout=0.02)


IDLE_SECONDS = 300.0

Environment = tuple[tuple[str, str], ...]


class WarmEngines:
    def __init__(self, module: str) -> None:
        self.module = module
        self._forget()
        os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._idle: dict[Engine, tuple[Environment, threading.Timer]] = {}
        self._lock = threading.Lock()

    def take(self, ranks: int) -> Engine:
        """The smallest idle engine with this many ranks or more, or else a new one."""
        with self._lock:
            fitting = [
                engine
                for engine, (settings, _) in self._idle.items()
                if engine.ranks >= ranks and settings == _settings() and engine.is_alive
            ]
            if (engine := min(fitting, key=lambda each: each.ranks, default=None)) is not None:
                self._idle.pop(engine)[1].cancel()
        if engine is not None:
            if engine.answers():
                return engine
            engine.end()
        return Engine(self.module, ranks)

    def keep(self, engine: Engine) -> None:
        """The engine must have finished its request. Beyond one rank more than the cores, the oldest ones end."""
        timer = threading.Timer(IDLE_SECONDS, self.end, [engine])
        timer.daemon = True
        with self._lock:
            self._idle[engine] = _settings(), timer
            spare = list(self._idle)[:-1]
        timer.start()
        while spare and engine.ranks + sum(each.ranks for each in spare) > cores() + 1:
            self.end(spare.pop(0))

    def prepare(self, ranks: int) -> None:
        """Have an engine start while the caller does something else."""
        self.keep(self.take(ranks))

    def end(self, *engines: Engine) -> None:
        """End those that are still idle; by default all."""
        with self._lock:
            ending = {each: self._idle.pop(each) for each in engines or list(self._idle) if each in self._idle}
        for engine, (_, timer) in ending.items():
            timer.cancel()
            engine.end()


def _settings() -> Environment:
    return tuple(sorted(item for item in os.environ.items() if item[0].startswith("GRIDSTRATA_")))
