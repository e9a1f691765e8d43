"""Receive files from the browser, and ask which of a network's snapshots are meant."""

import base64
import binascii
from dataclasses import dataclass, field
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ...io.pypsa.files import Several
from ...network.errors import MAX_FILE_BYTES, InputError
from ..assets import asset
from ..look import styled
from ..state.navigator import Navigator
from ..state.opening import open_files

HELP = "A case (.m, .mat, .raw, .json, .nc and more), a table of coordinates or partitions, or a saved run"
MOST_DROPS = 8


@dataclass
class _Drop:
    request: object
    files: dict[str, bytearray] = field(default_factory=dict)


class Upload(JSComponent):
    prompt = param.String("Drop files, or click to choose")
    help = param.String(HELP)
    owns_page = param.Boolean(False)

    _esm = asset("upload.js")

    def __init__(self, navigator: Navigator, owns_page: bool) -> None:
        super().__init__(owns_page=owns_page, **styled())
        self._navigator = navigator
        self._drops: dict[str, _Drop] = {}

    def _handle_msg(self, data: Any) -> None:
        key, goes_on = str(data.get("drop")), False
        with self._navigator.state.reporting():
            if data.get("begins"):
                self._navigator.state.act(self._begin, key)
            else:
                self._take(key, data)
            goes_on = key in self._drops
        if not goes_on:
            self._drops.pop(key, None)
        self._send_msg({"drop": key, "goes_on": goes_on})

    def _begin(self, key: str) -> None:
        if len(self._drops) >= MOST_DROPS:
            raise InputError("Too many uploads are on their way; wait for them.")
        self._navigator.come_back()
        self._navigator.newest_request = request = object()
        self._drops[key] = _Drop(request)

    def _take(self, key: str, data: Any) -> None:
        if data.get("fails"):
            raise InputError("That could not be read. Zip a folder first.")
        try:
            name, size, piece = str(data["name"])[:200], int(data["size"]), base64.b64decode(data["piece"])
            drop, last = self._drops[key], data["last"]
        except (KeyError, TypeError, ValueError, binascii.Error):
            raise InputError("The upload was garbled; try again.") from None
        drop.files.setdefault(name, bytearray()).extend(piece)

        # The stated size refuses a large file at once; the count holds whatever the browser states.
        held = sum(len(content) for each in self._drops.values() for content in each.files.values())
        if max(size, held) > MAX_FILE_BYTES:
            raise InputError(f"{name} is over the limit of {MAX_FILE_BYTES // 2**20} MB for an upload.")
        if last:
            files = {name: bytes(content) for name, content in self._drops.pop(key).files.items()}
            self._navigator.state.tasks.start(open_files(self._navigator, files, drop.request))


MOST_LISTED = 1000
DAY = 24


class SnapshotChoice(pn.viewable.Viewer):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__()
        self.navigator, self.state = navigator, navigator.state
        self.menu = pn.widgets.Select(label="Snapshots", visible=False, **styled())
        self.menu.param.watch(self._choose, "value")
        self.state.param.watch(self._show, "questions")

    def __panel__(self) -> pn.widgets.Select:
        return self.menu

    def _show(self, *_: Any) -> None:
        options: dict[str, Any] = {}
        for question in self.state.questions[:1]:
            count = len(question.labels)
            options = {f"Choose for {question.name}": "", f"All {count:,}, as a day": Several("all")}
            options |= {f"The first {DAY}, as a day": Several(range(DAY))} if count > DAY else {}
            options |= {f"Only {label}": label for label in question.labels[:MOST_LISTED]}
        self.menu.param.update(options=options, value="", visible=bool(options))

    def _choose(self, event: Any) -> None:
        if event.new and self.state.questions:
            question, self.navigator.newest_request = self.state.questions[0], object()
            files = {question.name: question.content}
            self.state.act(open_files, self.navigator, files, self.navigator.newest_request, event.new)
