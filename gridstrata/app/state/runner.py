"""See a workspace's job through: ask the queue for its runs, and show them at a pace that can be watched."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from weakref import WeakKeyDictionary

from ...engine.driver.options import Silence, silent_at, switched
from ...engine.driver.verdict import Status
from ...engine.schemes.registry import find, options_for
from ...network.errors import InputError
from ...runs.many.queue import Ticket
from ...runs.run import Run
from ...views.scene import Scene
from ...views.viewing import Timeline
from ..tickets import Order, new_run, next_leg
from .gaps import Gaps
from .session import Session
from .settings import Settings
from .workspace import Job, Origin, Request

STEP_SECONDS = 1 / 8
CATCH_UP_SECONDS = 3.5
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()


async def rest(seconds: float) -> None:
    """Live views wake one at a time, so that a click need not wait for a whole class's next steps."""
    await asyncio.sleep(seconds)
    async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        await asyncio.sleep(0)


async def keep_pace(
    timeline: Timeline, first: int, has_start: Callable[[], bool], is_abandoned: Callable[[], bool]
) -> None:
    """From the first step until the run has ended and the view has reached its end, or has been moved away by hand."""
    # A run that is made again has to get back to where the view was.
    while (not has_start() or timeline.last < first) and timeline.live and not is_abandoned():
        await asyncio.sleep(STEP_SECONDS / 4)
    if timeline.follow:
        timeline.step = max(timeline.step, min(first, timeline.last))
    # The view rests on a coarse start for long enough to see it handed down.
    await rest(STEP_SECONDS + timeline.dwell * (timeline.step == 0))

    seen, due = -1, 0.0
    while not is_abandoned() and (timeline.live or (timeline.follow and timeline.step < timeline.last)):
        if timeline.last != seen:
            seen, due = timeline.last, time.monotonic() + CATCH_UP_SECONDS
        if timeline.follow and (behind := timeline.last - timeline.step) > 0:
            ticks = max((due - time.monotonic()) / STEP_SECONDS, 1)
            # Most happens in the first steps, so the view begins slowly and hurries at the end.
            timeline.step += min(math.floor(behind / ticks**1.5) or 1, behind)
        await rest(STEP_SECONDS)
    timeline.follow = False


POLL_SECONDS, SHOW_SECONDS = 0.03, 0.25
CLOSE_STEPS = 3


class Runner:
    def __init__(self, state: Session, is_abandoned: Callable[[], bool] = lambda: False) -> None:
        """`is_abandoned` tells when nobody is watching any more, as when the tab has been closed."""
        self.state, self.is_abandoned = state, is_abandoned
        self._gaps = Gaps(state, is_abandoned)

    def start(self, *requests: Request, compares: bool = False) -> Job:
        """In place of the job that is going."""
        for request in requests:
            request.value.checked_options()
        self.abandon()
        self.state.workspace.job = job = Job(list(requests), compares)
        self.take_up()
        return job

    def stop(self) -> None:
        """The run that is going keeps its steps, and those after it are not made."""
        if (job := self.state.workspace.job) is not None and job.ticket is not None:
            job.is_stopped = True
            job.ticket.stop()
        else:
            self.abandon()

    def abandon(self) -> None:
        """Stop the job without waiting for it, since the visitor has moved on."""
        workspace = self.state.workspace
        job, workspace.job = workspace.job, None
        if job is not None and job.ticket is not None:
            job.ticket.stop()
            if job.requests[0].is_automatic and job.ticket.run is not None and not job.ticket.done():
                workspace.remove(job.ticket.run)
                if (shown := self.state.shown) and self.state.is_settled and self.state.view.run is job.ticket.run:
                    self.state.attach(workspace.run_of(shown.value))
        self.let_go()

    def let_go(self) -> None:
        """Stop watching. The job goes on, for whoever takes it up."""
        self.state.tasks.cancel("job", "pace", "follow")
        self.state.view.timeline.param.update(live=False, follow=False)
        self.state.progress = ""
        self.state.publish()

    def take_up(self) -> None:
        """Watch the workspace's job, or else the shown run if something else is writing it."""
        state, run = self.state, self.state.view.run
        if (job := state.workspace.job) is not None:
            state.tasks.start(self._see_through(job), "job")
        elif run is not None and run.record.ending is None and not run.record.damage:
            state.tasks.start(self._follow(run), "follow")
        else:
            self.find_baseline()
        state.publish()

    def is_making(self, run: Run) -> bool:
        return run.control.engine is not None

    @property
    def can_silence(self) -> bool:
        """While a first-order run is going, or is still being shown for the first time."""
        state, timeline = self.state, self.state.view.timeline
        request, is_live = self._shown_request, timeline.live or timeline.follow or state.workspace.job is not None
        if request is None or not is_live or (request.goes_on is not None and not timeline.live):
            return False
        scheme, frame = find(request.value.keywords()["scheme"]), state.view.frame
        if not scheme.method.promises_optimum:
            return scheme.takes_faults
        # In the default run, only the steps of ADMM have messages that can be lost.
        return request.start_from is None and (frame is None or find(frame.scheme).takes_faults)

    @property
    def _shown_request(self) -> Request | None:
        """How the shown run was asked for, or the run that is about to take its place."""
        state = self.state
        job, origin = state.workspace.job, state.workspace.runs.get(state.view.run)  # type: ignore[arg-type]
        request = job.requests[0] if job is not None else None if origin is None else origin.request
        return request if request is not None and state.is_settled and request.value == state.value else None

    def switch_silence(self, partition: int) -> None:
        """Silence a partition, counted from 1, or bring it back, from the step after the one that is shown."""
        job, timeline, request = self.state.workspace.job, self.state.view.timeline, self._shown_request
        if request is None or not self.can_silence:
            return
        run = self.state.view.run if job is None else None if job.ticket is None else job.ticket.run
        # A repetition may not be back at the step at which it was asked for.
        is_back = run is not None and run is self.state.view.run and timeline.last >= (request.step or 0)
        step = timeline.step if is_back else request.step or 0
        silence = request.value.checked_options().silent
        is_wanted = partition not in silent_at(silence, step)
        is_close = is_back and (timeline.last - step <= CLOSE_STEPS or request.goes_on is not None)
        live = run if job is not None and run is not None and self.is_making(run) and is_close else None
        # Until the view shows what a click has done, another on that partition asks for the same.
        coming = silent_at(silence, len(live.record.frames) if live else step + 1)
        if (partition in coming) == is_wanted or (job and partition in job.switching):
            return
        if job and live:
            job.switching.add(partition)
            live.control.switch_silence(partition)
        else:
            # The engine is far ahead, or done. A run is repeatable, so it is made again with the silence in it.
            value = self._with_silence(switched(silence, partition, step + 1, is_wanted))
            earlier = run if run in self.state.workspace.runs else request.replaces
            self.start(replace(request, value=value, step=step, replaces=earlier, is_automatic=False))

    def _with_silence(self, silence: Silence | None) -> Settings:
        """It becomes part of the value, and so of the address."""
        state, workspace = self.state, self.state.workspace
        assert state.value is not None
        workspace.history = workspace.history.then(value := state.value.with_options(silent=silence))
        state.param.update(shown=workspace.history.entry, value=value)
        return value

    async def _see_through(self, job: Job) -> None:
        state, workspace = self.state, self.state.workspace
        try:
            await state.tasks.finished("value")
            while workspace.job is job and not self.is_abandoned():
                request = job.requests[0]
                scene = await state.scene_of(request.value)
                job.ticket = ticket = job.ticket or self._ticket(request, scene)
                if not await self._watch(job, ticket, scene):
                    break
                job.runs += [] if ticket.run is None else [ticket.run]
                job.requests, job.ticket = job.requests[1:], None
                if job.is_stopped or not job.requests:
                    self._finish(job)
        except Exception:
            self._finish(job)
            raise

    def _finish(self, job: Job) -> None:
        state = self.state
        state.workspace.job, state.progress, state.view.timeline.live = None, "", False
        if job.compares and job.runs:
            state.workspace.compare_also(job.runs)
        state.publish()
        state.param.trigger("runs")
        if not job.is_stopped:
            self._gaps.find(job.runs)
            self.find_baseline()

    def find_baseline(self) -> None:
        """Solve the network as it was before the last change, if the shown run lacks that to be measured against."""
        state, run = self.state, self.state.view.run
        if run and state.shown and state.changes and run.record.is_optimum and not state.view.baseline:
            before = replace(state.shown.value, changes=state.changes[:-1])
            known = (each.record for each in state.workspace.runs_of(before))
            if not any(each.status.is_decided and not each.setup.is_power_flow for each in known):
                is_exact = find(before.keywords()["scheme"]).method.promises_optimum
                before = before if is_exact else before.with_options(scheme="newton")
                state.tasks.start(self._solve(before, run), "baseline")

    async def _solve(self, value: Settings, shown: Run) -> None:
        state, workspace = self.state, self.state.workspace
        # Before its last change, a day may have been one snapshot, or no valid network at all.
        with contextlib.suppress(InputError):
            scene = await state.scene_of(value)
            if scene.hierarchy.network.snapshots.facts() == shown.record.snapshots.facts():
                ticket = self._ticket(Request(value, shown), scene)
                if run := await ticket.outcome(lambda: state.view.run is shown and not self.is_abandoned()):
                    workspace.add(run, Origin(value, scene))
                    state.attach(state.view.run)
                    state.publish()

    def _ticket(self, request: Request, scene: Scene) -> Ticket:
        keywords = request.value.keywords() | request.overrides
        if (run := request.goes_on) is not None:
            if run.control.was_opened:
                run.record.detach()
            return next_leg(run, scene, request.overrides | {"ranks": keywords.get("ranks")})
        options = options_for(**keywords | ({"start": None} if request.start_from else {}))
        is_public = request.value.case not in self.state.workspace.loaded
        return new_run(Order(scene, options, is_public, request.start_from))

    async def _watch(self, job: Job, ticket: Ticket, scene: Scene) -> bool:
        """Until the ticket is done. False if nobody is watching any more."""
        state, timeline, request = self.state, self.state.view.timeline, job.requests[0]
        is_shown, seen, shown_at = request.value == state.value, None, 0.0
        while state.workspace.job is job and not self.is_abandoned():
            ticket.watch()
            is_done, run, clock = ticket.done(), ticket.run, asyncio.get_running_loop().time()
            now = None if run is None else (run.record.end, run.activity, is_done)
            if run is None or ticket.place:
                state.progress = _waiting_words(ticket)
            if run is not None and seen is None:
                self._begin_showing(run, Origin(request.value, scene, request), is_shown)
            if run is not None and now != seen and (is_done or clock > shown_at + SHOW_SECONDS):
                seen, shown_at = now, clock
                if is_shown:
                    timeline.live = not is_done
                    state.attach(run)
                    timeline.step = timeline.last if request.step is None else timeline.step
            if (
                run
                and job.switching
                and (silence := run.record.legs[-1].silent) != request.value.checked_options().silent
            ):
                job.requests[0] = request = replace(request, value=self._with_silence(silence))
                job.switching.clear()
                state.workspace.remove(run)
                state.workspace.add(run, Origin(request.value, scene, replace(request, replaces=None)))
            if run is not None and not ticket.place:
                state.progress = "" if is_shown else _going_words(job, run)
            if is_done:
                ticket.result()  # raises what went wrong, if anything did
                return True
            await rest(POLL_SECONDS if run is not None or ticket.place < 2 else SHOW_SECONDS)
        return False

    def _begin_showing(self, run: Run, origin: Origin, is_shown: bool) -> None:
        state, request = self.state, origin.request
        assert request is not None
        # After a reload, the view does not go through the steps again.
        step = len(run.record.frames) - 1 if run in state.workspace.runs and not request.goes_on else request.step
        self._gaps.give(run)
        if request.replaces is not None:
            state.workspace.remove(request.replaces)
        # A run must not keep all those that went before it in memory.
        state.workspace.add(run, replace(origin, request=replace(request, replaces=None)))
        state.publish()
        if is_shown:
            state.tasks.cancel("pace")
            state.view.timeline.restart([run], step or 0)
            state.view.timeline.live = True
            if request.step is not None:
                self._pace(run, step or 0)

    def _pace(self, run: Run, step: int) -> None:
        view = self.state.view
        view.timeline.follow = True
        pacing = keep_pace(view.timeline, step, lambda: view.run is run and bool(view.frames), self.is_abandoned)
        self.state.tasks.start(pacing, "pace")

    async def _follow(self, run: Run) -> None:
        """A disk without locks cannot say whether a record is still being written."""
        state, timeline, size = self.state, self.state.view.timeline, -1
        while state.view.run is run and not self.is_abandoned():
            was_live, timeline.live = timeline.live, run.status is Status.RUNNING
            if timeline.live and not was_live:
                self._pace(run, 0)
            if (run.record.end, timeline.live) != (size, was_live):
                size, was_at_end = run.record.end, timeline.step == timeline.last
                state.attach(run)
                timeline.step = timeline.last if was_at_end and not timeline.follow else timeline.step
            if not timeline.live and (run.record.ending is not None or run.record.damage):
                return
            await asyncio.sleep(SHOW_SECONDS / 2 if timeline.live else 1.0)


def _waiting_words(ticket: Ticket) -> str:
    waiting = "Waiting for the server" if ticket.run is None else "Paused for shorter runs"
    return f"{waiting}: place {ticket.place} in the queue" if ticket.place else "Starting the engine"


def _going_words(job: Job, run: Run) -> str:
    place = f"Run {len(job.runs) + 1} of {len(job.runs) + len(job.requests)}"
    return f"{place}: {run.record.legs[-1].scheme}, step {max(len(run.record.frames) - 1, 0)}"
