"""Read a record as it grows. What has been read is kept in a private copy, and never read from the file again."""

from __future__ import annotations

import copy
import gzip
import io
import os
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...engine.agents.checks import AFTERMATH_ARRAYS, Aftermath
from ...engine.driver.frames import (
    FRAME_ARRAYS,
    FRAME_FACTS,
    ITERATE_ARRAYS,
    OUTAGE_ARRAYS,
    TRAFFIC,
    Frame,
    Iterate,
    Multipliers,
)
from ...engine.driver.options import Options
from ...engine.driver.verdict import Ending, Status
from ...engine.problem.scales import Tolerances
from ...io.files import GZIP, checked_output, whole_file
from ...models.model import System, Terms
from ...network.errors import InputError, listed
from ...network.fields import is_among
from ...network.snapshots import Snapshots
from ..request import Destination
from . import archive
from .record_file import RecordFile
from .setup import NewerFormatError, Setup
from .writer import RecordWriter

SIGNATURE = b"000000000-gridstrata.npz"
WHOLE_FACTS, TEXT_FACTS = ("step", "level"), ("scheme", "event")
MOST_IN_MEMORY = 4 * 2**20
MOST_UNPACKED = 2**30
SAMPLE_BYTES = 2048


@dataclass(frozen=True)
class Reference:
    """The optimum that gaps are measured against."""

    objective: float
    source: str  # "central" or "published"


class Packed(NamedTuple):
    """The gzipped file that a record came from, as it was when it was last read or written."""

    path: Path
    changed_at: int
    end: int


def is_record(content: bytes) -> bool:
    return content.startswith(SIGNATURE)


def record_at(path: Path) -> Record:
    """A gzipped record is read once. It is not followed, and is packed anew when a leg that goes on from it ends."""
    try:
        with path.open("rb") as file:
            if file.read(len(GZIP)) != GZIP:
                return Record(path)
        with gzip.open(path) as packed:
            content = packed.read(MOST_UNPACKED + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"The gzip file {path.name} is damaged or cut short.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > MOST_UNPACKED:
        raise InputError(f"{path.name} holds more than {MOST_UNPACKED // 2**30} GB; unpack it first.")
    record = Record(content, path.name)
    record.packed = Packed(path, path.stat().st_mtime_ns, record.end)
    return record


class Record:
    """A run has one leg, and one more each time it is refined or resumed. `frames[0]` is its start."""

    setup: Setup

    def __init__(
        self, source: Path | bytes, name: str = "the upload", setup: Setup | None = None, has_positions: bool = True
    ) -> None:
        """`setup` is that of the source, if it is known already. It has the positions if the source lacks them."""
        self.file = RecordFile(source if isinstance(source, Path) else None)
        self.name = source.name if isinstance(source, Path) else name
        self.legs: list[Options] = []
        self.frames: list[Frame] = []
        self.ending: Ending | None = None
        self.reference: Reference | None = None  # may be set: it is saved with a copy, and never added to the file
        self._multipliers: archive.Entry | None = None
        self._aftermaths: list[tuple[archive.Entry, set[int]]] = []
        self.outage_breaches: list[float] = []  # in MVA, as the validator found each of those states
        self.plain_step: int | None = None  # at which screening had the optimum without any outage
        self.losses: list[dict[str, Any]] = []  # only of a run that `outages` makes, which is never saved
        self.libraries: dict[str, str] = {}  # the solver and the MPI of the last leg
        self.damage = ""
        self.packed: Packed | None = None
        self.end = 0
        self._known_setup, self._has_positions = setup, has_positions
        self._stored_reference: Reference | None = None
        self._frame_entries: list[archive.Entry] = []
        self._iterates: dict[int, archive.Entry] = {}  # by step
        self._last_iterate: tuple[int, Iterate] | None = None
        self._seen: tuple[int, ...] = ()
        self._begin_copy()

        try:
            with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
                if not is_record(file.read(len(SIGNATURE))):
                    raise InputError(f"{self.name} is not a gridstrata run record.")
                self._read(file)
        except OSError as error:
            raise InputError(f"Cannot read {source if isinstance(source, Path) else name}: {error.strerror}.") from None
        if not self.legs:
            raise InputError(f"The record {self.name} is damaged or cut short before its first step.")

    def _begin_copy(self) -> None:
        self._lock = threading.RLock()
        self._copy = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._copy.close)

    def __copy__(self) -> Record:
        """One that has no file and can grow on its own. Frames never change, so they are not read again."""
        twin = object.__new__(Record)
        with self._lock:
            vars(twin).update(
                {name: copy.copy(each) if isinstance(each, list | dict) else each for name, each in vars(self).items()}
            )
            twin._take_over(self._kept(0, self.end))  # noqa: SLF001
        return twin

    def _take_over(self, content: bytes) -> None:
        self.file, self.packed, self._seen = RecordFile(None), None, ()
        self._begin_copy()
        archive.append(self._copy, 0, content)

    @property
    def terms(self) -> Terms:
        return self.setup.terms

    @property
    def network(self) -> System:
        return self.setup.hierarchy.network

    @property
    def snapshots(self) -> Snapshots:
        return self.network.snapshots

    @property
    def tolerances(self) -> Tolerances:
        """Those of the last leg."""
        return replace(self.setup.scales, tolerance=self.legs[-1].tolerance).tolerances

    @property
    def optimum(self) -> float | None:
        """The central optimum, if this run found it or was told it."""
        if self.reference is not None:
            return self.reference.objective
        return self.frames[-1].objective if self.status is Status.SOLVED and self.legs[-1].scheme == "central" else None

    @property
    def status(self) -> Status:
        """As far as the record has been read. Only a run knows whether an engine is still writing it."""
        return Status.RUNNING if self.ending is None else self.ending.status

    @property
    def is_optimum(self) -> bool:
        """A power flow may be solved too, but it has no cost."""
        return self.status is Status.SOLVED and not self.setup.is_power_flow

    def checked_step(self, step: int | None) -> int:
        """The step, by default the last."""
        last = len(self.frames) - 1
        if last < 0:
            why = "it has not reached its first step." if self.ending is None else f"its status is {self.ending}"
            raise InputError(f"The run has no results: {why}")
        if step is not None and not is_among(step, range(last + 1)):
            raise InputError(f"There is no step {step!r}; the run has steps 0 to {last}.")
        return last if step is None else int(step)

    def kept_step(self, step: int | None = None) -> int:
        """The latest step, up to this one or the last, whose solution is kept. A large run keeps only some."""
        return next(each for each in range(self.checked_step(step), -1, -1) if each in self._iterates)

    def solution_step(self, step: int | None) -> int:
        """The step that is asked for, or by default the last whose solution is kept."""
        return self.kept_step() if step is None else self.checked_step(step)

    @property
    def kept_steps(self) -> list[int]:
        return list(self._iterates)

    def iterate(self, step: int) -> Iterate:
        """Iterates are large, so they stay packed until asked for."""
        last = self._last_iterate
        if last is None or last[0] != step:
            if (entry := self._iterates.get(step)) is None:
                raise InputError(
                    f"A run this large keeps its solution only at the steps {listed(self.kept_steps, 20)}."
                )
            _, arrays = archive.decode(self._kept(entry.offset, entry.size), ITERATE_ARRAYS)
            last = self._last_iterate = step, Iterate(**{name: each.astype(float) for name, each in arrays.items()})
        return last[1]

    def multipliers(self) -> Multipliers | None:
        """Those of the last step, if the run has ended with a result and its record is of a format that has them."""
        if (entry := self._multipliers) is None:
            return None
        arrays = archive.decode(self._kept(entry.offset, entry.size))[1]
        return Multipliers(arrays["variables"].astype(float), arrays["rows"].astype(float))

    def aftermaths(self, only: Collection[int] | None = None) -> Iterator[Aftermath]:
        """The state after each contingency, or after only some, at the last step. Screening writes them as it ends."""
        for entry, own in list(self._aftermaths):
            if only is not None and own.isdisjoint(only):
                continue
            arrays = archive.decode(self._kept(entry.offset, entry.size))[1]
            ends = arrays["lengths"].cumsum(axis=0).T
            columns = [
                np.split(arrays[name].astype(float), at[:-1]) for name, at in zip(AFTERMATH_ARRAYS, ends, strict=True)
            ]
            states = map(Aftermath, arrays["contingencies"].tolist(), *columns)
            yield from (each for each in states if only is None or each.contingency in only)

    def content(self) -> Iterator[bytes]:
        """The intact entries so far, in pieces."""
        end, begin = self.end, 0
        if not self._has_positions:
            begin = self._first_entry.end
            facts, arrays = archive.decode(self._kept(self._first_entry.offset, self._first_entry.size))
            yield archive.encode(self._first_entry.kind, 0, facts, arrays | {"positions": self.setup.layout.positions})
        for offset in range(begin, end, 2**20):
            yield self._kept(offset, min(2**20, end - offset))
        if self.reference is not None and self.reference != self._stored_reference:
            yield archive.encode("reference", end, asdict(self.reference))

    def refresh(self) -> None:
        """Take in the entries that have appeared. A file that is gone, or is now another, is let go."""
        with self._lock, self.file.reading() as file:
            if file is not None and not self.damage:
                facts = os.fstat(file.fileno())
                if (
                    self._seen == (seen := (facts.st_ino, facts.st_size, facts.st_ctime_ns))
                    and facts.st_size == self.end
                ):
                    return
                if self._seen[:1] in ((), seen[:1]) and self._is_continued_by(file):
                    self._seen = seen
                    self._read(file)
                    return
                if file is self.file.claimed:
                    self.damage = "The record's file was overwritten during the run."
            if file is None or not self.damage:
                self.file.path = None

    def detach(self) -> None:
        """From now on the record lives in its private copy alone."""
        self.file.path = self.packed = None

    def claim(self) -> None:
        """Become the record's one writer, until `release`."""
        with self._lock:
            self.refresh()
            if self.damage:
                raise InputError(f"{self.damage} Go on from that copy.")
            if self.packed is not None:
                checked_output(self.packed.path, overwrite=True)
            file = self.file.claim()
            if self.file.scratch is not None:
                self._seen = ()
                try:
                    for offset in range(0, self.end, 2**20):
                        archive.append(file, offset, self._kept(offset, min(2**20, self.end - offset)))
                except OSError as error:
                    self.file.release()
                    raise InputError(f"Cannot write a scratch file: {error.strerror}.") from None

    def release(self) -> None:
        with self._lock:
            self.refresh()
            self.file.release()
            if self.packed is not None and self.packed.end < self.end:
                self._pack(self.packed)

    def _pack(self, packed: Packed) -> None:
        """A file that is gone, or has since become another, is let go."""
        self.packed = None
        if packed.path.exists() and packed.path.stat().st_mtime_ns == packed.changed_at:
            with (
                whole_file(packed.path) as scratch,
                scratch.open("wb") as plain,
                gzip.GzipFile("", "wb", fileobj=plain) as file,
            ):
                file.writelines(
                    self._kept(offset, min(2**20, self.end - offset)) for offset in range(0, self.end, 2**20)
                )
            self.packed = Packed(packed.path, packed.path.stat().st_mtime_ns, self.end)

    def writer(self, report: Callable[[str], None] = lambda activity: None) -> RecordWriter:
        """For the claimed file, from its present end."""
        self.refresh()
        if self.file.claimed is None or self.damage:
            raise InputError(self.damage or "The record is not claimed.")
        return RecordWriter(self.file.claimed, self.end, report)

    def destination(self) -> Destination:
        """Where another process finds the claimed file."""
        file, path = self.file.claimed, self.file.scratch or self.file.path
        assert file is not None and path is not None
        descriptor = f"/proc/{os.getpid()}/fd/{file.fileno()}"
        return Destination(path, descriptor, os.fstat(file.fileno()).st_ino, self.end, self.file.scratch is not None)

    def _kept(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._copy.seek(offset)
            return self._copy.read(size)

    def _is_continued_by(self, file: IO[bytes]) -> bool:
        """The first entry begins with the run's own random mark, and a frame with its times."""
        for offset in (0, *(entry.offset for entry in self._frame_entries[-1:]), max(self.end - SAMPLE_BYTES, 0)):
            size = min(SAMPLE_BYTES, self.end - offset)
            if os.pread(file.fileno(), size, offset) != self._kept(offset, size):
                return False
        return True

    def _read(self, file: IO[bytes]) -> None:
        """Damage ends the record there; what precedes it stays."""
        try:
            for entry, whole in archive.entries(file, self.end):
                try:
                    archive.append(self._copy, self.end, whole)
                except OSError as error:
                    raise _NoSpaceError(f"Cannot keep a copy of the record {self.name}: {error.strerror}.") from None
                self._take(entry, whole[archive.BLOCK : archive.BLOCK + entry.size])
                self.end = entry.end
        except NewerFormatError as error:
            raise InputError(f"The record {self.name} {error}") from None
        except _NoSpaceError:
            raise
        except archive.DAMAGE:
            last, later = max(len(self.frames) - 1, 0), archive.count_after(file, self.end + archive.BLOCK, "frame")
            missing = f"{later} or more later steps are" if later > 1 else "its end is"
            self.damage = (
                f"The record is damaged after step {last}: {missing} missing. `gridstrata export RUN NEW.run` or "
                "`run.save` keeps the good part."
            )

    def _take(self, entry: archive.Entry, content: bytes) -> None:
        if self.end == 0:
            self.setup = self._known_setup or Setup.restore(*archive.decode(content))
            self._first_entry = entry
            return
        facts, arrays = archive.decode(content)
        if entry.kind == "leg":
            self.legs.append(Options(**facts))
            if len({leg.slack_price for leg in self.legs[-2:]}) > 1:
                self.reference = self.plain_step = None
            self.ending = None
        elif entry.kind == "amendment":
            self.legs[-1] = Options(**facts)
        elif entry.kind == "engine":
            self.libraries = {name: str(facts[name]) for name in ("solver", "mpi")}
        elif entry.kind == "frame":
            frame = self._frame(facts, arrays)
            if "x" in arrays or not self.frames:
                self._take_iterate(frame.step, entry, arrays)
            self.frames.append(frame)
            self._frame_entries.append(entry)
            self._multipliers, self._aftermaths, self.outage_breaches = None, [], []
        elif entry.kind == "solution" and self.frames:
            self._take_iterate(len(self.frames) - 1, entry, arrays)
        elif entry.kind == "losses":
            self.losses = facts["each"]
        elif entry.kind == "plain" and self.frames:
            self.plain_step = len(self.frames) - 1
        elif entry.kind == "outages" and self._fit_the_outages(arrays["contingencies"]):
            self._aftermaths.append((entry, set(arrays["contingencies"].tolist())))
            self.outage_breaches += arrays["breaches"].tolist()
        elif entry.kind == "multipliers" and arrays["variables"].shape == self.setup.variable_kind.shape:
            self._multipliers = entry
        elif entry.kind == "ending" and facts["status"] != Status.RUNNING:
            self.ending = Ending(Status(facts["status"]), str(facts["reason"]))
        elif entry.kind == "reference":
            self.reference = self._stored_reference = Reference(float(facts["objective"]), str(facts["source"]))
        else:
            raise ValueError(f"unknown entry {entry.kind}")

    def _take_iterate(self, step: int, entry: archive.Entry, arrays: dict[str, Any]) -> None:
        lengths = dict.fromkeys(ITERATE_ARRAYS, len(self.setup.balance_node)) | {"x": len(self.setup.variable_kind)}
        if not _have_lengths(arrays, lengths):
            raise ValueError("a solution does not fit its record")
        self._iterates[step] = entry

    def _fit_the_outages(self, contingencies: Any) -> bool:
        count = len(self.setup.outages) * len(self.snapshots)
        return contingencies.dtype.kind == "i" and bool(((contingencies >= 0) & (contingencies < count)).all())

    def _frame(self, facts: dict[str, Any], arrays: dict[str, Any]) -> Frame:
        """Format 1 has no messages; the frame's defaults stand for them."""
        setup, agents = self.setup, len(arrays["ranks"])
        lengths = {
            "mismatch": len(setup.hierarchy.coupling) * len(self.snapshots),
            "targets": len(setup.coupling.node),
            **dict.fromkeys(["copies", "prices"], len(setup.coupling.holder)),
            **dict.fromkeys(["solve_seconds", "iterations", "ranks"], agents),
        }
        fits = _have_lengths(arrays, lengths)
        values: dict[str, Any] = {name: arrays[name] for name in (*FRAME_ARRAYS, *OUTAGE_ARRAYS) if name in arrays}
        for name in FRAME_FACTS:
            if name in facts or name not in TRAFFIC:
                values[name] = (int if name in WHOLE_FACTS else str if name in TEXT_FACTS else float)(facts[name])
        frame = Frame(**values, logged={str(name): float(each) for name, each in facts.get("logged", {}).items()})

        named = {*frame.faults[:, [0, 1]].ravel().tolist(), *frame.silent.tolist()}
        fits &= (
            self._fit_the_outages(frame.outages)
            and frame.outages.shape == frame.outage_mismatch.shape == frame.outage_shortage.shape
        )
        if not fits or frame.step != len(self.frames) or not named <= set(range(setup.coupling.partitions)):
            raise ValueError("a frame does not fit its record")
        return frame


def _have_lengths(arrays: dict[str, Any], lengths: dict[str, int]) -> bool:
    return all(arrays[name].shape == (size,) and arrays[name].dtype.kind in "fi" for name, size in lengths.items())


class _NoSpaceError(InputError):
    """The private copy cannot grow, which is no fault of the record."""
