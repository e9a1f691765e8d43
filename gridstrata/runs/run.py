"""A run: its record, and the engine that may still be writing it."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..engine.driver.frames import Frame
from ..engine.driver.options import Options
from ..engine.driver.starts import Leg
from ..engine.driver.verdict import Ending, Status
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import promises_optimum
from ..io.files import checked_output, whole_file
from ..models.model import System
from ..network.errors import InputError, amount, counted, warn
from ..network.fields import check_flag
from ..network.network import Network
from .control import Control
from .progress import Progress
from .record.record import Record
from .request import sendable
from .results.price_split import price_split
from .results.summary import history_of, losses_of, summary_of
from .results.tables import in_its_units, result_table

POLL_SECONDS = 0.01
WAIT_SECONDS = 0.1  # between two looks at a run that is only waited for; its end cuts that short


class Run:
    """A finished or running solve, from `solve`, `start` or `open_run`. Its properties describe the last step so far.

    It keeps its own data, whatever becomes of its record's file. For a power network, costs are in $/h, and on a day
    in $ for all periods. A case without costs has its generation in their place, in MW or MWh.
    """

    def __init__(
        self,
        record: Record,
        hierarchy: Hierarchy | None = None,
        options: Options | None = None,
        first: Leg | None = None,
    ) -> None:
        # Views and exports read the record, and only what starts or steers runs has the control. Both may change.
        self.record = record
        self.control = Control(record, hierarchy or record.setup.hierarchy, options, first)
        self._shows_progress = True  # as the last wait was told
        self._warned_of: Ending | None = None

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
    def status(self) -> Status:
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
        return history_of(self.refreshed())

    @property
    def activity(self) -> str:
        return self.control.activity

    def ending(self) -> Ending:
        return self.control.ending()

    def refreshed(self) -> Record:
        self.control.refresh()
        return self.record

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

    @property
    def storage(self) -> pd.DataFrame:
        """What each battery of a day charges, discharges and holds at the end of each period."""
        return self.table("storage")

    def table(self, name: str, step: int | None = None, *, outage: str | None = None) -> pd.DataFrame:
        """The results at a step, by default the last. On a day they are indexed by period, from 1, and then as usual.

        A network has buses, generators, branches, dc_lines, storage, bids and limits. A model has variables and
        balances. Both have coupling and boundaries. A column that the formulation does not have is left out.

        A network with feeders or outages also has a table of those. With an `outage`, such as "branch 7", a table of
        elements is that after its loss.
        """
        record = self.refreshed()
        if step is None and record.frames and (kept := record.kept_step()) < len(record.frames) - 1:
            warn(f"This table is of step {kept}, the last whose solution the record of so large a run has kept.")
            step = kept
        return in_its_units(record, result_table(record, name, step, outage))

    def explain_price(self, bus: int, period: int | None = None) -> pd.Series:
        """A bus's price in $/MWh as the sum of energy, losses, each limit that moves it, and a remainder.

        The remainder is the solver's error. The split depends on the reference bus, which `attrs` names. In a feeder,
        the price at the host's bus takes the place of the energy. A run that is not solved gives a warning, since its
        prices are not yet those of the optimum.
        """
        split = price_split(self.refreshed(), bus, period)
        if not split.attrs["is_final"]:
            warn(f"The run is {self.status}, so its prices are not yet those of the optimum.")
        return split

    def values(self, component: Any) -> pd.Series:
        """The values of a Pyomo variable, or the duals of a constraint, under the component's own index."""
        from .results.pyomo_values import values_of

        return values_of(self.refreshed(), component)

    def load_into(self, model: Any) -> None:
        """Set the values of a Pyomo model's variables, and fill its `dual` suffix if it has one."""
        from .results.pyomo_values import load_into

        load_into(self.refreshed(), model)

    def summary(self) -> dict[str, Any]:
        """What `gridstrata solve --json` prints. A figure that does not exist is None.

        `gap_percent` is measured against the published optimum, or a central solve's where one is known. For a power
        network, the keys that begin with `validator` give what a check apart from the engine finds in the last step.
        `short_mw` and `short_mvar` are what an infeasible case lacks, and `surplus_mw` and `surplus_mvar` what it has
        too much of. On a day they are those of the worst period, and `short_mwh` is the energy that it lacks.
        """
        return summary_of(self.record, self.control.ending())

    def unvalidated_summary(self) -> dict[str, Any]:
        return summary_of(self.record, self.control.ending(), validates=False)

    def __iter__(self) -> Iterator[Frame]:
        """Every frame from the first, waiting for those still to come."""
        step = 1
        while True:
            running = self.status is Status.RUNNING
            while step < len(self.record.frames):
                yield self.record.frames[step]
                step += 1
            if not running:
                self._warn_if_unsolved()
                return
            time.sleep(POLL_SECONDS)

    def wait(self, progress: bool | None = None) -> Run:
        """Wait for the end. An interruption stops the engine and keeps the frames so far.

        A bar is shown unless `progress` is False, or was when the run was last waited for.
        """
        check_flag("progress", progress)
        self._shows_progress = self._shows_progress if progress is None else progress
        try:
            with Progress(self.record, self._shows_progress) as bar:
                while self.status is Status.RUNNING:
                    bar.show(self.control.activity)
                    self.control.sleep(WAIT_SECONDS)
                bar.show("")
        except BaseException:
            self.stop()
            raise
        self._warn_if_unsolved()
        return self

    def _warn_if_unsolved(self) -> None:
        ending = self.ending()
        if (
            ending.status is not Status.SOLVED
            and promises_optimum(self.record.legs[-1])
            and ending is not self._warned_of
        ):
            self._warned_of = ending
            warn(f"The run of {self.network.name} is not solved: {ending}")

    def stop(self) -> None:
        """End the engine now. The frames so far are kept."""
        self.control.stop()

    def refine(self, progress: bool | None = None, **options: Any) -> Run:
        """Go on from the last step with the newton scheme, on the same timeline.

        A solved run is left as it is, unless it is given options, such as a tighter `tolerance`.
        """
        if self.status is Status.SOLVED and not options:
            return self
        return self.resume(progress, **options, scheme="newton")

    def resume(self, progress: bool | None = None, **options: Any) -> Run:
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
        if self.record.setup.is_power_flow:
            return f"<Power flow of {self.network.name}: {self.status}. {self.reason}>"
        steps, has_cost = counted(self.steps, "step"), self.steps and self.status is not Status.INFEASIBLE
        cost = f", {self.objective:,.2f} {self.record.terms.cost_unit}" if has_cost else ""
        if has_cost and isinstance(self.network, Network) and self.network.is_costless:
            cost = f", losses of {amount(losses_of(self.record))} {self.record.terms.cost_unit}"
        why = f". {self.ending().summary}" * (self.status is Status.FAILED)
        return f"<Run of {self.network.name}: {self.options['scheme']}, {self.status}, {steps}{cost}{why}>"

    def __copy__(self) -> Run:
        """One that can go on without changing this one."""
        return Run(copy.copy(self.refreshed()), self.hierarchy, self.control.options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the record so far, for another process. It has no engine."""
        self.control.refresh()
        content, path = b"".join(self.record.content()), self.record.file.path
        return _restored, (content, path, sendable(self.hierarchy), self.control.options)


def _restored(content: bytes, path: Path | None, hierarchy: Hierarchy, options: Options) -> Run:
    record = Record(content, "of a copied run")
    record.file.path = path
    return Run(record, hierarchy, options)
