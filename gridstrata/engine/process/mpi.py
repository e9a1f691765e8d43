"""MPI's launcher, the environment and the shared memory of its ranks, and the messages between them.

MPICH removes its file in /dev/shm only when it is finalised, which a killed rank never is. So the ranks remove its name
once they have all opened it. A file is still left if they are killed as they start.
"""

import contextlib
import os
import re
import shutil
import site
import sys
import sysconfig
import time
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

import psutil

from ...network.errors import InputError

LAUNCHER_VARIABLE = "GRIDSTRATA_MPIEXEC"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"
DEFAULTS = {
    # Ranks on one machine talk through shared memory. These keep MPI from listening on other interfaces.
    **{"UCX_TLS": "self,sm", "FI_TCP_IFACE": LOOPBACK, "FI_SOCKETS_IFACE": LOOPBACK, "OMPI_MCA_btl": "^tcp"},
    # UCX hooks into mmap for the sake of network cards, which can take a third of an engine's start.
    "UCX_MEM_MMAP_HOOK_MODE": "none",
    # glibc would return each step's matrices to the system, and fetch them again page by page. It raises these two
    # limits by itself, to at most these values, but only after it has freed a block of that size.
    **{"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)},
    # Within a Slurm job, MPICH's default launcher would start ranks on other machines, away from their pipes.
    "HYDRA_LAUNCHER": "fork",
    # Open MPI, in versions 4 and 5, would refuse more ranks than cores, and pin every engine to the same first cores.
    **{"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"},
    **{"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"},
}
# What an outer launcher told this process would make the engine's ranks try to join its world.
# What is set for the user's own mpiexec would end a warm engine on a timeout, or put prefixes on what it says.
OUTER = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MPIEXEC_")


def cores() -> int:
    """The physical ones that this process may use, within its Slurm task and the quotas of its control groups."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    of_task = int(told) if (told := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal() else None
    return max(1, int(min(filter(None, [allowed or 1, _physical_cores(), of_task, *quotas()]))))


def quotas(own: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> Iterator[float]:
    """In cores, of this process's control group and of those above it, in either version of Linux's files."""
    for line in own.read_text().splitlines() if own.exists() else ():
        _, controllers, group = line.split(":", 2)
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        for folder in (Path(group), *Path(group).parents):
            # A group without a quota has no such file, or the word "max" or -1 in it.
            with contextlib.suppress(OSError, ValueError):
                files = (root / controllers / folder.relative_to("/") / name for name in names)
                quota, period = map(int, " ".join(each.read_text() for each in files).split())
                yield from [quota / period] * (quota > 0)


@cache
def _physical_cores() -> int | None:
    return psutil.cpu_count(logical=False)


def launcher() -> str:
    if chosen := os.environ.get(LAUNCHER_VARIABLE):
        if (found := shutil.which(chosen)) is None:
            raise InputError(f"{LAUNCHER_VARIABLE} names {chosen}, which is not a program.")
        return str(Path(found).absolute())
    return _own_launcher()


@cache
def _own_launcher() -> str:
    """MPICH's gforker, from its wheel or a conda environment, opens no network port. Its default launcher does."""
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("mpich") or []:
            if file.name == "mpiexec.gforker":
                return str(Path(file.locate()).resolve())
    for folder in (sysconfig.get_path("scripts"), None):
        if found := shutil.which("mpiexec", path=folder):
            return shutil.which("mpiexec.gforker", path=Path(found).parent) or found
    raise InputError(f"No MPI launcher was found. Install the mpich package, or set {LAUNCHER_VARIABLE}.")


def environment() -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(OUTER)}
    variables = DEFAULTS | inherited | dict.fromkeys(THREAD_VARIABLES, "1")

    # gforker closes a rank's output at the first byte that is not ASCII.
    variables["PYTHONIOENCODING"] = "ascii:backslashreplace"
    # The ranks start in a scratch folder, where a checkout that is not installed would be out of reach.
    home = str(Path(__file__).resolve().parents[3])
    if home not in site.getsitepackages():
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [home, variables.get("PYTHONPATH")]))
    return variables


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


def unlink_shared_memory(rank_pid: int) -> None:
    """The ranks that have it mapped keep it, and the system frees it after the last of them."""
    with contextlib.suppress(OSError):
        maps = Path(f"/proc/{rank_pid}/maps").read_text(errors="replace")
        for path in re.findall(r" (/dev/shm/mpich_\w+)$", maps, re.MULTILINE):
            Path(path).unlink(missing_ok=True)


def shared_memory_file(launcher_pid: int) -> Path:
    """MPICH names it by the FNV-1a hash of the job's name, which gforker makes from its own process id.

    Ranks that find such a file from an earlier launcher take what is in it for their own, and fail.
    """
    digest = 2166136261
    for byte in f"kvs_{launcher_pid}_0".encode():
        digest = (digest ^ byte) * 16777619 % 2**32
    return Path(f"/dev/shm/mpich_shm_{digest:x}_0")
