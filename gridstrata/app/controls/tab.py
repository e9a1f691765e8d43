"""The browser's tab: its address follows the session, Back and Forward work, and a reload loses nothing."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import parse_qsl

import param
from panel.custom import JSComponent

from ..assets import asset
from ..state import reloads
from ..state.address import open_link, query_of
from ..state.runner import Runner
from ..state.session import HIERARCHY_SETTINGS, Session

KEEP_EVERY_SECONDS = 10.0
NETWORK_KEYS = ("case", *HIERARCHY_SETTINGS, "changes")


class Tab(JSComponent):
    address = param.List(["", False], doc="The query, and whether it is a new entry in the history.")

    _esm = asset("tab.js")

    def __init__(self, state: Session, runner: Runner) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._state, self._runner, self._token = state, runner, ""
        self._opened, self._is_opening = asyncio.Event(), True
        state.param.watch(self._remember, ["case", "options", "busy", "runs", "compared", "page", *HIERARCHY_SETTINGS])
        state.view.param.watch(self._remember, ["level", "theme_name", "edits", "run"])

    async def opening(self, work: Callable[[], Awaitable[None]]) -> None:
        """What an address leads to is not a new entry in the history."""
        self._is_opening = True
        try:
            await work()
        finally:
            self._is_opening = False
            self.address = [query_of(self._state), False]
            self._opened.set()
            self._remember()

    def _remember(self, *_: Any) -> None:
        state, origin = self._state, self._state.origin
        if self._is_opening or origin is None:
            return
        if (state.working or not state.busy) and state.is_settled and query_of(state) != self.address[0]:
            self.address = [query_of(state), True]
        if self._token:
            runs = {run: state.origins.get(run) for run in state.runs}
            shown = self.address[0], origin, state.options, runs, state.compared, state.view.run
            reloads.keep(self._token, reloads.Kept(*shown, self._runner.ticket, state.page))

    def _handle_msg(self, data: Any) -> None:
        if "moved" in data:
            self._state.spawn(self.opening(lambda: self._go_to(str(data["moved"]))))
        elif not self._token:
            self._token = str(data["token"])[:100]
            self._state.spawn(self._come_back(str(data["earlier"]), str(data["address"]) or "?"), clear=False)
            self._state.spawn(self._stay_known(), clear=False)

    async def _go_to(self, address: str) -> None:
        wanted, shown = (dict(parse_qsl(each.removeprefix("?"))) for each in (address, query_of(self._state)))
        is_same_network = "case" not in wanted or all(wanted.get(key) == shown.get(key) for key in NETWORK_KEYS)
        if not is_same_network:
            await self._runner.make_way()
        await open_link(self._state, wanted, keep_case=is_same_network)

    async def _come_back(self, earlier: str, address: str) -> None:
        state, kept = self._state, reloads.take(earlier, address)
        await self._opened.wait()
        if kept is None:
            return

        async def restore() -> None:
            state.origins.update({run: origin for run, origin in kept.runs.items() if origin is not None})
            await state.show_origin(kept.shown)
            state.param.update(runs=list(kept.runs), compared=kept.compared, options=kept.options, page=kept.page)
            state.attach(kept.run)
            state.view.timeline.step = state.view.timeline.last

        await self.opening(restore)
        if kept.ticket is not None:
            await self._runner.take_over(kept.ticket)

    async def _stay_known(self) -> None:
        while not self._runner.is_abandoned():
            self._remember()
            await asyncio.sleep(KEEP_EVERY_SECONDS)
        asyncio.get_running_loop().call_later(reloads.KEPT_SECONDS + 1, reloads.forget_old)
