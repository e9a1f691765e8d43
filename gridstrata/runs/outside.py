"""Run in this very process when the user's own launcher, such as mpiexec or srun, has started it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ..network.errors import InputError
from .progress import Progress
from .record.contents import Ending

if TYPE_CHECKING:
    from .run import Run

# What launchers tell their ranks. A Slurm batch script has none of these until srun starts its tasks.
RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


class OutsideLauncher:
    def __init__(self) -> None:
        from . import worker

        worker.join()
        self._worker = worker
        self._comm = worker.MPI.COMM_WORLD
        self._mid_step = False
        told = max(
            int(os.environ.get(name, 1)) for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
        )
        if told > 1 and self._comm.size == 1:
            raise InputError(
                f"The launcher started {told} ranks, but mpi4py loaded an MPI that it does not belong to. See "
                "docs/clusters.md."
            )

    @classmethod
    def detect(cls) -> OutsideLauncher | None:
        return cls() if any(name in os.environ for name in RANK_VARIABLES) else None

    @property
    def is_first_rank(self) -> bool:
        return self._comm.rank == 0

    def ranks(self, asked: int | None) -> int:
        if asked not in (None, self._comm.size):
            raise InputError(f"The launcher started {self._comm.size} ranks, so --ranks cannot be {asked}.")
        return self._comm.size

    def follow(self) -> None:
        try:
            self._worker.follow()
        except BaseException:
            self._abort()
            raise

    def lead(self, run: Run) -> None:
        record = run._record
        self._mid_step = True
        try:
            with Progress(record, visible=True) as bar:
                self._worker.lead(record, run.hierarchy, bar.show)
            self._mid_step = False
        except KeyboardInterrupt:
            record.add_ending(Ending("stopped", "The run was stopped."))
        except OSError as error:
            run._unwritten = Ending("failed", f"The record could not be written: {error.strerror}.")
        finally:
            record.release()

    def close(self) -> None:
        """Send the other ranks home. In the middle of a step they cannot be told, only ended."""
        if self._mid_step and self._comm.size > 1:
            self._abort()
        else:
            self._worker.tell_others(None)

    def _abort(self) -> None:
        """Have MPI end every rank when this one exits, after it has printed what it has to say."""
        from mpi4py.run import set_abort_status

        set_abort_status(1)
