"""The one list of values through which Undo, Back and a reload move."""

import itertools
import time
from dataclasses import dataclass, field

from .settings import Settings

MOST_ENTRIES = 500
# A browser remembers these numbers, so they must go on rising after the server has been restarted.
_numbers = itertools.count(int(1000 * time.time()))


@dataclass(frozen=True)
class Entry:
    value: Settings
    wants_run: bool = False  # whether the step to it asked for a solve, as a change on the map does
    number: int = field(default_factory=lambda: next(_numbers))


@dataclass(frozen=True)
class History:
    entries: tuple[Entry, ...] = ()
    place: int = -1

    @property
    def entry(self) -> Entry | None:
        return self.entries[self.place] if self.entries else None

    def then(self, value: Settings, wants_run: bool = False) -> "History":
        """As in a browser, what lay ahead is forgotten."""
        if self.entry is not None and value == self.entry.value:
            return self
        entries = (*self.entries[: self.place + 1], Entry(value, wants_run))[-MOST_ENTRIES:]
        return History(entries, len(entries) - 1)

    def back(self) -> "History":
        return History(self.entries, max(self.place - 1, 0))

    def at(self, number: object) -> "History | None":
        places = [place for place, entry in enumerate(self.entries) if entry.number == number]
        return History(self.entries, places[0]) if places else None

    def without_entry(self) -> "History":
        """For a value that turned out not to be valid."""
        entries = self.entries[: self.place] + self.entries[self.place + 1 :]
        return History(entries, max(self.place - 1, 0) if entries else -1)
