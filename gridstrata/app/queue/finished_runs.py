"""Finished runs of catalogue cases, so that an identical request gets a copy at once. Uploads never come here."""

import copy
import threading
from collections.abc import Hashable
from weakref import WeakKeyDictionary

from ...engine.driver.options import Options
from ...engine.hierarchy.hierarchy import Hierarchy
from ...runs.record.record import Record
from ...runs.run import Run

MOST_BYTES = 64 * 2**20


class FinishedRuns:
    def __init__(self) -> None:
        self._kept: dict[Hashable, Record] = {}
        self._keys: WeakKeyDictionary[Run, Hashable] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def keep(self, key: Hashable, run: Run) -> None:
        if not (run.status.has_result or run.status.is_decided) or run.record.end > MOST_BYTES / 4:
            return
        record = copy.copy(run.record)
        with self._lock:
            self._kept[key], self._keys[run] = record, key
            while sum(each.end for each in self._kept.values()) > MOST_BYTES:
                del self._kept[next(iter(self._kept))]

    def copy(self, key: Hashable, hierarchy: Hierarchy, options: Options) -> Run | None:
        """A run of the visitor's own, which they can refine without changing anybody else's."""
        with self._lock:
            if key not in self._kept:
                return None
            record = self._kept[key] = self._kept.pop(key)
        run = Run(copy.copy(record), hierarchy, options)
        with self._lock:
            self._keys[run] = key
        return run

    def key_of(self, run: Run) -> Hashable:
        """What was asked for to get this very run; None if that does not tell it from others."""
        with self._lock:
            return self._keys.get(run) if len(run.record.legs) == 1 else None


FINISHED = FinishedRuns()
