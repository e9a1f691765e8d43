"""A run: its record, and the engine that may still be writing it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..engine.driver.frames import FRAME_FACTS, TRAFFIC, Frame
from ..engine.driver.options import Options
from ..engine.driver.starts import Handover
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import notes_on
from ..models.model import System
from ..network.checks import check_choice, check_flag, counted
from ..network.errors import InputError
from ..network.io.outputs import checked_output, whole_file
from ..network.network import Network
from .control import Control
from .progress import Progress
from .record.record import Record
from .request import sendable
from .results import PowerResults, coupling_table, results_of
from .validating import Findings, findings_of

SHORTAGE_DIGITS = 6  # what lies beyond is the solver's own error
POLL_SECONDS = 0.01
WAIT_SECONDS = 0.1  # between two looks at a run that is only waited for; its end cuts that short


class Run:
    """A finished or running solve, from `solve`, `start` or `open_run`. Its properties describe the last step so far.

    It keeps its own data, whatever becomes of its record's file. For a power network, costs are in $/h.
    """

    def __init__(
        self,
        record: Record,
        hierarchy: Hierarchy | None = None,
        options: Options | None = None,
        first: Handover | None = None,
    ) -> None:
        # These two are for the app and the exports. Like the subpackages that define them, they may change.
        self.record = record
        self.control = Control(record, hierarchy or record.setup.hierarchy, options, first)

    @property
    def hierarchy(self) -> Hierarchy:
        """The partitions on which it runs."""
        return self.control.hierarchy

    @property
    def network(self) -> System:
        """The network or model that it solves."""
        return self.hierarchy.network

    @property
    def options(self) -> dict[str, Any]:
        """The options of the last leg and its scheme's parameters, as `solve` takes them."""
        self.control.refresh()
        return self.record.legs[-1].keywords()

    @property
    def status(self) -> str:
        """running, solved, approximate, infeasible, step_limit, stopped or failed."""
        return self.control.ending().status

    @property
    def reason(self) -> str:
        """Why it has that status, in a sentence. If a user's scheme raised an exception, its traceback follows."""
        return self.control.ending().reason

    @property
    def frames(self) -> list[Frame]:
        """One for each step so far, from step 1."""
        self.control.refresh()
        return self.record.frames[1:]

    @property
    def steps(self) -> int:
        """How many steps it has taken, over all its legs."""
        return len(self.frames)

    @property
    def objective(self) -> float:
        """The cost, slack included and penalty terms not. NaN before the first step, and if it is infeasible."""
        return frames[-1].objective if (frames := self.frames) else float("nan")

    @property
    def history(self) -> pd.DataFrame:
        """One row a step. `attrs["units"]` has the units that the column names lack."""
        terms, frames = self.record.terms, self.frames
        table = pd.DataFrame([[getattr(frame, name) for name in FRAME_FACTS] for frame in frames], columns=FRAME_FACTS)
        slowest = [frame.solve_seconds.max(initial=0) for frame in frames]
        table.insert(len(FRAME_FACTS) - len(TRAFFIC), "slowest_agent_seconds", slowest)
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
        """Voltage, angle, load, prices, imbalance and slack, by bus number. The column names have the units."""
        return self.table("buses")

    @property
    def generators(self) -> pd.DataFrame:
        """Output in MW and MVAr and cost in $/h of the generators in service, by their row from 1."""
        return self.table("generators")

    @property
    def branches(self) -> pd.DataFrame:
        """Flows in MW and MVAr at both ends, and loading, of the branches in service, by their row from 1."""
        return self.table("branches")

    def table(self, name: str, step: int | None = None) -> pd.DataFrame:
        """The results at a step, by default the last.

        A network has buses, generators, branches and dc_lines; a model has variables and balances; both have coupling.
        """
        self.control.refresh()
        results = results_of(self.record, step)
        check_choice("table", name, (*results.table_names, "coupling"))
        if name == "coupling":
            return coupling_table(self.record, self.record.frames[self.record.checked_step(step)])
        return getattr(results, name)()

    def summary(self) -> dict[str, Any]:
        """What `gridstrata solve --json` prints. A figure that does not exist is None.

        For a power network, the keys that begin with `validator` give what a check apart from the engine finds in the
        last step. `short_mw` and `short_mvar` are what an infeasible case lacks, or has too much of, over all buses.
        """
        summary = self.unvalidated_summary()
        if isinstance(self.network, Network):
            found = findings_of(self.record)
            summary |= {f"validator_{each.name}": getattr(found, each.name, None) for each in fields(Findings)}
        return summary

    def unvalidated_summary(self) -> dict[str, Any]:
        ending, frames, record = self.control.ending(), self.frames, self.record

        def last(name: str) -> float | None:
            if name == "objective" and ending.status == "infeasible":
                return None
            return value if frames and np.isfinite(value := getattr(frames[-1], name)) else None

        def total(name: str) -> int | None:
            return int(value) if np.isfinite(value := sum(getattr(frame, name) for frame in frames)) else None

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
            **(self._shortage(ending.status) if isinstance(self.network, Network) else {}),
            "seconds": last("seconds") or 0.0,
            "coarse_seconds": sum(
                frame.step_seconds if frame.level > 0 and frame.step > 0 else frame.coarse_seconds
                for frame in record.frames
            ),
            **{name: total(name) for name in TRAFFIC},
            **{name: record.libraries.get(name) for name in ("solver", "mpi")},
            "changes": list(self.network.changes),
            "notes": [*self.network.notes, *notes_on(record.legs[-1]), *filter(None, [record.damage])],
        }

    def _shortage(self, status: str) -> dict[str, float | None]:
        if (
            status != "infeasible"
            or not self.frames
            or not isinstance(results := results_of(self.record), PowerResults)
        ):
            return {"short_mw": None, "short_mvar": None}
        short = results.base * results.slack
        parts = {"short_mw": short.real, "short_mvar": short.imag}
        return {name: round(float(np.abs(values).sum()), SHORTAGE_DIGITS) for name, values in parts.items()}

    def __iter__(self) -> Iterator[Frame]:
        """Every frame from the first, waiting for those still to come."""
        step = 1
        while True:
            running = self.status == "running"
            while step < len(self.record.frames):
                yield self.record.frames[step]
                step += 1
            if not running:
                return
            time.sleep(POLL_SECONDS)

    def wait(self, progress: bool = True) -> Run:
        """Wait for the end. An interruption stops the engine and keeps the frames so far."""
        check_flag("progress", progress)
        try:
            with Progress(self.record, progress) as bar:
                while self.status == "running":
                    bar.show(self.control.activity)
                    self.control.sleep(WAIT_SECONDS)
                bar.show("")
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self) -> None:
        """End the engine now. The frames so far are kept."""
        self.control.stop()

    def refine(self, progress: bool = True, **options: Any) -> Run:
        """Go on from the last step with the newton scheme, on the same timeline, perhaps to a tighter `tolerance`."""
        return self.resume(progress, **options, scheme="newton")

    def resume(self, progress: bool = True, **options: Any) -> Run:
        """Go on from the last step, with any options changed."""
        check_flag("progress", progress)
        self.control.add_leg(options)
        self.control.launch()
        return self.wait(progress)

    def save(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the record so far, for `open_run`. Of a damaged one, this keeps the good part."""
        self.control.refresh()
        target = checked_output(path, overwrite, self.hierarchy.sources)
        if target == self.record.file.path and self.record.file.is_being_written:
            raise InputError(f"{target} is the record that this run is still writing.")
        is_own = target == self.record.file.path and not self.record.damage
        with whole_file(target) as scratch, scratch.open("wb") as file:
            file.writelines(self.record.content())
        if is_own:
            self.record = self.control.record = Record(target, setup=self.record.setup)

    def __repr__(self) -> str:
        steps, has_cost = counted(self.steps, "step"), self.steps and self.status != "infeasible"
        cost = f", {self.objective:,.2f} {self.record.terms.cost_unit}" if has_cost else ""
        return f"<Run of {self.network.name}: {self.options['scheme']}, {self.status}, {steps}{cost}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the record so far, for another process. It has no engine."""
        self.control.refresh()
        content, path = b"".join(self.record.content()), self.record.file.path
        return _restored, (content, path, sendable(self.hierarchy), self.control.options)

    def _named_with_units(self, name: str) -> str:
        return f"{name}_mva" if name in ("worst_imbalance", "slack") and isinstance(self.network, Network) else name


def _restored(content: bytes, path: Path | None, hierarchy: Hierarchy, options: Options) -> Run:
    record = Record(content, "of a copied run")
    record.file.path = path
    return Run(record, hierarchy, options)
