"""Read a record as it grows, and add to it."""

from __future__ import annotations

import fcntl
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine.driver.options import Options
from ...network.errors import InputError
from ...network.io.files import whole_file
from . import archive
from .contents import FRAME_ARRAYS, FRAME_FACTS, ITERATE_ARRAYS, STATUSES, Ending, Frame, Iterate, Reference, pick
from .setup import NewerFormatError, Setup

SIGNATURE = b"000000000-gridstrata.npz"
WHOLE_FACTS, TEXT_FACTS = ("step", "level"), ("scheme", "event")


def is_record(content: bytes) -> bool:
    return content.startswith(SIGNATURE)


class Record:
    """A run has one leg, and one more each time it is refined or resumed. `frames[0]` is its start."""

    setup: Setup

    def __init__(self, path: Path) -> None:
        self.path = path
        self.legs: list[Options] = []
        self.frames: list[Frame] = []
        self.ending: Ending | None = None
        self.reference: Reference | None = None
        self.damage = ""
        self.end = 0
        self._frame_entries: list[archive.Entry] = []
        self._last_state: tuple[int, Iterate] | None = None
        self._lock: IO[bytes] | None = None

        try:
            with path.open("rb") as file:
                if not is_record(file.read(len(SIGNATURE))):
                    raise InputError(f"{path.name} is not a gridstrata run record.")
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        self.refresh()
        if not self.legs:
            raise InputError(f"The record {path.name} is damaged or cut short before its first step.")

    @classmethod
    def create(cls, path: Path, setup: Setup, options: Options, overwrite: bool) -> Record:
        content = archive.encode("gridstrata", 0, *setup.store())
        if overwrite and is_being_written(path):
            raise InputError(f"Another run is writing {path}.")
        with whole_file(path, overwrite) as scratch:
            scratch.write_bytes(content + archive.encode("leg", len(content), asdict(options)))
        return cls(path)

    def refresh(self) -> None:
        """Take in the entries that have appeared. Damage ends the record there; what precedes it stays."""
        if self.damage:
            return
        try:
            for entry, content in archive.entries(self.path, self.end):
                self._take(entry, content)
                self.end = entry.end
        except NewerFormatError as error:
            raise InputError(f"The record {self.path.name} {error}") from None
        except FileNotFoundError:
            self.damage = "The record's file has been removed."
        except archive.DAMAGE:
            self.damage = f"The record is damaged after step {max(len(self.frames) - 1, 0)}."

    def _take(self, entry: archive.Entry, content: bytes) -> None:
        facts, arrays = archive.decode(content)
        if self.end == 0:
            self.setup = Setup.restore(facts, arrays)
        elif entry.kind == "leg":
            self.legs.append(Options(**facts))
            if len({leg.slack_price for leg in self.legs[-2:]}) > 1:
                self.reference = None
            self.ending = None
        elif entry.kind == "frame":
            self.frames.append(self._frame(facts, arrays))
            self._frame_entries.append(entry)
        elif entry.kind == "ending" and facts["status"] in STATUSES:
            self.ending = Ending(facts["status"], str(facts["reason"]))
        elif entry.kind == "reference":
            self.reference = Reference(float(facts["objective"]), str(facts["source"]))
        else:
            raise ValueError(f"unknown entry {entry.kind}")

    def _frame(self, facts: dict[str, Any], arrays: dict[str, Any]) -> Frame:
        setup, agents = self.setup, len(arrays["ranks"])
        lengths = {
            **{"mismatch": len(setup.hierarchy.coupling), "targets": len(setup.coupling.node)},
            **dict.fromkeys(["copies", "prices"], len(setup.coupling.holder)),
            **dict.fromkeys(["solve_seconds", "iterations", "ranks"], agents),
            **dict.fromkeys(ITERATE_ARRAYS, len(setup.balance_node)),
            "x": len(setup.variable_kind),
        }
        fits = all(arrays[name].shape == (size,) and arrays[name].dtype.kind in "fi" for name, size in lengths.items())
        if not fits or facts["step"] != len(self.frames):
            raise ValueError("a frame does not fit its record")

        values: dict[str, Any] = {name: arrays[name] for name in FRAME_ARRAYS}
        for name in FRAME_FACTS:
            values[name] = (int if name in WHOLE_FACTS else str if name in TEXT_FACTS else float)(facts[name])
        return Frame(**values)

    def state(self, step: int) -> Iterate:
        """States are large, so they stay on disk until asked for."""
        last = self._last_state
        if last is None or last[0] != step:
            try:
                _, arrays = archive.decode(archive.read(self.path, self._frame_entries[step]), ITERATE_ARRAYS)
            except archive.DAMAGE:
                raise InputError(f"Step {step} can no longer be read from {self.path}.") from None
            last = self._last_state = (step, Iterate(**{name: values.astype(float) for name, values in arrays.items()}))
        return last[1]

    def add_leg(self, options: Options) -> None:
        self._append("leg", asdict(options))

    def add_frame(self, frame: Frame, state: Iterate) -> None:
        # Only x needs every digit: it is what a run resumes from and what balances.
        arrays = {name: values.astype(np.float32) for name, values in pick(state, ITERATE_ARRAYS).items()}
        self._append("frame", pick(frame, FRAME_FACTS), pick(frame, FRAME_ARRAYS) | arrays | {"x": state.x})

    def add_ending(self, ending: Ending) -> None:
        self._append("ending", asdict(ending))

    def add_reference(self, reference: Reference) -> None:
        self._append("reference", asdict(reference))

    def _append(self, kind: str, facts: dict[str, Any], arrays: dict[str, Any] | None = None) -> None:
        self.refresh()
        if self.damage:
            raise InputError(f"{self.damage} Save a copy, which holds the intact steps, and go on from that.")
        archive.append(self.path, self.end, archive.encode(kind, self.end, facts, arrays))
        self.refresh()

    def copy_to(self, path: Path, overwrite: bool) -> None:
        with whole_file(path, overwrite) as scratch, self.path.open("rb") as source, scratch.open("wb") as target:
            left = self.end
            while chunk := source.read(min(left, 2**20)):
                left -= target.write(chunk)

    def claim(self) -> None:
        """Become the record's one writer. The system ends the claim if this process dies."""
        if is_being_written(self.path):
            raise InputError(f"Another run is writing {self.path}.")
        try:
            self._lock = self.path.open("r+b")
        except OSError as error:
            raise InputError(f"Cannot add to {self.path}: {error.strerror}.") from None
        _try_lock(self._lock, fcntl.LOCK_EX)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None


def is_being_written(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return not _try_lock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False


def _try_lock(file: IO[bytes], operation: int) -> bool:
    """False only if another holds the lock: some cluster disks have no locks, and a run must work there."""
    try:
        fcntl.flock(file, operation)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True
