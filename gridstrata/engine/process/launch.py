"""Start the engine under MPI, hear from it, and make sure that it ends."""

import contextlib
import os
import pickle
import shutil
import signal
import site
import subprocess
import sys
import sysconfig
import tempfile
import threading
import weakref
from collections import deque
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import psutil

from ...models.model import Model
from ...network.errors import InputError
from ..hierarchy.hierarchy import Hierarchy
from .shared_memory import unlink_shared_memory

ACTIVITY, TROUBLE = "gridstrata-activity:", "gridstrata-trouble:"
MODEL_FILE = "model.pickle"
LAUNCHER_VARIABLE = "GRIDSTRATA_MPIEXEC"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Ranks on one machine talk through shared memory. These keep MPICH from listening on other interfaces.
LOCAL_ONLY = {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(allowed or 1, psutil.cpu_count(logical=False) or allowed or 1))


def sendable(hierarchy: Hierarchy) -> Hierarchy:
    """The hierarchy without the user's Python functions, which other processes could not import."""
    system = hierarchy.network
    return replace(hierarchy, network=replace(system, coarsening=None)) if isinstance(system, Model) else hierarchy


class Engine:
    """The launcher and its ranks, in a process group of their own."""

    def __init__(self, record: Path, ranks: int, hierarchy: Hierarchy, background: bool = False) -> None:
        self.activity = "Starting MPI"
        self._trouble = ""
        self._output: deque[str] = deque(maxlen=40)

        folder = Path(tempfile.mkdtemp(prefix="gridstrata-"))
        if isinstance(hierarchy.network, Model):
            # A record holds no code, so a model reaches the engine through this private folder.
            (folder / MODEL_FILE).write_bytes(pickle.dumps(sendable(hierarchy)))
        worker = ["-m", "mpi4py", "-m", "gridstrata.runs.worker", str(record.resolve()), str(os.getpid())]
        command = [
            *(["nice", "-n", "19"] if background else []),
            _launcher(),
            "-n",
            str(ranks),
            sys.executable,
            *worker,
        ]
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self.end = weakref.finalize(self, _end, self.process, folder)
        self._listener = threading.Thread(target=_listen, args=(self.process, weakref.ref(self)), daemon=True)
        self._listener.start()

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def hear(self, line: str) -> None:
        if line.startswith(ACTIVITY):
            self.activity = line.removeprefix(ACTIVITY)
        elif line.startswith(TROUBLE):
            self._trouble = line.removeprefix(TROUBLE)
        elif line:
            self._output.append(line)

    def failure(self) -> str:
        """Why an engine that has ended left no verdict."""
        self._listener.join(timeout=2)
        if self._trouble:
            return self._trouble
        errors = [line for line in self._output if line.split(":")[0].endswith(("Error", "Exception"))]
        if errors:
            return f"The engine failed: {errors[-1]}"
        code = self.process.returncode
        if code < 0:
            return f"The MPI launcher was killed by signal {-code}."
        said = f" It said: {self._output[-1]}" if self._output else ""
        return f"An MPI rank was killed or ran out of memory (launcher exit code {code}).{said}"


def _listen(process: subprocess.Popen[str], engine: weakref.ref[Engine]) -> None:
    assert process.stdout is not None
    with process.stdout:
        for line in process.stdout:
            if (listener := engine()) is not None:
                listener.hear(line.strip())
            del listener


def _end(process: subprocess.Popen[str], folder: Path) -> None:
    ranks = []
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            ranks = psutil.Process(process.pid).children(recursive=True)
    # Ranks that are still starting have not done this themselves.
    for rank in ranks:
        unlink_shared_memory(rank.pid)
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


def _launcher() -> str:
    """The wheel's gforker opens no network port, which its default launcher does."""
    if chosen := os.environ.get(LAUNCHER_VARIABLE):
        if (found := shutil.which(chosen)) is None:
            raise InputError(f"{LAUNCHER_VARIABLE} names {chosen}, which is not a program.")
        return found

    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("mpich") or []:
            if file.name == "mpiexec.gforker":
                return str(Path(file.locate()).resolve())
    found = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if found is None:
        raise InputError(f"No MPI launcher was found. Install the mpich package, or set {LAUNCHER_VARIABLE}.")
    return found


def _environment() -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PMI_", "PMIX_"))}
    environment = LOCAL_ONLY | inherited | dict.fromkeys(THREAD_VARIABLES, "1")

    # gforker closes a rank's output at the first byte that is not ASCII.
    environment["PYTHONIOENCODING"] = "ascii:backslashreplace"
    # The ranks start in a scratch folder, where a checkout that is not installed would be out of reach.
    home = str(Path(__file__).resolve().parents[3])
    if home not in site.getsitepackages():
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, environment.get("PYTHONPATH")]))
    return environment
