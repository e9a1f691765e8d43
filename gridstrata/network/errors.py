"""The exceptions for input that a person can correct, and warnings that point at that person's own line."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or record cannot be used. The message names the cause."""


class SeveralSnapshotsError(InputError):
    """A network has several snapshots, and nothing says which of them are meant."""

    def __init__(self, labels: list[str]) -> None:
        super().__init__(labels)
        self.labels = labels

    def __str__(self) -> str:
        return (
            f'The network has {len(self.labels):,} snapshots. Say which are meant: snapshots="all" makes a day of '
            "them, and snapshot=0 takes the first alone. The terminal has --snapshots all and --snapshot 0."
        )


class NoHeaderError(InputError):
    """A table has none of the columns that were looked for, so it may be a table of something else."""


@contextmanager
def naming(file_name: str) -> Iterator[None]:
    """Put a file's name before the message of an error in it."""
    try:
        yield
    except SeveralSnapshotsError:
        raise
    except InputError as error:
        raise type(error)(f"{file_name}: {error}") from None


def warn(message: str) -> None:
    """Python shows a warning once for each line, so it must be the caller's line, however deep the call went."""
    frame, level, package = inspect.currentframe(), 1, __name__.partition(".")[0]
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
