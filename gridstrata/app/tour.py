"""The guided tour. The runs of the stops ahead are made while the person reads."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

import panel as pn

from ..engine.driver.judging.verdict import Status
from ..runs.many.queue import QUEUE
from ..runs.run import Run
from .look import fixed, note, styled, text
from .panel_patches import EdgeButton
from .queue.tickets import Order, new_run
from .state.navigator import Navigator
from .state.scenes import changed_scene, unchanged_scene
from .state.settings import Settings, Split
from .state.viewing import BY_PARTITION
from .state.workspace import Request, Workspace
from .tour_stops import ENCORES, STOPS, Stop

GO_ON = "The tour was interrupted. Press Back or Next to go on."
BUILD_AFTER_SECONDS, STOPS_AHEAD = 1.5, 2
ENGINE_START_SECONDS = 3.0


class Tour(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator, builders: list[Callable[[], None]]) -> None:
        """`builders` make the parts of the page that later stops will show, one during each stop."""
        super().__init__()
        self._builders = builders
        self.navigator, self.state, self._index = navigator, navigator.state, 0
        self._looked_at: tuple[str, str] = "", ""

        self.words = note(min_height=60, margin=(4, 8), css_classes=["tour-words"])
        self.back = EdgeButton(label="Back", description="The stop before.", **fixed(56))
        self.next = EdgeButton(label="Next", color="primary", description="The next stop.", **fixed(56))
        close = EdgeButton(label="Close", description="Leave the tour.", **fixed(56, margin=(4, 6)))
        self.back.on_click(lambda _: self.go_to(self._index - 1))
        self.next.on_click(lambda _: self.go_to(self._index + 1))
        close.on_click(lambda _: self.state.act(navigator.come_back))
        self.state.param.watch(self._close_if_left, "value", onlychanged=False)
        look = {
            "background": "var(--gs-panel)",
            "border-left": "3px solid var(--gs-accent)",
            "border-radius": "4px",
            "flex": "none",
        }
        self.layout = pn.Row(
            self.words,
            self.back,
            self.next,
            close,
            visible=False,
            **styled(margin=0, styles=look, css_classes=["tour-bar"]),
        )

    def __panel__(self) -> pn.Row:
        return self.layout

    def go_to(self, index: int) -> None:
        """Each stop has a workspace of its own, so the visitor's settings and runs are as they were afterwards."""
        self._index, last = min(max(index, 0), len(STOPS + ENCORES) - 1), len(STOPS + ENCORES) - 1
        self.state.act(self._begin)
        self.layout.visible, self.back.disabled, self.next.disabled = True, index <= 0, index >= last

    def _begin(self) -> None:
        if self.navigator.own is None:
            self._looked_at = self.state.view.level, self.state.tab
        self._say("Setting up…")
        self.navigator.leave_for(Workspace(page=self.state.page))
        self.state.tasks.start(self._visit((STOPS + ENCORES)[self._index]), "tour")

    def _close_if_left(self, _: object) -> None:
        if self.layout.visible and self.navigator.own is None:
            self.layout.visible = False
            self.state.tasks.cancel("tour")
            self.state.view.level, self.state.tab = self._looked_at

    async def _visit(self, stop: Stop) -> None:
        self._say(await self._show(stop))
        await asyncio.sleep(BUILD_AFTER_SECONDS)
        if self._builders:
            self._builders.pop(0)()
        for ahead in (STOPS + ENCORES)[self._index + 1 :][:STOPS_AHEAD]:
            if not self.navigator.runner.is_abandoned():
                await _prepare(ahead)

    async def _show(self, stop: Stop) -> str:
        state, view = self.state, self.state.view
        scene = await state.scene_of(Settings(stop.case))
        values = [Settings(stop.case).with_options(**each) for each in stop.settings_on(scene)]
        runs = await self._made(*(Request(value, step=None) for value in values))
        if stop.changes and runs:
            runs += await self._made(Request(replace(values[0], changes=stop.changes), runs[0], step=None))
        if len(runs) < len(values) + bool(stop.changes) or any(
            run.status in (Status.STOPPED, Status.FAILED) for run in runs
        ):
            return GO_ON
        self.navigator.turn_to("Compare" if len(values) > 1 else "Explore")
        view.param.update(level="partitioned", colour_by=BY_PARTITION, selection=None)
        state.tab = stop.tab
        return stop.show(view, *runs)

    async def _made(self, *requests: Request) -> list[Run]:
        self.navigator.choose(requests[0].value)
        job = self.navigator.runner.start(*requests, compares=len(requests) > 1)
        await self.state.tasks.finished("job")
        return job.runs if self.state.value == requests[0].value else []

    def _say(self, words: str) -> None:
        place = f"{self._index + 1} of {len(STOPS)}" if self._index < len(STOPS) else "Beyond the tour"
        self.words.object = text(f"{place}: {(STOPS + ENCORES)[self._index].title}", "heading") + text(words, "tour")


async def prepare_first_stop() -> None:
    """On the engine that a new page has started, unless somebody has a use for it by then."""
    await asyncio.sleep(ENGINE_START_SECONDS)
    if not QUEUE.is_in_use:
        await _prepare(STOPS[0])


async def _prepare(stop: Stop) -> None:
    """Each finished run is kept by the server, where its stop then finds it."""
    scene = await asyncio.to_thread(unchanged_scene, stop.case, Split())
    values = [Settings(stop.case).with_options(**each) for each in stop.settings_on(scene)]
    runs = await asyncio.gather(*(_spare_run(Order(scene, value.checked_options(), True)) for value in values))
    if stop.changes and runs[0] is not None:
        await _spare_run(Order(changed_scene(scene, stop.changes), values[0].checked_options(), True, runs[0]))


async def _spare_run(order: Order) -> Run | None:
    ticket = new_run(order, is_spare=True)
    while not ticket.done():
        await asyncio.sleep(0.05)
    return ticket.run
