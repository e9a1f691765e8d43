"""The file behind a record, which others may extend, move, replace or delete at any time."""

import contextlib
import os
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import portalocker

from ...network.errors import InputError


class RecordFile:
    def __init__(self, path: Path | None) -> None:
        """Without a path, a scratch file exists only while the record is claimed."""
        self.path = path
        self.claimed: IO[bytes] | None = None
        self.scratch: Path | None = None

    @property
    def is_being_written(self) -> bool:
        return self.claimed is not None or (self.path is not None and is_being_written(self.path))

    @contextlib.contextmanager
    def reading(self) -> Iterator[IO[bytes] | None]:
        """The claimed file wherever it has gone, or else what is at the path now, if anything."""
        if self.claimed is not None or self.path is None:
            yield self.claimed
            return
        with contextlib.ExitStack() as stack:
            try:
                file: IO[bytes] | None = stack.enter_context(self.path.open("rb", buffering=0))
            except OSError:
                file = None
            yield file

    def claim(self) -> IO[bytes]:
        """Become the one writer. The system ends the claim if this process dies."""
        if self.is_being_written:
            raise InputError(f"Another run is writing {self.path or 'this record'}.")
        try:
            if self.path is None:
                descriptor, name = tempfile.mkstemp(prefix="gridstrata-", suffix=".run")
                self.claimed, self.scratch = os.fdopen(descriptor, "r+b", buffering=0), Path(name)
            else:
                self.claimed = self.path.open("r+b", buffering=0)
                _try_lock(self.claimed, portalocker.LOCK_EX)
        except OSError as error:
            raise InputError(f"Cannot add to {self.path or 'a scratch file'}: {error.strerror}.") from None
        self._close = weakref.finalize(self, _close, self.claimed, self.scratch, os.getpid())
        return self.claimed

    def release(self) -> None:
        if self.claimed is not None:
            self._close()
            self.claimed = self.scratch = None


def is_being_written(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return not _try_lock(file, portalocker.LOCK_SH | portalocker.LOCK_NB)
    except OSError:
        return False


def _try_lock(file: IO[bytes], flags: portalocker.LockFlags) -> bool:
    """False only if another holds the lock: some cluster disks have no locks, and a run must work there."""
    try:
        portalocker.lock(file, flags)
    except portalocker.LockException as error:
        return not isinstance(error, portalocker.AlreadyLocked)
    return True


def _close(file: IO[bytes], scratch: Path | None, owner: int) -> None:
    if os.getpid() == owner:
        # Closing alone would leave the lock with any forked copy of this process.
        with contextlib.suppress(OSError, portalocker.LockException):
            portalocker.unlock(file)
        if scratch is not None:
            scratch.unlink(missing_ok=True)
    file.close()
