"""All that a tab would lose if it were forgotten, which is kept for a while so that a reload brings it back.

A tab is known by a random token that only it holds. It is in no address, so a link gives nobody another's uploads.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from ...runs.comparison import are_comparable
from ...runs.many.queue import KEPT_SECONDS, Ticket
from ...runs.run import Run
from ...views.scene import Scene
from .changes import Changes, last_value
from .scenes import GIVEN, Loaded, changed_scene, unchanged_scene
from .settings import History, Settings

MOST_RUNS, MOST_LOADED, MOST_SCENES = 12, 12, 4


@dataclass(frozen=True, eq=False)
class Request:
    """One run to be made of a value."""

    value: Settings
    start_from: Run | None = None
    goes_on: Run | None = None  # the run that gets another leg, in place of a new run
    replaces: Run | None = None  # the run of which this is a repetition
    overrides: dict[str, Any] = field(default_factory=dict)  # options that are no part of the value
    step: int | None = 0  # from which the view follows it at a pace that can be watched; None shows the newest
    is_automatic: bool = False  # whether it is of no interest once the visitor has moved on


@dataclass(eq=False)
class Job:
    """What one press of a button asked for."""

    requests: list[Request]  # the first is being made
    compares: bool = False
    ticket: Ticket | None = None
    runs: list[Run] = field(default_factory=list)
    is_stopped: bool = False
    switching: set[int] = field(default_factory=set)  # the partitions whose silence the engine has yet to confirm


@dataclass(frozen=True, eq=False)
class Origin:
    """What a run solved, and how it was asked for if that was here."""

    value: Settings
    scene: Scene
    request: Request | None = None


@dataclass(eq=False)
class Workspace:
    history: History = History()
    loaded: dict[str, Loaded] = field(default_factory=dict)
    runs: dict[Run, Origin] = field(default_factory=dict)  # the oldest first
    compared: list[Run] = field(default_factory=list)
    has_ticked: bool = False  # whether the visitor has chosen among the runs to compare
    compared_for: Run | None = None  # the run that was shown when Compare was last left
    dropped: int = 0  # how many runs have left the list to make room
    job: Job | None = None
    page: str = "Explore"
    bounds: WeakKeyDictionary[Run, str] = field(default_factory=WeakKeyDictionary)  # in words
    outages: WeakKeyDictionary[Run, pd.DataFrame] = field(default_factory=WeakKeyDictionary)
    _run_of: dict[Settings, Run] = field(default_factory=dict)
    _scenes: dict[Settings, Scene] = field(default_factory=dict)

    @property
    def value(self) -> Settings | None:
        return None if self.history.entry is None else self.history.entry.value

    def handed_over(self) -> Workspace:
        """A copy for the page after a reload, which takes the job with it."""
        copies: dict[str, Any] = {name: each.copy() for name, each in vars(self).items() if hasattr(each, "copy")}
        successor, self.job = replace(self, **copies), None
        return successor

    def load(self, loaded: Loaded) -> list[Loaded]:
        """Gives what had to leave to make room."""
        self.loaded[loaded.key] = loaded
        in_use = {GIVEN, loaded.key, *(origin.value.case for origin in self.runs.values())}
        in_use |= set() if self.value is None else {self.value.case}
        unused = [key for key in self.loaded if key not in in_use]
        return [self.loaded.pop(key) for key in unused[: max(len(self.loaded) - MOST_LOADED, 0)]]

    def known_scene(self, value: Settings) -> Scene | None:
        wanted = value.network
        for origin in self.runs.values():
            if wanted in (origin.value.network, origin.value.unchanged):
                return origin.scene if wanted.changes else origin.scene.origin
        return self._scenes.get(wanted)

    def build_scene(self, value: Settings, unchanged: Scene | None) -> Scene:
        """This is slow, and changes nothing, so it can be left to a thread."""
        unchanged = unchanged or unchanged_scene(value.case, value.split, self.loaded.get(value.case))
        return changed_scene(unchanged, value.changes, value.split.spans)

    def keep_scene(self, value: Settings, scene: Scene) -> None:
        for key, each in ((value.unchanged, scene.origin), (value.network, scene)):
            self._scenes.pop(key, None)
            self._scenes[key] = each
        self._scenes = dict(list(self._scenes.items())[-MOST_SCENES:])

    def run_of(self, value: Settings) -> Run | None:
        """The run that was last made or chosen for it."""
        made = (run for run, origin in reversed(self.runs.items()) if origin.value == value)
        return self._run_of.get(value) or next(made, None)

    def prefer(self, run: Run) -> None:
        self._run_of[self.runs[run].value] = run

    def add(self, run: Run, origin: Origin, room: int = 0) -> None:
        """Beyond a dozen, or `room` if that is more, the oldest run leaves the list.

        If it can, that spares those that are compared or shown, and then that of the unchanged network.
        """
        self.runs.pop(run, None)
        if len(self.runs) >= max(MOST_RUNS, room):
            unchanged = self.runs_of(replace(origin.value, changes=()))[:1]
            in_use = [*self.compared, self.value and self.run_of(self.value)]
            self.remove(min(self.runs, key=lambda each: (each in in_use, each in unchanged)))
            self.dropped += 1
        self.runs[run] = origin
        self.prefer(run)

    def remove(self, run: Run) -> None:
        self.runs.pop(run, None)
        self.compared = [each for each in self.compared if each is not run]
        self._run_of = {value: each for value, each in self._run_of.items() if each is not run}

    def compare_also(self, runs: list[Run]) -> None:
        """The visitor's own ticks stay, unless they are on another network."""
        kept = [run for run in self.compared if self.has_ticked and are_comparable(run, runs[0])]
        self.compared = [run for run in self.runs if run in kept or run in runs]

    def usable_runs(self, value: Settings) -> list[Run]:
        """Those with a solution, on the same case, partitions, day and formulation, the newest first."""
        same = [run for run, origin in self.runs.items() if _kind(origin.value) == _kind(value)]
        return [run for run in reversed(same) if run.status.has_result]

    def solved_with(self, value: Settings, changes: Changes, like: Run | None) -> Run | None:
        """The newest solved run of the value with these other changes, if its cost is of as many snapshots."""
        if like is None or changes == value.changes:
            return None
        same = (run for run in self.runs_of(replace(value, changes=changes)) if run.record.is_optimum)
        return next((run for run in same if run.record.snapshots.facts() == like.record.snapshots.facts()), None)

    def runs_of(self, value: Settings) -> list[Run]:
        """Those that have the same optimum, whatever their partitions and their scheme, the newest first."""
        return [run for run, origin in reversed(self.runs.items()) if _problem(origin.value) == _problem(value)]


def _problem(value: Settings) -> tuple[Any, ...]:
    return value.case, value.changes, *map(dict(value.options).get, ("formulation", "slack_price"))


def _kind(value: Settings) -> tuple[Any, ...]:
    return value.unchanged, last_value(value.changes, "day", "curve"), dict(value.options).get("formulation")


MOST_TABS = 200
_tabs: dict[str, tuple[float, Workspace]] = {}


def keep_tab(token: str, workspace: Workspace) -> None:
    """Call this now and then for as long as the tab is open."""
    _tabs.pop(token, None)
    _tabs[token] = time.monotonic(), workspace
    forget_old_tabs()


def take_tab(token: str) -> Workspace | None:
    workspace = _tabs.pop(token, (0, None))[1]
    return None if workspace is None else workspace.handed_over()


def forget_old_tabs() -> None:
    for token, (seen, _) in list(_tabs.items()):
        if time.monotonic() - seen > KEPT_SECONDS or len(_tabs) > MOST_TABS:
            del _tabs[token]
