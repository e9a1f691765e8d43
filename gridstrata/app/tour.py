"""The guided tour. The runs of the stops ahead are made while the person reads."""

import asyncio
from collections.abc import Callable

import panel as pn

from ..engine.driver.options import DEFAULTS
from ..engine.schemes.registry import options_for
from ..runs.run import Run
from .look import fixed, note, styled, text
from .panel_patches import EdgeButton
from .state.edits import applied
from .state.rank_queue import QUEUE
from .state.runner import Runner
from .state.scenes import listed_scene
from .state.session import Session
from .state.tickets import Order, new_run
from .tour_stops import ENCORES, STOPS, Stop

GO_ON = "The tour was interrupted. Press Back or Next to go on."
BUILD_AFTER_SECONDS, STOPS_AHEAD = 1.5, 2
ENGINE_START_SECONDS = 3.0


class Tour(pn.viewable.Viewer):
    def __init__(self, state: Session, runner: Runner, builders: list[Callable[[], None]]) -> None:
        """`builders` make the parts of the page that later stops will show, one during each stop."""
        super().__init__()
        self._builders = builders
        self.state, self.runner = state, runner
        self._index, self._turn = 0, 0
        self._one_at_a_time = asyncio.Lock()

        self.words = note(min_height=60, margin=(4, 8), css_classes=["tour-words"])
        self.back = EdgeButton(label="Back", description="The stop before.", **fixed(56))
        self.next = EdgeButton(label="Next", color="primary", description="The next stop.", **fixed(56))
        close = EdgeButton(label="Close", description="Leave the tour.", **fixed(56, margin=(4, 6)))
        self.back.on_click(lambda _: self.go_to(self._index - 1))
        self.next.on_click(lambda _: self.go_to(self._index + 1))
        close.on_click(lambda _: setattr(self.layout, "visible", False))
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
        self._index, self._turn = index, self._turn + 1
        self.layout.visible, self.back.disabled, self.next.disabled = (
            True,
            index == 0,
            index == len(STOPS + ENCORES) - 1,
        )
        self._say("Setting up…")
        self.runner.stop()
        self.state.spawn(self._visit(self._turn))

    async def _visit(self, turn: int) -> None:
        async with self._one_at_a_time:
            while self.state.working:
                await asyncio.sleep(0.05)
            if turn == self._turn:
                words = await self._show((STOPS + ENCORES)[self._index])
                if turn == self._turn:
                    self._say(words)
        await asyncio.sleep(BUILD_AFTER_SECONDS)
        if self._builders and turn == self._turn:
            self._builders.pop(0)()
        for stop in (STOPS + ENCORES)[self._index + 1 :][:STOPS_AHEAD]:
            if turn == self._turn and self.layout.visible and not self.runner.is_abandoned():
                await _prepare(stop)

    async def _show(self, stop: Stop) -> str:
        state, view = self.state, self.state.view
        await state.open_case(stop.case)
        assert view.scene is not None
        settings = stop.settings_on(view.scene)
        state.param.update(options=DEFAULTS | (settings[0] if len(settings) == 1 else {}), tab="Convergence")
        view.level = "partitioned"
        runs = await self.runner.run(*settings, paced=False)
        if stop.edits and runs:
            runs += await self.runner.change(stop.edits, paced=False)
        if len(runs) < len(settings) + bool(stop.edits) or any(run.status in ("stopped", "failed") for run in runs):
            return GO_ON
        state.param.update({"compared": runs, "page": "Compare"} if len(settings) > 1 else {"page": "Explore"})
        return stop.show(view, *runs)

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
    scene = await asyncio.to_thread(listed_scene, stop.case)
    orders = [Order(scene, options_for(**each), True) for each in stop.settings_on(scene)]
    runs = await asyncio.gather(*map(_spare_run, orders))
    if stop.edits and runs[0] is not None:
        changed = scene.changed_to(applied(scene.hierarchy.network, stop.edits))
        await _spare_run(Order(changed, orders[0].options, True, runs[0]))


async def _spare_run(order: Order) -> Run | None:
    ticket = new_run(order, is_spare=True)
    while not ticket.is_done:
        await asyncio.sleep(0.05)
    return ticket.run
