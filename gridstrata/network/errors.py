"""What a person is told: errors in their input, the limits on its size, warnings, and notes on a network."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum

# The largest PGLib case has 78,484 buses in a 27 MB file.
MAX_FILE_BYTES = 200 * 2**20
MAX_BUSES = 500_000
MAX_CELLS = 40_000_000
MAX_COMPUTED_CELLS = 400_000_000
MAX_TOKENS = 3_000_000
MAX_NESTING = 40
MAX_MAT_SECONDS = 30
MAX_STEPS = 100_000
MAX_PERIODS, MAX_BUS_PERIODS = 8_784, 500_000  # the hours of a leap year, and the buses times the periods
# The buses times the periods times the outages: of a list, and of a run that states them all from its start.
MAX_BUS_OUTAGES, MAX_STATED_BUSES = 25_000_000, 500_000
MAX_TABLE_PERIODS = 4 * MAX_PERIODS  # in a table from which some are chosen: the quarter hours of a year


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


class Note(str):
    """A note that a later change may replace. Code finds it by its topic, and never by its words."""

    topic: "Topic"


class Topic(StrEnum):
    COUNTS, PLACES, MOVED, PIECES, SPLIT, TRIP = "counts", "places", "moved", "pieces", "split", "trip"

    def note(self, words: str) -> Note:
        made = Note(words)
        made.topic = self
        return made

    def covers(self, note: str) -> bool:
        return isinstance(note, Note) and note.topic is self

    def without(self, notes: Iterable[str]) -> tuple[str, ...]:
        return tuple(note for note in notes if not self.covers(note))


def listed(items: Iterable[object], most: int = 5) -> str:
    """A few items for a message: '3, 7, 9 and 12 more'."""
    texts = [str(item) for item in items]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + ('es' if noun.endswith(('s', 'ch')) else 's')}"


def amount(value: float) -> str:
    """Three digits at least, and never an exponent for a number that people can read without one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{4 if abs(value) >= 100 else 3}g}"
