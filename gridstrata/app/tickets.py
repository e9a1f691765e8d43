"""Ask the queue for a run. A request for a catalogue case that was made before gets a copy of that run at once."""

import copy
import json
import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from ..engine.driver.options import Options
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import find, options_for
from ..network.errors import InputError, counted
from ..runs.control import fitted
from ..runs.many.queue import QUEUE, Priority, Ticket
from ..runs.record.record import Record
from ..runs.record.setup import fingerprint
from ..runs.run import Run
from ..runs.solving import launched
from ..views.scene import Scene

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


SMALL_NODES = 600


@dataclass(frozen=True, eq=False)
class Order:
    scene: Scene
    options: Options
    is_public: bool  # whether the network is a catalogue case, whose runs others may have too
    start_from: Run | None = None

    def key(self) -> Hashable:
        earlier = None if self.start_from is None else FINISHED.key_of(self.start_from)
        if not self.is_public or (self.start_from is not None and earlier is None):
            return None
        hierarchy = self.scene.hierarchy
        groups = (hierarchy.partition_of, hierarchy.subpartition_of, *hierarchy.coarser_of)
        system = fingerprint(hierarchy.network), hierarchy.network.name, hierarchy.network.changes
        split = (
            hierarchy.method,
            hierarchy.spans,
            hierarchy.labels,
            hierarchy.choices,
            *(each.tobytes() for each in groups),
        )
        return system, split, json.dumps(self.options.stored()), find(self.options.definition), earlier


def new_run(order: Order, is_spare: bool = False, is_nice: bool = False) -> Ticket:
    """A spare run gives way to every other, and a nice one also leaves its core to the server."""
    scene, key = order.scene, order.key()
    options = _within_limits(order.options, scene, is_spare)

    launch = partial(launched, scene.hierarchy, options, order.start_from, scene.layout, background=is_nice)

    def keep(run: Run) -> None:
        # A partition may have been silenced meanwhile.
        if key is not None and run.record.legs == [options]:
            FINISHED.keep(key, run)

    priority = Priority.SPARE if is_spare else _priority(scene)
    return Ticket(launch, options.ranks or 1, priority, key, lambda: FINISHED.copy(key, scene.hierarchy, options), keep)


def next_leg(run: Run, scene: Scene, changes: dict[str, Any]) -> Ticket:
    wanted = replace(run.control.next_options(changes), ranks=changes.get("ranks"))
    ranks = _within_limits(wanted, scene, False).ranks or 1

    def launch() -> Run:
        run.control.add_leg(changes | {"ranks": ranks})
        run.control.launch()
        return run

    return Ticket(launch, ranks, _priority(scene))


def yardstick(scene: Scene, like: Options, is_public: bool) -> Ticket:
    options = options_for(scheme="central", slack_price=like.slack_price, formulation=like.formulation)
    return new_run(Order(scene, options, is_public), is_spare=True, is_nice=_size(scene) > SMALL_NODES)


def _priority(scene: Scene) -> Priority:
    return Priority.SHORT if _size(scene) <= SMALL_NODES else Priority.LONG


def _within_limits(options: Options, scene: Scene, is_spare: bool) -> Options:
    """Unless it asks for more, a small case takes one rank while others are waiting."""
    if (options.ranks or 1) > QUEUE.capacity:
        raise InputError(f"This server allows at most {counted(QUEUE.capacity, 'rank')}, not {options.ranks}.")
    is_modest = is_spare or (QUEUE.is_in_use and _size(scene) <= SMALL_NODES)
    return fitted(replace(options, ranks=options.ranks or (1 if is_modest else QUEUE.capacity)), scene.hierarchy)


def _size(scene: Scene) -> int:
    return len(scene.hierarchy.nodes.agent_of)
