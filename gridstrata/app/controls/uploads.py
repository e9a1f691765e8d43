"""Receive files from the browser. Several drops may be on their way at once."""

import base64
import binascii
from dataclasses import dataclass, field
from typing import Any

import param
from panel.custom import JSComponent

from ...network.errors import InputError
from ...network.limits import MAX_FILE_BYTES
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
