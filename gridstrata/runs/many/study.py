"""Run every combination of cases and settings, and keep each result as soon as it is there.

Several processes may fill a study's folder at once. A file in it is whole or absent.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import filterfalse
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import portalocker
from tqdm import tqdm

from ...engine.driver.frames import TRAFFIC
from ...engine.driver.verdict import Ending, Status
from ...engine.schemes.registry import options_for, schemes
from ...io.files import resolved, whole_file
from ...network.errors import InputError, counted, warn
from ...network.fields import check_flag, is_among
from ..record.record import Reference
from ..results.summary import published_optimum
from ..run import Run
from ..solving import solve
from .identity import own_version
from .plan import Planned, plan
from .workers import StoppedError, Workers, as_finished

PARTS = ("rows", "history", "references", "claims")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self) -> None:
        try:
            for part in PARTS:
                (self.path / part).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the study's folder {self.path}: {error.strerror}.") from None

    @contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        """Whether nobody else is working on it. The lock goes with its process, however that ends."""
        with (self.path / "claims" / key).open("a") as file:
            try:
                portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            except portalocker.AlreadyLocked:
                is_mine = False
            except portalocker.LockException:  # On a disk without locks, a run may be made twice, which does no harm.
                is_mine = True
            else:
                is_mine = True
            yield is_mine

    def read(self, part: str, key: str) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.path / part / f"{key}.json").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, part: str, key: str, facts: dict[str, Any], history: pd.DataFrame | None = None) -> None:
        """The history comes first, so that no row is without it."""
        if history is not None:
            with whole_file(self.path / "history" / f"{key}.csv.gz") as scratch:
                history.to_csv(scratch, compression={"method": "gzip", "compresslevel": 1}, float_format="%.10g")
        with whole_file(self.path / part / f"{key}.json") as scratch:
            scratch.write_text(json.dumps(facts) + "\n", encoding="utf-8")

    def forget(self, key: str) -> None:
        (self.path / "rows" / f"{key}.json").unlink(missing_ok=True)

    def keys(self) -> list[str]:
        return sorted(file.stem for file in (self.path / "rows").glob("[!.]*.json"))

    def history(self, key: str) -> pd.DataFrame | None:
        file = self.path / "history" / f"{key}.csv.gz"
        return pd.read_csv(file, index_col="step").fillna({"event": ""}) if file.exists() else None


SMALL_NODES = 3000  # Up to here a second rank gains less than a second run beside the first.
RETRY_SECONDS = 0.25
MOST_FAILURES = 5  # whose reasons a study prints
REFERENCE_TOLERANCE = 1e-6
RESULTS = ("status", "steps", "seconds", "objective", "gap_percent", "imbalance", "traffic")
DETAILS = ("reference_objective", *TRAFFIC, "side_by_side", "changes", "reason", "was_killed", "key")


class Study:
    """The results of `study`.

    Attributes:
        folder: Where they are kept.
    """

    def __init__(self, folder: Path, planned: list[Planned] | None = None) -> None:
        """Without a plan, it is all that the folder holds."""
        self.folder, self._folder = folder, Folder(folder)
        self._planned = planned or [Planned(key, {}) for key in self._folder.keys()]  # noqa: SIM118
        if not self._planned:
            raise InputError(f"{folder} holds no study.")

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run, with its case, every setting and its results.

        `start` and `rho` are those with which the run began, and `gridstrata` is the version that made it. `imbalance`
        is the worst node's, and `traffic` the count of numbers sent. `side_by_side` says that the run's time was taken
        beside other runs of this process. `key` names its files.
        """
        rows = []
        for each in self._planned:
            row = self._folder.read("rows", each.key) or {}
            rows.append(
                row | {name: row.get(name) if value is None else value for name, value in each.settings.items()}
            )
        table = pd.DataFrame(rows).rename_axis("run")
        settings = sorted(
            table.columns.difference([*RESULTS, *DETAILS], sort=False), key=lambda name: name not in ("case", "scheme")
        )
        return table.reindex(columns=[*settings, *RESULTS, *DETAILS]).astype(dict.fromkeys(RESULTS[2:], float))

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each step of each run, indexed by the run's row in `table` and the step."""
        found = {
            run: each
            for run, planned in enumerate(self._planned)
            if (each := self._folder.history(planned.key)) is not None
        }
        return pd.concat(found, names=["run"]) if found else pd.DataFrame()

    @property
    def axes(self) -> list[str]:
        """The settings that tell the runs apart. One that follows from others, as a default may, is not among them."""
        axes = list(self.table.columns.difference([*RESULTS, *DETAILS], sort=False))
        texts = self.table[axes].astype(str).assign(_=0)
        for name in reversed(axes.copy()):
            rest = [each for each in axes if each != name]
            if texts.duplicated([*rest, "_"]).sum() == texts.duplicated().sum():
                axes = rest
        return axes

    def run(self, row: int, *, progress: bool = True) -> Run:
        """The run of a row of `table`, made again, with all its steps and tables."""
        if not is_among(row, range(len(self._planned))):
            raise InputError(f"There is no row {row!r}; they are numbered 0 to {len(self._planned) - 1}.")
        each = self._planned[int(row)]
        if each.options is None:
            raise InputError(each.refusal or "A folder holds no cases. Call study again, with those that made it.")
        keywords: dict[str, Any] = each.options.keywords() | {"scheme": each.options.definition}
        run = solve(each.hierarchy, progress=progress, **keywords)
        if (known := self._folder.read("references", each.problem)) and known["objective"] is not None:
            run.record.reference = Reference(**known)
        return run

    def failures(self) -> list[str]:
        """A sentence for each run that has failed, and for each default run that is not solved, with its reason."""
        table = self.table[
            self.table["status"].eq(Status.FAILED) | self.table.index.isin(self.unsolved_defaults().index)
        ]
        return [
            f"Run {row.Index}, of {row.case} with {row.scheme}, has the status {Ending(Status(row.status), row.reason)}"
            for row in table.itertuples()
        ]

    def unsolved_defaults(self) -> pd.DataFrame:
        """The rows whose scheme promises the optimum, and has not reached it."""
        promising = [name for name, scheme in schemes().items() if scheme.method.promises_optimum]
        return self.table[self.table["scheme"].isin(promising) & self.table["status"].ne(Status.SOLVED)]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.table["status"].value_counts().items())
        title = f"<Study of {counted(len(self.table), 'run')} in {self.folder.name}: {counts}>"
        return "\n".join([title, *self.failures()[:MOST_FAILURES]])


def study(cases: Any, folder: str | PathLike[str], *, progress: bool = True, **settings: Any) -> Study:
    """Run every combination of the cases and the settings. A list is an axis, and anything else one value.

    Each finished run is kept in the folder at once. Called again, this runs only what is new there, and several
    processes may share the folder. A run that fails, or whose settings do not go together, is a row with its reason.
    A row is made again if gridstrata or the scheme's code has changed since, or if its engine was killed.

    Args:
        cases: A list of hierarchies or of what `load` takes; or a mapping from labels to those.
        folder: Where the results are kept.
        progress: Whether to show a bar, with the time that is left.
        **settings: `scheme`, the options of a run and the schemes' parameters; and `partitions`, `subpartitions`,
            `by`, `levels`, `spans` and `partition_seed`, as `partition` takes them.

    Example:
        ```python
        results = gs.study(["case14_ieee", "case30_ieee"], "results", scheme=["hierarchical", "robust"], rho=[1e4, 1e5])
        results.table.pivot_table("steps", "rho", "scheme")
        ```
    """
    check_flag("progress", progress)
    planned, kept = plan(cases, settings), Folder(resolved(folder))
    kept.create()
    distinct = list({each.key: each for each in planned}.values())
    for each in distinct:
        if (kept.read("rows", each.key) or {}).get("was_killed"):
            kept.forget(each.key)
    left = [each for each in distinct if kept.read("rows", each.key) is None]
    done = len(distinct) - len(left)
    with tqdm(total=len(distinct), initial=done, desc="Study", unit=" runs", disable=not progress) as bar:
        while left:
            small, large, waiting = list(filter(_is_small, left)), list(filterfalse(_is_small, left)), []
            for group, count in ((small, min(Workers.capacity(), len(small) or 1)), (large, 1)):
                with Workers(count) as workers:
                    for each, is_done in as_finished(workers, partial(_make, kept, workers, count > 1), group):
                        bar.update(is_done)
                        waiting += [each] * (not is_done)
            # Another process has these. If it is killed, its claims end with it.
            left = waiting
            time.sleep(RETRY_SECONDS * bool(left))
    results = Study(kept.path, planned)
    if len(unsolved := results.unsolved_defaults()):
        first = Ending(Status(unsolved["status"].iloc[0]), unsolved["reason"].iloc[0])
        warn(
            f"Not solved: {counted(len(unsolved), 'run')} of this study. Run {unsolved.index[0]} has the status {first}"
        )
    return results


def _is_small(each: Planned) -> bool:
    """Under a launcher every run has one rank."""
    if Workers.ranks is not None:
        return True
    is_parallel = each.options is not None and (each.options.ranks or 1) > 1
    return each.hierarchy is None or (len(each.hierarchy.nodes.agent_of) <= SMALL_NODES and not is_parallel)


def _make(kept: Folder, workers: Workers, is_beside_others: bool, each: Planned) -> tuple[Planned, bool]:
    with kept.claim(each.key) as is_mine:
        if kept.read("rows", each.key) is not None or not is_mine:
            return each, kept.read("rows", each.key) is not None
        row, history = each.settings | {"gridstrata": own_version(), "key": each.key}, None
        row |= {"status": Status.FAILED, "reason": each.refusal}
        if each.options is not None:
            try:
                ranks = each.options.ranks or (1 if is_beside_others else None)
                options = options_for(**each.options.keywords() | {"scheme": each.options.definition, "ranks": ranks})
                reference = _reference(kept, workers, each)
                run = workers.solve(each.hierarchy, options)
                run.record.reference = reference
                row, history = row | _results(run) | {"side_by_side": is_beside_others}, run.history
                row |= {name: used for name, used in _beginning(run).items() if row[name] is None}
            except InputError as error:
                row["reason"] = str(error)
            except _KilledError as error:
                row |= {"reason": str(error), "was_killed": True}
        # Ctrl-C may have reached the engine first, and its end is then no result.
        if workers.stopped.is_set():
            raise StoppedError
        kept.write("rows", each.key, row, history)
    return each, True


class _KilledError(Exception):
    """An engine went away. That says nothing of the run, which the next call tries again."""


def _beginning(run: Run) -> dict[str, Any]:
    """The start and the ρ that were used. Only a coarse start lies on a coarse level."""
    frames = run.record.frames
    rho = next((frame.rho for frame in frames if frame.level == 0 and frame.rho > 0), None)
    return {"start": ("coarse" if frames[0].level else "flat") if frames else None, "rho": rho}


def _results(run: Run) -> dict[str, Any]:
    facts = run.unvalidated_summary()
    facts |= {
        "imbalance": facts.get("worst_imbalance_mva", facts.get("worst_imbalance")),
        "traffic": facts["numbers_sent"],
    }
    own = {"changes": " ".join(facts["changes"]), "was_killed": run.control.was_killed}
    return {name: facts.get(name) for name in (*RESULTS, "reference_objective", *TRAFFIC, "reason")} | own


def _reference(kept: Folder, workers: Workers, each: Planned) -> Reference | None:
    """The published optimum, or else a central solve's. Whoever needs it first finds it, and the others wait."""
    assert each.hierarchy is not None and each.options is not None
    while (known := kept.read("references", each.problem)) is None:
        with kept.claim(each.problem) as is_mine:
            if is_mine and kept.read("references", each.problem) is None:
                if (found := published_optimum(each.hierarchy.network, each.options)) is not None:
                    kept.write("references", each.problem, vars(found))
                    continue
                same = {name: getattr(each.options, name) for name in ("formulation", "slack_price")}
                central = workers.solve(
                    each.hierarchy, options_for(scheme="central", tolerance=REFERENCE_TOLERANCE, **same)
                )
                if central.control.was_killed:
                    raise _KilledError(central.reason)
                kept.write("references", each.problem, {"objective": central.record.optimum, "source": "central"})
            elif workers.stopped.wait(RETRY_SECONDS / 10):
                raise StoppedError
    return None if known["objective"] is None else Reference(**known)
