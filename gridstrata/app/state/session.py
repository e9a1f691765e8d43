"""One explorer's state: the settings, the network with its hierarchy, and the runs. It holds no widgets."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import param

from ...drawing.scale import MismatchScale
from ...drawing.scene import Scene
from ...engine.driver.options import DEFAULTS, Options
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.hierarchy.partitioning import build_hierarchy
from ...engine.schemes.registry import options_for, schemes, suited
from ...models.model import System
from ...network.errors import InputError
from ...network.io.coordinates import with_places
from ...network.network import Network
from ...runs.comparison import Comparison
from ...runs.run import Run
from ..feed import in_batches
from ..raster import FEW_LINES, datashader, warm_up
from .edits import Edits, applied
from .received import sort_out
from .scenes import listed_scene
from .viewing import ALL_LEVELS, BY_PARTITION, Viewing

HIERARCHY_SETTINGS = ("partitions", "subpartitions", "by", "levels")
COUNTED_METHODS = ("metis", "spectral")
MOST_RUNS = 12


@dataclass(frozen=True, eq=False)
class Origin:
    """A network as it is shown, and how it came about."""

    case: str
    is_listed: bool
    unchanged: Scene
    scene: Scene
    edits: Edits
    baseline: Run | None = None


class Session(param.Parameterized):
    case = param.String("", doc="A catalogue name, or the name of what was uploaded or handed over.")
    partitions = param.Integer(None, allow_None=True)
    subpartitions = param.Integer(None, allow_None=True)
    by = param.String("metis")
    levels = param.Integer(2, allow_None=True)
    options = param.Dict(DEFAULTS, doc="The keywords of `solve`, as typed.")

    runs = param.List([], doc="The runs so far, the oldest first.")
    compared = param.List([])
    page: Any = param.Selector(objects=["Explore", "Compare"])
    tab: Any = param.Selector(objects=["Convergence", "Inspect", "Timeline"])

    busy = param.String("", doc="What is being prepared.")
    working = param.Boolean(False, doc="Whether a run is queued or going.")
    problem = param.String("")

    def __init__(self) -> None:
        super().__init__()
        self.view = Viewing()
        self.is_listed = False  # whether the network is the catalogue's case of that name
        self.origins: WeakKeyDictionary[Run, Origin] = WeakKeyDictionary()
        self.earlier_edits: list[Edits] = []
        self._assignment: Mapping[Any, Any] | None = None
        self._chosen_subpartitions: int | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._turn = 0
        self._settling = False
        self.param.watch(self._settings_changed, ["case", *HIERARCHY_SETTINGS])

    @property
    def hierarchy(self) -> Hierarchy | None:
        return None if self.view.scene is None else self.view.scene.hierarchy

    @property
    def origin(self) -> Origin | None:
        view = self.view
        if view.scene is None:
            return None
        return Origin(self._shown_case, self.is_listed, view.scene.origin, view.scene, view.edits, view.baseline)

    def spawn(self, work: Coroutine[Any, Any, Any], clear: bool = True) -> None:
        """Do something without holding up the page. Whatever goes wrong becomes the one message."""

        async def guarded() -> None:
            try:
                await in_batches(work)
            except InputError as error:
                self.problem = str(error)
            except Exception as error:
                logging.getLogger("gridstrata").exception("Unexpected error")
                self.problem = f"Something unexpected went wrong: {type(error).__name__}: {error}"

        self.problem = "" if clear else self.problem
        try:
            task = asyncio.get_running_loop().create_task(guarded())
        except RuntimeError:
            asyncio.run(guarded())
        else:
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def open_case(self, name: str, edits: Edits | None = None, **settings: Any) -> None:
        if await self._prepare(f"Loading {name}", lambda: listed_scene(name, **settings), name, edits, is_listed=True):
            self._chosen_subpartitions = settings.get("subpartitions")

    async def edited_scene(self, edits: Edits) -> Scene:
        assert self.view.scene is not None
        return await asyncio.to_thread(_edited, self.view.scene.origin, edits)

    def show_edited(self, scene: Scene, edits: Edits, earlier: Run | None, remember: bool) -> None:
        """Differences are from the last run on the unchanged network, or else from the first that there was."""
        view = self.view
        if remember:
            self.earlier_edits.append(view.edits)
        is_unchanged = earlier is not None and not self.origins[earlier].edits
        baseline = earlier if is_unchanged or view.baseline is None else view.baseline
        view.timeline.cover([])
        if view.colour_by == "slack" and view.run is not None and view.run.status == "infeasible":
            view.colour_by = BY_PARTITION
        selection = view.selection if view.scene is not None and scene.graph.ids == view.scene.graph.ids else None
        view.param.update(scene=scene, run=None, edits=edits, baseline=baseline, selection=selection)

    async def open_subject(self, subject: System | Hierarchy | Run | Comparison) -> None:
        if isinstance(subject, Run | Comparison):
            runs = [subject] if isinstance(subject, Run) else subject.runs
            self.runs = [*self.runs, *runs]
            await self.show_run(runs[-1])
            if isinstance(subject, Comparison):
                self.param.update(compared=list(runs), page="Compare")
        else:
            await self._prepare(
                "Partitioning", lambda: Scene(subject if isinstance(subject, Hierarchy) else build_hierarchy(subject))
            )

    async def open_files(self, files: dict[str, bytes]) -> None:
        if self.working:
            raise InputError("Stop the run before you load a file.")
        self.busy = f"Reading {', '.join(files)}"
        try:
            received = await asyncio.to_thread(sort_out, files)
        finally:
            self.busy = ""
        if received.runs:
            self.runs = [*self.runs, *received.runs]
            await self.show_run(received.runs[-1])
            return

        before = None if self.view.scene is None else self.view.scene.origin.hierarchy
        system = received.network or (before.network if before else None)
        if system is None or (received.places is not None and not isinstance(system, Network)):
            raise InputError("Load a power network first, or drop it together with this file.")

        def build() -> Scene:
            placed = (
                with_places(system, received.places)
                if received.places is not None and isinstance(system, Network)
                else system
            )
            if before is None or received.network is not None or received.assignment is not None:
                return Scene(build_hierarchy(placed, by=received.assignment))
            return Scene(
                Hierarchy(placed, before.partition_of, before.subpartition_of, before.coarser_of, before.method)
            )

        edits = self.view.edits if received.network is None else {}
        await self._prepare("Partitioning", build, edits=edits)

    async def show_run(self, run: Run) -> None:
        known = self.origins.get(run)
        if await (self.show_origin(known) if known else self._prepare("Opening the run", lambda: Scene.of(run))):
            self.origins[run] = known or self.origin  # type: ignore[assignment]
            is_known = run.options["scheme"] in schemes()
            self.options = run.options | {"ranks": None} if is_known else DEFAULTS
            self.attach(run)
            self.view.timeline.step = self.view.timeline.last
            self.problem = run.record.damage or self.problem

    async def show_origin(self, origin: Origin) -> bool:
        if shown := await self._prepare("Opening the run", lambda: origin.scene, origin.case, None, origin.is_listed):
            self.view.param.update(edits=origin.edits, baseline=origin.baseline)
        return shown

    def attach(self, run: Run | None) -> None:
        view = self.view
        view.timeline.cover([run] if run else [])
        view.param.update(run=run, scale=MismatchScale.of([run] if run else []), revision=view.revision + 1)
        if run is not None and run.status == "infeasible":
            view.colour_by = "slack"

    def keep(self, runs: list[Run]) -> None:
        """Runs on the shown network. Beyond a dozen, the oldest that is not being compared leaves the list."""
        self.origins.update({run: origin for run in runs if (origin := self.origin) and run not in self.origins})
        others = [run for run in self.runs if run not in runs]
        if len(others) >= MOST_RUNS:
            others.remove(next((run for run in others if run not in self.compared), others[0]))
        kept = [*others, *runs]
        self.param.update(runs=kept, compared=[run for run in self.compared if run in kept])

    def remove(self, run: Run) -> None:
        if run.control.engine is not None:
            raise InputError("Stop the run before you remove it.")
        self.param.update(
            runs=[each for each in self.runs if each is not run],
            compared=[each for each in self.compared if each is not run],
        )
        if self.view.run is run:
            self.attach(None)

    def checked_options(self, **changes: Any) -> Options:
        """With another scheme, those of the settings that it would refuse are left out."""
        settings = self.options | changes
        return options_for(**(suited(settings) if "scheme" in changes else settings))

    def _settings_changed(self, *events: param.parameterized.Event) -> None:
        if self._settling:
            return
        changed = {event.name for event in events}
        if "case" in changed:
            self.spawn(self.open_case(self.case))
        elif self.view.scene is not None:
            self.spawn(self._repartition(self.view.scene.origin.hierarchy, changed))

    async def _repartition(self, before: Hierarchy, changed: set[str]) -> None:
        by: Any = self.by
        if "partitions" in changed and by not in COUNTED_METHODS:
            by = "metis"
        count = self.partitions if by in COUNTED_METHODS else None
        by = {"own": None, "table": self._assignment}.get(by, by)
        subpartitions = self.subpartitions if "subpartitions" in changed else self._chosen_subpartitions
        levels = 2 if self.levels is None else self.levels

        if await self._prepare(
            "Partitioning",
            lambda: Scene(build_hierarchy(before.network, count, subpartitions, by, levels)),
            self.case,
            self.view.edits,
            self.is_listed,
        ):
            self._chosen_subpartitions = subpartitions

    async def _prepare(
        self,
        activity: str,
        build: Callable[[], Scene],
        case: str | None = None,
        edits: Edits | None = None,
        is_listed: bool = False,
    ) -> bool:
        """Build a scene off the event loop and show it. If that fails, what was loaded stays, settings and all."""
        self._turn += 1
        turn, self.busy = self._turn, activity

        try:
            scene = await asyncio.to_thread(lambda: _edited(build(), edits or {}))
            if len(scene.graph.tails) > FEW_LINES:
                datashader()
                await asyncio.to_thread(warm_up)
        except Exception:
            if turn == self._turn:
                self.busy = ""
                self._show_settings(self._shown_case)
            raise
        if turn != self._turn:
            return False

        view, before = self.view, self.hierarchy
        if before is None or before.network.name != scene.hierarchy.network.name:
            self._assignment = self._chosen_subpartitions = None
        level = view.level if view.level in (*scene.hierarchy.level_names, ALL_LEVELS) else "partitioned"
        self.is_listed, self.earlier_edits = is_listed, []
        view.timeline.cover([])
        view.param.update(
            edits=edits or {},
            baseline=None,
            scene=scene,
            run=None,
            selection=None,
            level=level,
            colour_by=BY_PARTITION,
            scale=MismatchScale(),
        )
        self._show_settings(case or scene.hierarchy.network.name)
        self.busy = ""
        return True

    _shown_case = ""

    @property
    def is_settled(self) -> bool:
        """False from the choice of a case until it is shown."""
        return self.case == self._shown_case

    def _show_settings(self, case: str) -> None:
        hierarchy, self._shown_case = self.hierarchy, case
        if hierarchy is None:
            return
        if hierarchy.method == "table":
            self._assignment = dict(zip(hierarchy.network.graph.ids, hierarchy.partition_of.tolist(), strict=True))
        self._settling = True
        try:
            self.param.update(
                case=case,
                partitions=hierarchy.partitions,
                subpartitions=hierarchy.subpartitions,
                by=hierarchy.method,
                levels=hierarchy.levels,
            )
        finally:
            self._settling = False

    @property
    def methods(self) -> list[str]:
        """The ways in which this network can be partitioned."""
        system = None if self.hierarchy is None else self.hierarchy.network
        return [
            *COUNTED_METHODS,
            *(["areas", "zones"] if isinstance(system, Network) else []),
            *(["own"] if self.by == "own" or (system is not None and system.graph.zones is not None) else []),
            *(["table"] if self._assignment is not None else []),
        ]


def _edited(unchanged: Scene, edits: Edits) -> Scene:
    scene = unchanged.changed_to(applied(unchanged.hierarchy.network, edits)) if edits else unchanged
    scene.level("partitioned")
    return scene
