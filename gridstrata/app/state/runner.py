"""Start, watch and stop an explorer's runs, in turn with every other explorer's."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import Any

from ...drawing.scene import Scene
from ...engine.driver.silence import silent_at, switched
from ...engine.schemes.registry import schemes
from ...runs.published import published_optimum
from ...runs.record.record import Reference
from ...runs.record.stored_system import fingerprint
from ...runs.run import Run
from .edits import Edits
from .pace import keep_pace, rest
from .rank_queue import Ticket
from .session import Session
from .tickets import Order, new_run, next_leg, yardstick

POLL_SECONDS, SHOW_SECONDS = 0.03, 0.25
USABLE = ("solved", "approximate", "step_limit")
CLOSE_STEPS = 3


class Runner:
    def __init__(self, state: Session, is_abandoned: Callable[[], bool] = lambda: False) -> None:
        """`is_abandoned` tells when nobody is watching any more, as when the tab has been closed."""
        self.state, self.is_abandoned = state, is_abandoned
        self.ticket: Ticket | None = None
        self._order: Order | None = None
        self._yardstick: Ticket | None = None
        self._pending: Edits | None = None
        self._stopped = False
        self._paces = self._changes = 0
        self._optima: dict[tuple[str, float | None], Reference] = {}

    @property
    def wanted_edits(self) -> Edits:
        """With those that are still on their way to the map."""
        return self.state.view.edits if self._pending is None else self._pending

    def stop(self) -> None:
        self._stopped = True
        if self.ticket is not None:
            self.ticket.stop()

    async def run(self, *changes: dict[str, Any], start_from: Run | None = None, paced: bool = True) -> list[Run]:
        """One run with the current options, or one for each set of changes to them."""
        state, scene = self.state, self.state.view.scene
        if scene is None or state.working or state.busy:
            return []
        wanted = [state.checked_options(**each) for each in changes or [{}]]
        wanted = [replace(options, start=None) if start_from else options for options in wanted]
        return await self._run([Order(scene, options, state.is_listed, start_from) for options in wanted], paced)

    async def go_on(self, **changes: Any) -> None:
        """Refine or resume the shown run, on its own timeline."""
        state, run, scene = self.state, self.state.view.run, self.state.view.scene
        if run is None or scene is None or state.working:
            return
        if run.control.was_opened:
            run.record.detach()
        timeline, self._order = state.view.timeline, None
        async with self._working():
            ticket = next_leg(run, scene, changes | {"ranks": state.options["ranks"]})
            await self._watch(ticket, timeline.step if timeline.follow else timeline.last)
        self._find_optimum([run], scene)

    async def change(self, edits: Edits, remember: bool = True, paced: bool = True) -> list[Run]:
        """Change the network and solve it from the last solution. A newer change takes this one's place."""
        state = self.state
        self._changes += 1
        turn, self._pending = self._changes, edits
        try:
            scene = await state.edited_scene(edits)
            if turn != self._changes or not await self.make_way(lambda: turn == self._changes):
                return []
        finally:
            self._pending = None if turn == self._changes else self._pending
        if state.view.scene is None or scene.origin is not state.view.scene.origin:
            return []
        earlier = next((run for run in [state.view.run, *state.runs[::-1]] if self._can_start(run, scene)), None)
        state.show_edited(scene, edits, earlier, remember)
        return await self.run(start_from=earlier, paced=paced)

    @property
    def can_silence(self) -> bool:
        """While a first-order run is going, or is still being shown for the first time."""
        run, timeline = self.state.view.run, self.state.view.timeline
        scheme = None if run is None else run.control.options.definition or schemes().get(run.options["scheme"])
        is_ours = run is not None and (run.control.engine is not None or self._can_repeat(run))
        return is_ours and (timeline.live or timeline.follow) and scheme is not None and scheme.kind == "first-order"

    async def switch_silence(self, partition: int) -> None:
        """Silence a partition, counted from 1, or bring it back, from the step after the one that is shown."""
        run, timeline, order = self.state.view.run, self.state.view.timeline, self._order
        if run is None or not self.can_silence:
            return
        step, silence = timeline.step, run.options["silent"]
        is_close = timeline.last - step <= CLOSE_STEPS or not self._can_repeat(run)
        if run.control.engine is not None and is_close:
            run.control.silence(partition, partition not in silent_at(silence, timeline.last + 1))
        elif order is not None and await self.make_way():
            # The engine is far ahead, or done. A run is repeatable, so it is made again with the silence in it.
            silence = switched(silence, partition, step + 1, partition not in silent_at(silence, step + 1))
            runs = await self._run([replace(order, options=replace(order.options, silent=silence))], True, step)
            self.state.runs = [each for each in self.state.runs if each is not run or not runs]

    async def follow(self, run: Run) -> None:
        """Show a run that something else is writing. A disk without locks cannot say whether it still is."""
        state, timeline, size = self.state, self.state.view.timeline, -1
        while state.view.run is run and not state.working and not self.is_abandoned():
            was_live, timeline.live = timeline.live, run.status == "running"
            if timeline.live and not was_live:
                self._pace(run)
            if (run.record.end, timeline.live) != (size, was_live):
                size, was_at_end = run.record.end, timeline.step == timeline.last
                state.attach(run)
                timeline.step = timeline.last if was_at_end and not timeline.follow else timeline.step
            if run.record.ending is not None or run.record.damage:
                return
            await asyncio.sleep(SHOW_SECONDS / 2 if timeline.live else 1.0)

    async def take_over(self, ticket: Ticket) -> None:
        """Watch a run that the page before a reload had asked for."""
        async with self._working():
            await self._watch(ticket, max(len(ticket.run.record.frames) - 1, 0) if ticket.run else 0)

    async def _run(self, orders: list[Order], paced: bool, step: int = 0) -> list[Run]:
        runs: list[Run] = []
        async with self._working():
            for order in orders:
                self._order = order
                # Of several runs in a row only the results are wanted.
                run = await self._watch(new_run(order), step if paced and len(orders) == 1 else None)
                runs += [] if run is None else [run]
                if self._stopped or self.is_abandoned():
                    break
        self._find_optimum(runs, orders[0].scene)
        return runs

    @contextlib.asynccontextmanager
    async def _working(self) -> AsyncIterator[None]:
        self._stopped, self.state.working = False, True
        try:
            yield
        finally:
            self.state.view.timeline.live = False
            self.state.param.update(working=False, busy="")

    async def make_way(self, is_wanted: Callable[[], bool] = lambda: True) -> bool:
        """Stop the run that is going, and take it off the list. False if something newer has come meanwhile."""
        state, ticket = self.state, self.ticket
        if state.working:
            self.stop()
        while state.working:
            await asyncio.sleep(POLL_SECONDS)
        stopped = None if ticket is None else ticket.run
        if stopped is not None and stopped.status == "stopped" and len(stopped.record.legs) == 1:
            state.runs = [run for run in state.runs if run is not stopped]
        return is_wanted()

    async def _watch(self, ticket: Ticket, step: int | None) -> Run | None:
        """Show a ticket's run, from a step on at a pace that can be watched, or else at its newest step."""
        state, timeline = self.state, self.state.view.timeline
        self.ticket, seen, shown_at = ticket, None, 0.0
        while not self.is_abandoned():
            ticket.watch()
            is_done, run, clock = ticket.is_done, ticket.run, asyncio.get_running_loop().time()
            if run is None or ticket.place:
                waiting = "Waiting for the server" if run is None else "Paused for shorter runs"
                state.busy = f"{waiting}: place {ticket.place} in the queue" if ticket.place else "Starting the engine"
            elif state.busy:
                state.busy = ""
            if run is not None and seen is None:
                self._begin_showing(run, step)
            now = None if run is None else (run.record.end, run.control.activity, is_done)
            if run is not None and now != seen and (is_done or clock > shown_at + SHOW_SECONDS):
                seen, shown_at, timeline.live = now, clock, not is_done
                state.attach(run)
                timeline.step = timeline.last if step is None else timeline.step
            if is_done:
                self.ticket = None
                state.param.trigger("runs")
                break
            await rest(POLL_SECONDS if run is not None or ticket.place < 2 else SHOW_SECONDS)
        if ticket.error is not None:
            raise ticket.error
        return ticket.run

    def _begin_showing(self, run: Run, step: int | None) -> None:
        state, timeline = self.state, self.state.view.timeline
        if run.options["scheme"] != "central" and run.record.reference is None:
            run.record.reference = self._optima.get(_problem(run)) or published_optimum(run)
        state.keep([run])
        timeline.param.update(live=True, follow=False, step=step or 0)
        if step is not None:
            self._pace(run, step)

    def _pace(self, run: Run, step: int = 0) -> None:
        view = self.state.view
        self._paces += 1
        turn, view.timeline.follow = self._paces, True

        def is_current() -> bool:
            return turn == self._paces and view.run in (run, None) and not self.is_abandoned()

        async def pace() -> None:
            # A run that is made again has to get back to where the view was.
            while view.timeline.live and view.timeline.last < step and is_current():
                await asyncio.sleep(POLL_SECONDS)
            view.timeline.step = max(view.timeline.step, min(step, view.timeline.last))
            await keep_pace(view.timeline, lambda: view.run is run and bool(view.frames), is_current)

        self.state.spawn(pace(), clear=False)

    def _can_repeat(self, run: Run) -> bool:
        return self._order is not None and self._order.scene.hierarchy is run.hierarchy and len(run.record.legs) == 1

    def _can_start(self, run: Run | None, scene: Scene) -> bool:
        origin = None if run is None else self.state.origins.get(run)
        return run is not None and origin is not None and origin.unchanged is scene.origin and run.status in USABLE

    def _find_optimum(self, runs: list[Run], scene: Scene) -> None:
        """Solve centrally for the gap, on a spare core. A changed network that is solved needs none."""
        for run in runs:
            if run.options["scheme"] == "central" and run.record.optimum is not None:
                self._optima[_problem(run)] = Reference(run.record.optimum, "central")
        needed = [run for run in runs if run.record.optimum is None and run.status != "infeasible"]
        needed = [run for run in needed if not (run.network.changes and run.status == "solved")]
        if needed and not self._stopped and not self.is_abandoned():
            self.state.spawn(self._hand_out_optimum(_problem(needed[0]), scene), clear=False)

    async def _hand_out_optimum(self, problem: tuple[str, float | None], scene: Scene) -> None:
        if problem not in self._optima:
            if self._yardstick is not None:
                self._yardstick.stop()
            ticket = self._yardstick = yardstick(scene, problem[1], self.state.is_listed)
            while not (ticket.is_done or self.is_abandoned()):
                ticket.watch()
                await asyncio.sleep(SHOW_SECONDS / 2)
            ticket.stop()
            if ticket.run is None or ticket.run.record.optimum is None:
                return
            self._optima[problem] = Reference(ticket.run.record.optimum, "central")

        for run in self.state.runs:
            if run.record.optimum is None and _problem(run) == problem:
                run.record.reference = self._optima[problem]
        self.state.view.revision += 1
        self.state.param.trigger("runs")


def _problem(run: Run) -> tuple[str, float | None]:
    return fingerprint(run.network), run.options["slack_price"]
