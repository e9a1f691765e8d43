"""Start, watch and stop an explorer's runs, in turn with every other explorer's."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any

from ...drawing.scene import Scene
from ...engine.driver.options import Options
from ...engine.opf.systems import fingerprint
from ...network.errors import InputError
from ...runs.record.contents import Reference
from ...runs.run import Run, begin_run, with_ranks
from ...sample_cases.catalogue import pglib
from .rank_queue import QUEUE, Ticket
from .session import MOST_RUNS, Session

POLL_SECONDS = 0.12


class Runner:
    def __init__(self, state: Session, is_abandoned: Callable[[], bool] = lambda: False) -> None:
        """`is_abandoned` tells when nobody is watching any more, as when the tab has been closed."""
        self.state, self.is_abandoned = state, is_abandoned
        self._stopped = False
        self._optima: dict[tuple[str, float | None], Reference] = {}
        self._asked: set[tuple[str, float | None]] = set()

    def stop(self) -> None:
        self._stopped = True

    async def run(self, *changes: dict[str, Any]) -> list[Run]:
        """One run with the current options, or one for each set of changes to them."""
        state, scene = self.state, self.state.view.scene
        if scene is None or state.working or state.busy:
            return []
        wanted = [self._within_limits(state.checked_options(**each), scene) for each in changes or [{}]]

        runs: list[Run] = []
        async with self._working():
            for options in wanted:
                with QUEUE.ticket(options.ranks or 1) as ticket:
                    if not await self._turn(ticket):
                        break
                    run = await asyncio.to_thread(self._begin, scene, options)
                    runs.append(run)
                    self._drop_oldest()
                    state.keep([run])
                    await self._launch(run)
        if runs and not self._stopped:
            state.spawn(self._find_optimum(runs, scene))
        return runs

    async def go_on(self, **changes: Any) -> None:
        """Refine or resume the shown run, on its own timeline."""
        run, scene = self.state.view.run, self.state.view.scene
        if run is None or scene is None or self.state.working:
            return
        options = self._within_limits(
            run._record.legs[-1].continued(ranks=self.state.options["ranks"], **changes), scene
        )
        async with self._working():
            with QUEUE.ticket(options.ranks or 1) as ticket:
                if await self._turn(ticket):
                    run._add_leg(changes | {"ranks": options.ranks})
                    await self._launch(run)
        if not self._stopped:
            self.state.spawn(self._find_optimum([run], scene))

    async def follow(self, run: Run) -> None:
        """Show a run that something else is writing. A disk without locks cannot say whether it still is."""
        timeline, size = self.state.view.timeline, -1
        while self.state.view.run is run and not self.state.working and not self.is_abandoned():
            timeline.live = run.status == "running"
            if run._record.end != size:
                size = run._record.end
                self._show(run)
            if run._record.ending is not None or run._record.damage:
                return
            await asyncio.sleep(POLL_SECONDS if timeline.live else 1.0)

    def _within_limits(self, options: Options, scene: Scene) -> Options:
        if (options.ranks or 1) > QUEUE.capacity:
            raise InputError(f"This server allows at most {QUEUE.capacity} ranks, not {options.ranks}.")
        return with_ranks(options.continued(ranks=options.ranks or QUEUE.capacity), scene.hierarchy)

    @contextlib.asynccontextmanager
    async def _working(self) -> Any:
        self._stopped, self.state.working = False, True
        try:
            yield
        finally:
            self.state.view.timeline.live = False
            self.state.param.update(working=False, busy="")

    async def _turn(self, ticket: Ticket) -> bool:
        while ahead := QUEUE.ahead_of(ticket):
            if self._stopped or self.is_abandoned():
                return False
            self.state.busy = f"Waiting for {ahead} other run{'s' * (ahead > 1)} on this server"
            await asyncio.sleep(POLL_SECONDS)
        self.state.busy = "Starting the engine"
        return not (self._stopped or self.is_abandoned())

    def _drop_oldest(self) -> None:
        """Memory stays bounded: beyond a dozen runs, the oldest that is not being compared leaves the list."""
        spare = [run for run in self.state.runs if run not in self.state.compared] or self.state.runs
        if len(self.state.runs) >= MOST_RUNS:
            self.state.remove(spare[0])

    def _begin(self, scene: Scene, options: Options) -> Run:
        run = begin_run(scene.hierarchy, scene.positions, scene.layout.is_geographic, options, None, False)
        published = pglib().get(self.state.case) if self.state.is_listed and options.slack_price is None else None
        if published is not None and published.optimum is not None:
            self._optima.setdefault(_key(run), Reference(published.optimum, "published"))
        if (reference := self._optima.get(_key(run))) is not None and options.scheme != "central":
            run._record.add_reference(reference)
        return run

    async def _launch(self, run: Run) -> None:
        state, timeline = self.state, self.state.view.timeline
        run._launch()
        try:
            timeline.param.update(live=True, follow=True)
            state.attach(run)
            state.busy = ""
            seen, began = None, None
            while (status := run.status) == "running":
                if self._stopped or self.is_abandoned():
                    break
                if began is None and run._record.frames:
                    began = time.monotonic()
                    self._show(run, resting=True)
                # The view rests on a coarse start for long enough to see it handed down.
                resting = timeline.step == 0 and began is not None and time.monotonic() - began < timeline.dwell
                if (now := (run._record.end, run._activity, resting, status)) != seen:
                    seen = now
                    self._show(run, resting)
                await asyncio.sleep(POLL_SECONDS)
        finally:
            run.stop()
        self._show(run)
        state.param.trigger("runs")

    def _show(self, run: Run, resting: bool = False) -> None:
        timeline = self.state.view.timeline
        if self.state.view.run is run:
            self.state.attach(run)
            if timeline.follow and not resting:
                timeline.step = timeline.last

    async def _find_optimum(self, runs: list[Run], scene: Scene) -> None:
        """Solve centrally for the gap, on a spare core, and give up as soon as any real run needs it."""
        key = _key(runs[0])
        for run in runs:
            if run.options["scheme"] == "central" and run._optimum is not None:
                self._optima[key] = Reference(run._optimum, "central")

        if key not in self._optima and key not in self._asked and any(run.status != "infeasible" for run in runs):
            self._asked.add(key)
            try:
                await self._solve_centrally(key, scene)
            finally:
                self._asked.discard(key)

        for run in self.state.runs:
            if key in self._optima and run._optimum is None and run._record.ending is not None and _key(run) == key:
                with contextlib.suppress(OSError, InputError):
                    run._record.add_reference(self._optima[key])
        self.state.view.revision += 1
        self.state.param.trigger("runs")

    async def _solve_centrally(self, key: tuple[str, float | None], scene: Scene) -> None:
        with QUEUE.ticket(1, gives_way=True) as ticket:
            while QUEUE.ahead_of(ticket) and not self.is_abandoned():
                await asyncio.sleep(2 * POLL_SECONDS)
            options = Options("central", slack_price=key[1])
            central = await asyncio.to_thread(begin_run, scene.hierarchy, scene.positions, False, options, None, False)
            central._launch(background=True)
            try:
                while central.status == "running" and not (QUEUE.ahead_of(ticket) or self.is_abandoned()):
                    await asyncio.sleep(POLL_SECONDS / 2)
            finally:
                central.stop()
        if central._optimum is not None:
            self._optima[key] = Reference(central._optimum, "central")


def _key(run: Run) -> tuple[str, float | None]:
    return fingerprint(run.network), run.options["slack_price"]
