"""Run in this very process when the user's own launcher, such as mpiexec or srun, has started it."""

from __future__ import annotations

import os

from threadpoolctl import threadpool_limits

from ..engine.driver.verdict import Ending, Status
from ..network.errors import InputError
from .progress import Progress
from .run import Run

# What launchers tell their ranks: MPICH's and Slurm's PMI, PMIx, and Open MPI. An `srun` without PMI tells its
# tasks only how many they are. A batch script has none of these, and starts an engine of its own.
RANK_VARIABLES = ("PMI_RANK", "PMI_ID", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


class OutsideLauncher:
    def __init__(self) -> None:
        from . import worker

        worker.join()
        self._worker = worker
        self._comm = worker.MPI.COMM_WORLD
        self._mid_step = False
        if _told_size() > 1 and self._comm.size == 1:
            raise InputError(
                f"The launcher started {_told_size()} ranks, but mpi4py loaded an MPI that it does not belong to. See "
                "docs/clusters.md."
            )
        self._libraries = worker.libraries()
        threadpool_limits(1)

    @classmethod
    def detect(cls) -> OutsideLauncher | None:
        if any(name in os.environ for name in RANK_VARIABLES):
            return cls()
        # The shell of `salloc` and `srun --pty` is one task of a step too, and may start an engine of its own.
        if _told_size() > 1 and "SLURM_PTY_PORT" not in os.environ:
            raise InputError(
                f"srun started {_told_size()} tasks without PMI, so each would solve alone. Give srun --mpi=pmix or "
                "--mpi=pmi2; see docs/clusters.md."
            )
        return None

    @property
    def is_first_rank(self) -> bool:
        return self._comm.rank == 0

    def ranks(self, asked: int | None) -> int:
        if asked not in (None, self._comm.size):
            raise InputError(f"The launcher started {self._comm.size} ranks, so --ranks cannot be {asked}.")
        return self._comm.size

    def follow(self) -> None:
        try:
            while self._worker.follow():
                pass
        except BaseException:
            self._abort()
            raise

    def lead(self, run: Run) -> None:
        self._mid_step, otherwise = True, Ending(Status.FAILED, "The engine failed.")
        try:
            with Progress(run.record, visible=True) as bar:
                self._worker.lead(run.control.leg(), run.record.writer(bar.show), self._libraries)
            self._mid_step = False
        except KeyboardInterrupt:
            otherwise = Ending(Status.STOPPED, "The run was stopped.")
        except OSError as error:
            otherwise = Ending(Status.FAILED, f"The record could not be written: {error.strerror}.")
        finally:
            run.control.finish(otherwise)

    def close(self) -> None:
        """Send the other ranks home. In the middle of a step they cannot be told, only ended."""
        if self._mid_step and self._comm.size > 1:
            self._abort()
        else:
            self._worker.tell_others(None, self._comm.size)

    def _abort(self) -> None:
        """Have MPI end every rank when this one exits, after it has printed what it has to say."""
        from mpi4py.run import set_abort_status

        set_abort_status(1)


def _told_size() -> int:
    """The nearest launcher's word counts: an mpiexec may itself run inside a step of Slurm."""
    return next((int(told) for name in SIZE_VARIABLES if (told := os.environ.get(name, "")).isdigit()), 1)
