"""A run: its record, and the engine that may still be writing it."""

from __future__ import annotations

import contextlib
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..engine.driver.options import Options
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.opf.systems import terms_of
from ..engine.process.launch import Engine, cores
from ..models.model import System, Terms
from ..network.arrays import Floats
from ..network.errors import InputError
from ..network.network import Network
from .progress import Progress
from .record.contents import FRAME_FACTS, Ending, Frame
from .record.record import Record, is_being_written
from .record.setup import Setup
from .results import ModelResults, PowerResults, results_of

POLL_SECONDS = 0.02


class Run:
    """A finished or running solve. Its properties describe the last step so far."""

    def __init__(
        self,
        record: Record,
        hierarchy: Hierarchy | None = None,
        scratch: tempfile.TemporaryDirectory[str] | None = None,
    ) -> None:
        self._record = record
        # A model's code is not in the record, so the hierarchy that has it is kept for further legs.
        self._hierarchy = hierarchy or record.setup.hierarchy
        self._engine: Engine | None = None
        self._unwritten: Ending | None = None
        self._lock = threading.RLock()
        if scratch is not None:
            weakref.finalize(self, scratch.cleanup)

    @property
    def hierarchy(self) -> Hierarchy:
        return self._hierarchy

    @property
    def network(self) -> System:
        return self._hierarchy.network

    @property
    def options(self) -> dict[str, Any]:
        """The options of the last leg."""
        return asdict(self._record.legs[-1])

    @property
    def status(self) -> str:
        """running, solved, approximate, infeasible, step_limit, stopped or failed."""
        return self._ending().status

    @property
    def reason(self) -> str:
        return self._ending().reason

    @property
    def frames(self) -> list[Frame]:
        """One for each step so far, from step 1."""
        self._refresh()
        return self._record.frames[1:]

    @property
    def steps(self) -> int:
        return len(self.frames)

    @property
    def objective(self) -> float:
        """The cost, slack included and penalty terms not. NaN before the first step."""
        return self.frames[-1].objective if self.frames else float("nan")

    @property
    def history(self) -> pd.DataFrame:
        """One row a step. `attrs["units"]` has the units that the column names lack."""
        terms = self._terms
        table = pd.DataFrame(
            [[getattr(frame, name) for name in FRAME_FACTS] for frame in self.frames], columns=FRAME_FACTS
        )
        table["slowest_agent_seconds"] = [frame.solve_seconds.max(initial=0) for frame in self.frames]
        table = table.set_index("step").rename(columns=self._named_with_units)
        per_mismatch = f"{terms.cost_unit} per {terms.mismatch_unit}"
        table.attrs["units"] = {
            **dict.fromkeys(["objective", "augmented_lagrangian"], terms.cost_unit),
            **dict.fromkeys(["primal_residual", "primal_tolerance"], terms.mismatch_unit),
            **dict.fromkeys(["dual_residual", "dual_tolerance"], per_mismatch),
            **dict.fromkeys(map(self._named_with_units, ["worst_imbalance", "slack"]), terms.balance_unit),
            "rho": f"{per_mismatch}²",
        }
        return table

    @property
    def buses(self) -> pd.DataFrame:
        return self.table("buses")

    @property
    def generators(self) -> pd.DataFrame:
        return self.table("generators")

    @property
    def branches(self) -> pd.DataFrame:
        return self.table("branches")

    def table(self, name: str, step: int | None = None) -> pd.DataFrame:
        """The results at a step, by default the last.

        A network has buses, generators, branches and dc_lines; a model has variables and balances; both have coupling.
        """
        results = self._results(step)
        if name == "coupling":
            return self._coupling(self._record.frames[self._step(step)])
        if name not in results.table_names:
            raise InputError(f"There is no table {name!r}; choose from {', '.join(results.table_names)}, coupling.")
        return getattr(results, name)()

    def summary(self) -> dict[str, Any]:
        """What `gridstrata solve --json` prints. A figure that does not exist is None."""
        ending, frames = self._ending(), self.frames

        def last(name: str) -> float | None:
            return value if frames and np.isfinite(value := getattr(frames[-1], name)) else None

        return {
            "case": self.network.name,
            "scheme": self.options["scheme"],
            "status": ending.status,
            "reason": ending.reason,
            "partitions": self.hierarchy.partitions,
            "ranks": self.options["ranks"],
            "steps": len(frames),
            "coarse_steps": sum(frame.level > 0 for frame in frames),
            **{self._named_with_units(name): last(name) for name in ("objective", "worst_imbalance", "slack")},
            "seconds": last("seconds") or 0.0,
            "coarse_seconds": sum(
                frame.step_seconds if frame.level > 0 and frame.step > 0 else frame.coarse_seconds
                for frame in self._record.frames
            ),
            "notes": [*self.network.notes, *self._record.legs[-1].notes],
        }

    def __iter__(self) -> Iterator[Frame]:
        """Every frame from the first, waiting for those still to come."""
        step = 1
        while True:
            running = self.status == "running"
            while step < len(self._record.frames):
                yield self._record.frames[step]
                step += 1
            if not running:
                return
            time.sleep(POLL_SECONDS)

    def wait(self, progress: bool = True) -> Run:
        """Wait for the end. An interruption stops the engine and keeps the frames so far."""
        try:
            with Progress(self._record, progress) as bar:
                while self.status == "running":
                    bar.show(self._activity)
                    time.sleep(POLL_SECONDS)
                bar.show("")
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self) -> None:
        """End the engine now. The frames so far are kept."""
        with self._lock:
            if self._engine is not None:
                self._finish(Ending("stopped", "The run was stopped."))

    def refine(self, progress: bool = True, **options: Any) -> Run:
        """Go on from the last step with the newton scheme, on the same timeline."""
        return self.resume(progress, **options, scheme="newton")

    def resume(self, progress: bool = True, **options: Any) -> Run:
        """Go on from the last step, with any options changed."""
        self._add_leg(options)
        self._launch()
        return self.wait(progress)

    def save(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the record so far, for `open_run`."""
        self._refresh()
        self._record.copy_to(Path(path), overwrite)

    def __repr__(self) -> str:
        cost = f", {self.objective:,.2f} {self._terms.cost_unit}" if self.steps else ""
        return f"<Run of {self.network.name}: {self.options['scheme']}, {self.status}, {self.steps} steps{cost}>"

    # What follows is for the app and the exports, and may change between releases.

    @property
    def _terms(self) -> Terms:
        return terms_of(self.network)

    @property
    def _activity(self) -> str:
        return "" if (engine := self._engine) is None else engine.activity

    @property
    def _optimum(self) -> float | None:
        """The central optimum, if this run found it or was told it."""
        record = self._record
        is_central = (
            record.legs[-1].scheme == "central" and record.ending is not None and record.ending.status == "solved"
        )
        if record.reference is not None:
            return record.reference.objective
        return record.frames[-1].objective if is_central else None

    def _named_with_units(self, name: str) -> str:
        return f"{name}_mva" if name in ("worst_imbalance", "slack") and isinstance(self.network, Network) else name

    def _step(self, step: int | None) -> int:
        self._refresh()
        last = len(self._record.frames) - 1
        if last < 0:
            raise InputError("The run has no results: it has not reached its first step.")
        if step is not None and not 0 <= step <= last:
            raise InputError(f"There is no step {step}; the run has steps 0 to {last}.")
        return last if step is None else step

    def _results(self, step: int | None = None) -> PowerResults | ModelResults:
        return results_of(self._record.setup, self._record.state(self._step(step)))

    def _coupling(self, frame: Frame) -> pd.DataFrame:
        setup, terms = self._record.setup, self._terms
        coupling, ids = setup.coupling, self.network.graph.ids
        quantities = [terms.quantities[kind] for kind in setup.variable_kind[coupling.variable[coupling.target]]]
        factor = np.array([quantity.factor for quantity in quantities])
        targets = frame.targets[coupling.target]
        return pd.DataFrame(
            {
                terms.node: [ids[node] for node in coupling.node[coupling.target]],
                "quantity": [quantity.name for quantity in quantities],
                "unit": [quantity.unit for quantity in quantities],
                "partition": coupling.holder + 1,
                "is_owner": coupling.is_owner,
                "copy": factor * frame.copies,
                "target": factor * targets,
                "mismatch": factor * (frame.copies - targets),
                "price_per_unit": frame.prices / factor,
            }
        )

    def _add_leg(self, changes: dict[str, Any]) -> None:
        """Claim the record and add the options with which the run is to go on."""
        with self._lock:
            if self._engine is not None and self.status == "running":
                raise InputError("The run is still going; stop it first.")
            options = with_ranks(self._record.legs[-1].continued(**changes), self.hierarchy)
            check_solvable(self.hierarchy)
            self._record.claim()
            try:
                self._record.add_leg(options)
            except (OSError, InputError) as error:
                self._record.release()
                raise InputError(f"Cannot add to the record: {error}") from None

    def _launch(self, background: bool = False) -> None:
        """Start the engine on the record's last leg. The record must be claimed."""
        self._unwritten = None
        try:
            self._engine = Engine(self._record.path, self.options["ranks"], self.hierarchy, background)
        except BaseException:
            self._record.release()
            raise

    def _refresh(self) -> None:
        with self._lock:
            engine = self._engine
            gone = engine is not None and not engine.is_alive
            self._record.refresh()
            if engine is not None and (gone or self._record.ending is not None):
                self._finish(self._record.ending or Ending("failed", engine.failure()))

    def _finish(self, otherwise: Ending) -> None:
        assert self._engine is not None
        self._engine.end()
        self._engine = None
        self._record.refresh()
        if self._record.ending is None:
            # On a full disk the ending cannot be recorded, but it can still be told.
            self._unwritten = otherwise
            with contextlib.suppress(OSError, InputError):
                self._record.add_ending(otherwise)
        self._record.release()

    def _ending(self) -> Ending:
        with self._lock:
            record = self._record
            # Asked first, so that a writer which ends meanwhile has its ending read below.
            written_elsewhere = self._engine is None and record.ending is None and is_being_written(record.path)
            self._refresh()
            if ending := record.ending or self._unwritten:
                return ending
            if self._engine is not None or written_elsewhere:
                return Ending("running", self._activity)
            return Ending(
                "stopped", record.damage or "The record has no ending: its run was killed, or it was cut short."
            )


def with_ranks(options: Options, hierarchy: Hierarchy) -> Options:
    """A rank with no partition would have nothing to do."""
    most = 1 if options.scheme == "central" else hierarchy.partitions
    return replace(options, ranks=min(options.ranks or cores(), most))


def check_solvable(hierarchy: Hierarchy) -> None:
    system = hierarchy.network
    if not isinstance(system, Network) and system.code is None:
        raise InputError(f"A record holds no model code, so {system.name} can be shown but not solved further.")


def begin_run(
    hierarchy: Hierarchy, positions: Floats, is_geographic: bool, options: Options, path: Path | None, overwrite: bool
) -> Run:
    """A run whose record is written and claimed, and whose engine is still to be launched."""
    check_solvable(hierarchy)
    setup = Setup.of(hierarchy, positions, is_geographic)
    scratch = None
    if path is None:
        scratch = tempfile.TemporaryDirectory(prefix="gridstrata-")
        path = Path(scratch.name) / "scratch.run"
    record = Record.create(path, setup, with_ranks(options, hierarchy), overwrite)
    record.claim()
    return Run(record, hierarchy, scratch)
