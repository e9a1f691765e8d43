"""Move the live view through a run's steps at a pace that can be watched. The engine never waits for it."""

import asyncio
import math
import time
from collections.abc import Callable
from weakref import WeakKeyDictionary

from .viewing import Timeline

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
