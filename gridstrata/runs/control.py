"""Start, watch and end the engine that writes a run's record."""

from __future__ import annotations

import contextlib
import pickle
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.driver.options import Options
from ..engine.driver.starts import Leg, handover_of
from ..engine.driver.verdict import Ending, Status
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.process.launch import Engine, WarmEngines
from ..engine.process.mpi import cores
from ..engine.schemes.registry import continued, find
from ..engine.solver.binding import chosen_solver
from ..network.errors import MAX_STATED_BUSES, InputError
from ..network.network import Network
from .record.record import Record
from .request import GO_ON, PAUSE, SWITCH, Request, sendable

ENGINES = WarmEngines(f"{__package__}.worker")


class Control:
    def __init__(
        self, record: Record, hierarchy: Hierarchy, options: Options | None = None, first: Leg | None = None
    ) -> None:
        """The hierarchy and the options have the code of a model and of a scheme, which the record lacks.

        `first` says how a new run begins.
        """
        self.record, self.hierarchy, self.options = record, hierarchy, options or record.legs[-1]
        self.was_opened = hierarchy is record.setup.hierarchy and options is None
        self.engine: Engine | None = None
        self._first, self._was_solved = first, False
        self.was_killed = False  # whether the engine of the last leg went away without an ending
        self._unwritten: Ending | None = None
        self._lock = threading.RLock()

    @property
    def activity(self) -> str:
        return "" if (engine := self.engine) is None else engine.activity

    def sleep(self, seconds: float) -> None:
        """For that long, or until the engine is done."""
        if (engine := self.engine) is None:
            time.sleep(seconds)
        elif engine.served.wait(seconds):
            # It may have been word of the run before.
            engine.served.clear()

    def next_options(self, changes: dict[str, Any]) -> Options:
        if self.record.setup.is_power_flow:
            raise InputError("A power flow cannot go on to an optimum. Solve its network instead.")
        options = replace(
            self.record.legs[-1], definition=self.options.definition, asked_ranks=self.options.asked_ranks
        )
        return fitted(continued(options, **changes), self.hierarchy)

    def add_leg(self, changes: dict[str, Any]) -> None:
        """Claim the record and add the options with which the run is to go on."""
        with self._lock:
            if self.ending().status is Status.RUNNING and self.engine is not None:
                raise InputError("The run is still going; stop it first.")
            options, self._was_solved = self.next_options(changes), self.ending().status is Status.SOLVED
            self.record.claim()
            try:
                self.record.writer().add_leg(options)
            except OSError as error:
                self.record.release()
                raise InputError(f"Cannot add to the record: {error.strerror}.") from None
            self.options = options
            self.record.refresh()

    def leg(self) -> Leg:
        """What is to be run next."""
        if not self.record.frames:
            return replace(
                self._first or Leg(self.hierarchy, self.options),
                hierarchy=sendable(self.hierarchy),
                options=self.options,
            )
        last = self.record.frames[-1]
        iterate = self.record.iterate(self.record.kept_step())
        # The last frame of an infeasible run has no cost and no prices to go on from.
        handover = handover_of(last, iterate.x) if np.isfinite(last.objective) else None
        if handover is not None and self._was_solved:
            handover = replace(handover, nodal_prices=iterate.nodal_prices)
        return Leg(sendable(self.hierarchy), self.options, last, handover)

    def launch(self, background: bool = False, engines: WarmEngines | None = None) -> None:
        """Give the last leg to an engine. The record must be claimed. `engines` serve this scheme and no other."""
        self._unwritten, self._engines, self.was_killed = None, engines or ENGINES, False
        is_users = self.options.definition is not None and not self.options.definition.is_built_in
        # A user's code could leave something behind in the engine, and one that was made slow stays slow.
        self._may_keep, ranks = not ((is_users and engines is None) or background), self.options.ranks or 1
        try:
            surroundings = ([str(Path(each).absolute()) for each in sys.path], Path.cwd()) if is_users else None
            request = pickle.dumps(surroundings) + pickle.dumps(Request(self.leg(), self.record.destination()))
            engine = Engine(ENGINES.module, ranks, background) if background else self._engines.take(ranks)
            engine.send(request)
            self.engine = engine
        except BaseException:
            self.record.release()
            raise

    def switch_silence(self, partition: int) -> None:
        """Silence a partition, counted from 1, or bring it back, from the engine's next step on."""
        self._order(f"{SWITCH} {partition}")

    def pause(self, is_paused: bool) -> None:
        """The engine rests after its present step, and the run's clock with it."""
        self._order(PAUSE if is_paused else GO_ON)

    def _order(self, words: str) -> None:
        with self._lock:
            if self.engine is not None:
                self.engine.order(words)

    def stop(self) -> None:
        with self._lock:
            self.refresh()
            if self.engine is not None:
                self.finish(Ending(Status.STOPPED, "The run was stopped."))

    def refresh(self) -> None:
        with self._lock:
            engine, record = self.engine, self.record
            gone = engine is not None and not engine.is_alive
            record.refresh()
            if engine is not None and record.ending is not None and self._may_keep and not gone:
                self.engine = None
                record.release()
                self._engines.keep(engine)
            elif engine is not None and (gone or record.ending is not None or record.damage):
                self.was_killed = record.ending is None
                self.finish(record.ending or Ending(Status.FAILED, record.damage or engine.failure()))

    def finish(self, otherwise: Ending) -> None:
        """End the engine and the claim. The run ends `otherwise` unless the engine has said how."""
        if self.engine is not None:
            self.engine.end()
            self.engine = None
        self.record.refresh()
        if self.record.ending is None:
            # On a full disk the ending cannot be recorded, but it can still be told.
            self._unwritten = otherwise
            with contextlib.suppress(OSError, InputError):
                self.record.writer().add_ending(otherwise)
        self.record.release()

    def ending(self) -> Ending:
        with self._lock:
            record = self.record
            # Asked first, so that a writer which ends meanwhile has its ending read below.
            written_elsewhere = self.engine is None and record.ending is None and record.file.is_being_written
            self.refresh()
            if ending := record.ending or self._unwritten:
                return ending
            if self.engine is not None or (written_elsewhere and not record.damage):
                return Ending(Status.RUNNING, self.activity)
            return Ending(
                Status.STOPPED, record.damage or "The record has no ending: its run was killed, or it was cut short."
            )


def fitted(options: Options, hierarchy: Hierarchy) -> Options:
    """The options, once it is known that they can be run on this hierarchy. A rank needs a partition to work on."""
    system, partitions = hierarchy.network, hierarchy.agents
    if not isinstance(system, Network) and system.code is None:
        raise InputError(f"A record holds no model code, so {system.name} can be shown but not solved further.")
    if (strange := max(options.silent or [0])) > partitions:
        raise InputError(f"There is no partition {strange} to be silent; they are numbered 1 to {partitions}.")
    chosen_solver()
    assert options.definition is not None
    if not options.definition.is_built_in:
        pickle.dumps(options.definition)
    contingencies = len(system.outages) * len(system.snapshots) if isinstance(system, Network) else 0
    if not options.screen and contingencies * system.graph.size > MAX_STATED_BUSES:
        raise InputError(
            f"Without screening, the limit of buses times periods times outages is {MAX_STATED_BUSES:,}, and this "
            f"network has {contingencies * system.graph.size:,}. Screen them, or list fewer."
        )
    most = partitions + contingencies if find(options.definition).method.is_divided else 1
    return replace(options, ranks=min(options.ranks or cores(), most))
