"""The browser's tab: its address and history follow the workspace's, and a reload loses nothing."""

import asyncio
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

import param
from panel.custom import JSComponent

from ...network.network import Network
from ...runs.many.queue import KEPT_SECONDS
from ..assets import asset
from ..look import styled
from ..state.address import query_of
from ..state.changes import with_load_scale
from ..state.navigator import Navigator
from ..state.workspace import forget_old_tabs, keep_tab, take_tab

KEEP_EVERY_SECONDS = 10.0


class Tab(JSComponent):
    address = param.List(["", 0, 0], doc="The query, its entry's number, and how many moves had been heard of.")

    _esm = asset("tab.js")

    def __init__(self, navigator: Navigator) -> None:
        super().__init__(**styled(width=0, height=0, margin=0, sizing_mode=None))
        self._navigator, self._state, self._token, self._moves = navigator, navigator.state, "", 0
        self.greeted = asyncio.Event()
        self.is_restored = False
        self._state.param.watch(self._show, ["shown", "busy"])
        self._state.view.param.watch(self._show, ["level", "theme_name"])

    def _show(self, *_: Any) -> None:
        """The tour's values are not the visitor's, and get no address."""
        state, view = self._state, self._state.view
        if state.shown is not None and state.is_settled and self._navigator.own is None:
            query = query_of(state.shown.value, view=view.level, theme=view.theme_name)
            self.address = [query, state.shown.number, self._moves]

    def _handle_msg(self, data: Any) -> None:
        query, number = dict(parse_qsl(str(data["address"]).removeprefix("?"))), data.get("number")
        if "moves" in data:
            self._moves = int(data["moves"])
            self._state.act(self._navigator.visit, query, number)
            self._show()
        elif not self._token:
            self._token = str(data["token"])[:100]
            if (kept := take_tab(str(data["earlier"]))) is not None:
                self.is_restored = True
                # The address may not have heard of the last change yet.
                if data.get("is_reload") and kept.history.entry and kept.history.at(number):
                    number = kept.history.entry.number
                self._state.act(self._navigator.restore, kept, query, number)
                if data.get("is_reload") and data.get("load"):
                    self._state.tasks.start(self._scale_load(str(data["load"])[:20]))
            self.greeted.set()
            self._state.tasks.start(self._stay_known())

    async def _scale_load(self, typed: str) -> None:
        """To where the slider was left. If the server had heard of that, nothing changes."""
        value = self._navigator.value
        if isinstance(network := (await self._state.scene_of(value.unchanged)).hierarchy.network, Network):
            self._navigator.choose(replace(value, changes=with_load_scale(network, value.changes, typed)), True)

    async def _stay_known(self) -> None:
        while not self._navigator.runner.is_abandoned():
            keep_tab(self._token, self._navigator.own or self._state.workspace)
            await asyncio.sleep(KEEP_EVERY_SECONDS)
        asyncio.get_running_loop().call_later(KEPT_SECONDS + 1, forget_old_tabs)
