"""Work that goes on beside the page. Of tasks with one name only the newest lives, so no late result is ever shown."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import AbstractContextManager
from typing import Any

from ..feed import in_batches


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
