"""All that a visitor can do to the value. Each step ends the same way: the newest value is shown, with its run."""

import asyncio
import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ...engine.schemes.registry import schemes
from ...models.model import Model
from ...network.errors import InputError
from ...network.network import Network
from ...runs.comparison import are_comparable
from ...runs.run import Run
from ...runs.warm_start import moved_to
from ...sample_cases.catalogue import MODELS, default_case
from ...views.palette import THEMES
from .address import read_query
from .changes import Changes
from .runner import Runner
from .scenes import Loaded, as_first_loaded
from .session import Session
from .settings import COUNTED_METHODS, History, Settings, Split
from .workspace import Request, Workspace


class Navigator:
    def __init__(self, state: Session, runner: Runner) -> None:
        self.state, self.runner = state, runner
        self.usual_case = default_case()  # for an address that names none
        self.newest_request = object()  # whatever is asked for next replaces it
        self.own: Workspace | None = None  # the visitor's, while the tour's is in use
        self.awaits_feeder = False  # whether a card's form for feeders is open, so that a dropped case is one

    @property
    def value(self) -> Settings:
        return self.state.workspace.value or Settings(self.usual_case)

    def choose(self, value: Settings, wants_run: bool = False) -> None:
        history = self.state.workspace.history.then(value, wants_run)
        if history is not self.state.workspace.history or not self.state.is_settled:
            self._move(history)

    def set_case(self, case: str) -> None:
        self.come_back()
        loaded = self.state.workspace.loaded.get(case)
        value = Settings(case, loaded.split if loaded else Split(), options=self.value.options)
        is_model = isinstance(loaded.system, Model) if loaded else case.partition(":")[0] in MODELS
        self.choose(value.with_options(formulation=None) if is_model else value)

    def set_split(self, name: str, given: Any) -> None:
        """The other parts stay as they are shown, but for the subpartitions, which suit the new partitions."""
        state, split = self.state, self.value.split
        if name in ("partitions", "by", "partition_seed") and split.moved:
            split = replace(split, moved=None)
            state.notice = "The moves by hand are left behind; Undo brings them back."
        is_shown = state.shown is not None and state.shown.value.unchanged == self.value.unchanged
        if is_shown and state.hierarchy and not self.value.split.moved:
            method, count = state.hierarchy.method, state.hierarchy.partitions
            split = replace(split, by=method, partitions=count, levels=state.hierarchy.levels)
        split = replace(split, **{name: given})
        by = "metis" if name in ("partitions", "partition_seed") and split.by not in COUNTED_METHODS else split.by
        partitions = split.partitions if by in (*COUNTED_METHODS, None) else None
        # With a number of partitions, METIS is the default; without one, the case's own partition is.
        is_usual = by == "own" or (by == "metis" and partitions is not None)
        levels = None if split.levels == 2 else split.levels
        split = replace(split, partitions=partitions, by=None if is_usual else by, levels=levels)
        self.choose(replace(self.value, split=split), wants_run=name == "spans")

    def move(self, nodes: list[int | str], partition: str) -> None:
        """To another partition, by its number or label. If a run is shown, the new partitions get one too."""
        split = self.value.split.with_move(nodes, partition.strip())
        self.choose(replace(self.value, split=split), wants_run=self.state.view.run is not None)

    def set_option(self, name: str, given: Any) -> None:
        """A value that is not valid stays as it was typed, so that it can be mended."""
        self.choose(self.value.with_options(**{name: given}))
        self.value.checked_options()

    def change(self, changed: Callable[[Network, Changes], Changes]) -> None:
        """Change the network and solve it. `changed` gets it as it was loaded, and the changes so far."""
        shown, scene = self.state.shown, self.state.view.scene
        if shown is None or scene is None or shown.value.case != self.value.case:
            raise InputError("Another case is being loaded, so that change was not made.")
        if isinstance(network := scene.origin.hierarchy.network, Network):
            self.choose(replace(self.value, changes=changed(network, self.value.changes)), wants_run=True)

    def reset(self) -> None:
        """Take back the changes that were made here. If there are none, take back those that the case came with."""
        scene, value = self.state.view.scene, replace(self.value, changes=())
        if scene is not None and value == self.value and (network := as_first_loaded(scene.hierarchy.network)):
            label = f"{self._label(value.case)}, unchanged"
            loaded = Loaded.of(*moved_to(scene.hierarchy, scene.layout, network), label)
            self.state.workspace.load(loaded)
            value = Settings(loaded.key, options=value.options)
        self.choose(value, wants_run=True)

    def undo(self) -> None:
        if self.state.workspace.history.place > 0:
            self._move(self.state.workspace.history.back())

    def visit(self, query: Mapping[str, str], number: object = None) -> None:
        """Go to the entry with this number, or if there is none, to what the address says."""
        self.come_back()
        if (history := self.state.workspace.history.at(number)) is None:
            self._leave_value()
            self.state.tasks.start(self._open(query), "value")
        elif history != self.state.workspace.history or not self.state.is_settled:
            self._move(
                history, history == self.state.workspace.history, None if self.state.shown else query.get("view")
            )

    def use(self, workspace: Workspace) -> None:
        """The job of the workspace that is left goes on unwatched."""
        self.runner.let_go()
        self.state.tasks.cancel("value")
        self.state.workspace = workspace
        if workspace.history.entry is not None:
            self._move(workspace.history, keeps_job=True)

    def restore(self, workspace: Workspace, query: Mapping[str, str], number: object) -> None:
        """After a reload, or after another address was typed into the same tab."""
        view = self.state.view
        view.theme_name = query["theme"] if query.get("theme") in THEMES else view.theme_name
        self.use(workspace)
        self.visit(query, number)

    def leave_for(self, workspace: Workspace) -> None:
        """Work elsewhere for a while."""
        if self.own is None:
            self.own = self.state.workspace
        else:
            self.runner.abandon()
        self.use(workspace)

    def come_back(self) -> None:
        if self.own is not None:
            self.runner.abandon()
            own, self.own = self.own, None
            self.use(own)

    def run(self) -> None:
        self.newest_request = object()
        self.runner.start(Request(self.value))

    def run_schemes(self, names: list[str]) -> None:
        if not names:
            raise InputError("Choose at least one scheme to run.")
        self.run_each("scheme", [each for each in schemes() if each in names])

    def run_each(self, option: str, choices: Iterable[str]) -> None:
        self.newest_request = object()
        values = [self.value.with_options(**{option: each}) for each in choices]
        self.runner.start(*(Request(value, step=None) for value in values), compares=True)

    def go_on(self, **changes: Any) -> None:
        """Refine or resume the shown run. What it goes on with becomes the value, for the changes that follow."""
        state, run, timeline = self.state, self.state.view.run, self.state.view.timeline
        if run is None or not state.is_settled or state.working:
            return
        step, value = timeline.step if timeline.follow else timeline.last, self.value.with_options(**changes)
        origin = state.workspace.runs[run]
        if value != self.value:
            # Back leads to the run as it is now, since its scheme has done no more than that.
            state.workspace.add(copy.copy(run), origin)
        state.workspace.add(run, replace(origin, value=value))
        self.choose(value)
        self.runner.start(Request(value, goes_on=run, overrides=changes, step=step))

    def show_run(self, run: Run) -> None:
        workspace = self.state.workspace
        workspace.prefer(run)
        workspace.page = "Explore"
        self._move(workspace.history.then(workspace.runs[run].value))

    def remove_run(self, run: Run) -> None:
        if self.runner.is_making(run):
            raise InputError("Stop the run before you remove it.")
        self.state.workspace.remove(run)
        if self.state.view.run is run:
            self.state.tasks.cancel("pace", "follow")
            self.state.view.timeline.param.update(live=False, follow=False)
            self._show_again()
        self.state.publish()

    def tick(self, run: Run, is_ticked: bool) -> None:
        workspace = self.state.workspace
        others = [each for each in workspace.compared if each is not run]
        if is_ticked and others and not are_comparable(others[0], run):
            names = f"{others[0].network.name} and {run.network.name}"
            raise InputError(f"Runs on different networks cannot be compared: {names}.")
        workspace.compared = [each for each in workspace.runs if each in others or (is_ticked and each is run)]
        workspace.has_ticked = True
        self.state.publish()

    def turn_to(self, page: str) -> None:
        """Until the visitor ticks runs, Compare has the shown one beside that from which its differences are shown."""
        view, workspace = self.state.view, self.state.workspace
        pair = [run for run in (view.baseline, view.run) if run is not None and run in workspace.runs]
        is_news = view.run is not workspace.compared_for and (len(pair) == 2 or view.run not in workspace.compared)
        if page == "Compare" and not workspace.has_ticked and pair and (is_news or not workspace.compared):
            workspace.compared = pair
        workspace.compared_for = view.run if workspace.page == "Compare" else workspace.compared_for
        workspace.page = page
        self.state.publish()

    def _show_again(self) -> None:
        state = self.state
        if state.shown is not None and state.view.scene is not None:
            state.show(state.shown, state.view.scene)

    def _leave_value(self, keeps_job: bool = False) -> None:
        self.newest_request = object()
        self.runner.let_go() if keeps_job else self.runner.abandon()

    def _move(self, history: History, keeps_job: bool = False, level: str | None = None) -> None:
        self.state.workspace.history = history
        self._leave_value(keeps_job)
        self.state.tasks.start(self._arrive(level), "value")

    async def _open(self, query: Mapping[str, str]) -> None:
        state, workspace = self.state, self.state.workspace
        state.view.theme_name = query["theme"] if query.get("theme") in THEMES else state.view.theme_name
        with state.doing(f"Loading {self._label(query.get('case') or self.usual_case)}"):
            value, scene, problems = await asyncio.to_thread(read_query, query, self.usual_case, workspace)
        workspace.keep_scene(value, scene)
        # The changes of a link can be undone one by one.
        for count in range(len(value.changes) if workspace.value is None else 0):
            workspace.history = workspace.history.then(replace(value, changes=value.changes[:count]), wants_run=True)
        workspace.history = workspace.history.then(value)
        await self._arrive(query.get("view"))
        if problems:
            raise InputError(f"Part of the address was left out. {' '.join(problems)}")

    async def _arrive(self, level: str | None = None) -> None:
        """Show the newest value. One that is not valid leaves the list, and the one before it is shown."""
        state, workspace = self.state, self.state.workspace
        while (entry := workspace.history.entry) is not None:
            scene = None
            with state.reporting(), state.doing(self._activity(entry.value)):
                scene = await state.scene_of(entry.value)
            if scene is not None:
                break
            workspace.history = workspace.history.without_entry()
            self.runner.abandon()
        else:
            return await self._open({})

        earlier, is_return = state.view.run, state.shown is entry
        state.show(entry, scene, level)
        if entry.wants_run and not is_return and state.view.run is None and workspace.job is None:
            usable = workspace.usable_runs(entry.value)
            start = earlier if earlier in usable else next(iter(usable), None)
            self.runner.start(Request(entry.value, start, is_automatic=True))
        else:
            self.runner.take_up()
        return None

    def _activity(self, value: Settings) -> str:
        """Nothing for a change, which is quick, and must not hide the status line."""
        shown, is_known = self.state.shown, self.state.workspace.known_scene(value.unchanged) is not None
        if shown is None or shown.value.case != value.case:
            return f"Loading {self._label(value.case)}"
        return "" if is_known else "Partitioning"

    def _label(self, case: str) -> str:
        loaded = self.state.workspace.loaded.get(case)
        return case[:80] if loaded is None else loaded.label


def ways_to_split(state: Session) -> list[str]:
    """The methods by which the shown network can be partitioned."""
    if state.shown is None or state.hierarchy is None:
        return list(COUNTED_METHODS)
    system, loaded = state.hierarchy.network, state.workspace.loaded.get(state.shown.value.case)
    methods = [*COUNTED_METHODS, *["areas", "zones"] * isinstance(system, Network)]
    methods += ["own"] if system.graph.zones is not None else []
    methods += ["table"] if loaded is not None and loaded.table is not None else []
    return list(dict.fromkeys([*methods, state.hierarchy.method]))
