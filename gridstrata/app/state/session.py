"""What the views of one explorer show of its workspace, and the work that goes on beside the page."""

from __future__ import annotations

import asyncio
import logging
import re
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import param

from ...engine.driver.verdict import Status
from ...engine.hierarchy.hierarchy import Hierarchy
from ...network.errors import InputError
from ...runs.run import Run
from ...views.palette import MismatchScale
from ...views.raster import FEW_LINES, datashader, warm_up
from ...views.scene import Scene
from ...views.viewing import AFTER_OUTAGE, ALL_LEVELS, BY_OUTAGE, BY_PARTITION, Viewing
from ..feed import batch, in_batches
from .changes import Changes
from .settings import Entry, Settings
from .workspace import Workspace


class Tasks:
    def __init__(self, reporting: Callable[[], AbstractContextManager[None]]) -> None:
        """`reporting` deals with whatever a task raises."""
        self._reporting = reporting
        self._named: dict[object, asyncio.Task[None]] = {}

    def start(self, work: Coroutine[Any, Any, Any], name: str | None = None) -> None:
        key = name or object()

        async def guarded() -> None:
            with self._reporting():
                await in_batches(work)

        def forget(task: asyncio.Task[None]) -> None:
            work.close()  # if it was cancelled before it began
            if self._named.get(key) is task:
                del self._named[key]

        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            asyncio.run(guarded())
        else:
            self.cancel(key)
            self._named[key] = loop.create_task(guarded())
            self._named[key].add_done_callback(forget)

    def cancel(self, *names: object) -> None:
        for name in names:
            if (task := self._named.pop(name, None)) is not None:
                task.cancel()

    async def finished(self, name: str) -> None:
        """Wait for the task of this name, and for those that take its place."""
        while (task := self._named.get(name)) is not None and not task.done():
            await asyncio.wait([task])


FOLDERS = re.compile(r"""(?<![^\s"'(])/(?:[^\s/"']+/)+""")


class Session(param.Parameterized):
    value: Settings | None = param.Parameter(None, doc="The newest, which the map may not show yet.")  # type: ignore
    shown: Entry | None = param.Parameter(None, doc="The entry that the map shows.")  # type: ignore
    runs = param.List([], doc="The runs so far, the oldest first.")
    compared = param.List([])
    page: Any = param.Selector(objects=["Explore", "Compare"])
    tab: Any = param.Selector(objects=["Convergence", "Inspect", "Timeline", "Partitions", "Day", "Outages"])

    busy = param.String("", doc="What is being loaded or partitioned.")
    working = param.Boolean(False, doc="Whether a run is queued or going.")
    progress = param.String("", doc="What is to be said of that run, unless the map shows it.")
    problem = param.String("")
    questions = param.List([], doc="The dropped files that wait for a choice among their snapshots.")
    notice = param.String("", doc="What was done with the visitor's input, where that is not plain to see.")

    def __init__(self) -> None:
        super().__init__()
        self.view, self.workspace, self.tasks = Viewing(), Workspace(), Tasks(self.reporting)
        self._activities: list[str] = []
        self.param.watch(lambda event: setattr(self.workspace, "page", event.new), "page")

    @property
    def hierarchy(self) -> Hierarchy | None:
        return None if self.view.scene is None else self.view.scene.hierarchy

    @property
    def changes(self) -> Changes:
        return () if self.shown is None else self.shown.value.changes

    @property
    def is_settled(self) -> bool:
        """Whether the map shows the newest value."""
        return self.shown is not None and self.shown is self.workspace.history.entry

    def acting(self, action: Callable[..., object], *given: Any, **named: Any) -> Callable[[], None]:
        return partial(self.act, action, *given, **named)

    def act(self, action: Callable[..., object], *given: Any, **named: Any) -> None:
        """Do what the visitor asked for. The messages about what they did before are cleared."""
        with batch(), self.reporting():
            self.param.update(problem="", notice="")
            if asyncio.iscoroutine(work := action(*given, **named)):
                self.tasks.start(work)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Whatever goes wrong becomes the one message. It names none of the server's folders."""
        try:
            yield
        except InputError as error:
            self.problem = FOLDERS.sub("", str(error))
        except Exception:
            logging.getLogger("gridstrata").exception("Unexpected error")
            self.problem = (
                "Something unexpected went wrong. Your settings and runs are kept; the server's log has more."
            )

    @contextmanager
    def doing(self, activity: str) -> Iterator[None]:
        self._activities.append(activity)
        self.busy = activity
        try:
            yield
        finally:
            self._activities.remove(activity)
            self.busy = self._activities[-1] if self._activities else ""

    async def scene_of(self, value: Settings) -> Scene:
        workspace = self.workspace
        scene = workspace.known_scene(value)
        scene = scene or await asyncio.to_thread(workspace.build_scene, value, workspace.known_scene(value.unchanged))
        workspace.keep_scene(value, scene)
        if len(scene.graph.tails) > FEW_LINES:
            datashader()
            await asyncio.to_thread(warm_up)
        return scene

    def show(self, entry: Entry, scene: Scene, level: str | None = None) -> None:
        """The entry's scene, and the last step of its run if it has one."""
        level = level or self.view.level
        view, before, run = self.view, self.view.scene, self.workspace.run_of(entry.value)
        is_same_place = before is not None and before.origin is scene.origin
        was_infeasible = view.colour_by == "slack" and view.run is not None and view.run.status is Status.INFEASIBLE
        if scene is not before or run is not view.run:
            view.timeline.restart([run] if run else [])
            view.param.update(
                scene=scene,
                snapshot=min(view.snapshot, len(scene.hierarchy.network.snapshots) - 1),
                level=level if level in (*scene.hierarchy.level_names, ALL_LEVELS) else "partitioned",
                selection=view.selection if is_same_place and before and scene.graph.ids == before.graph.ids else None,
                **{"colour_by": view.colour_by if is_same_place and not was_infeasible else BY_PARTITION}
                | self._with(run, entry.value),
            )
        self.shown = entry
        self.publish()

    def attach(self, run: Run | None) -> None:
        """Show a run of the shown value, or the steps that it has gained."""
        assert self.shown is not None
        self.view.timeline.cover([run] if run else [])
        self.view.param.update(self._with(run, self.shown.value))

    def _with(self, run: Run | None, value: Settings) -> dict[str, Any]:
        shown: dict[str, Any] = {"run": run, "revision": self.view.revision + 1}
        shown |= {"scale": MismatchScale.of([run] if run else []), "outages": run and self.workspace.outages.get(run)}
        for name, changes in (("baseline", value.changes[:-1]), ("unchanged", ())):
            shown[name] = self.workspace.solved_with(value, changes, run)
        if self.view.colour_by == BY_OUTAGE and shown["outages"] is None:
            shown["colour_by"] = BY_PARTITION
        if run is not self.view.run or run is None or not run.record.outage_breaches:
            shown |= {"outage": None} | ({"colour_by": BY_PARTITION} if self.view.colour_by == AFTER_OUTAGE else {})
        if run is not None and run.record.setup.is_power_flow:
            shown["colour_by"] = "line loading" if run.status is Status.SOLVED else "imbalance"
        return shown | ({"colour_by": "slack"} if run is not None and run.status is Status.INFEASIBLE else {})

    def publish(self) -> None:
        """Tell the views what the workspace now holds."""
        workspace = self.workspace
        self.param.update(
            value=workspace.value,
            runs=list(workspace.runs),
            compared=list(workspace.compared),
            page=workspace.page,
            working=workspace.job is not None,
        )


class Edits:
    """Tells a visitor's edits of some widgets from the values that the page itself puts into them."""

    def __init__(self, state: Session) -> None:
        self._state, self.is_showing = state, False

    def watch(self, widget: Any, action: Callable[[Any], object]) -> None:
        widget.param.watch(lambda event: None if self.is_showing else self._state.act(action, event.new), "value")

    @contextmanager
    def showing(self) -> Iterator[None]:
        before, self.is_showing = self.is_showing, True
        try:
            yield
        finally:
            self.is_showing = before
