"""Receive files from the browser."""

import base64
import binascii
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from ...network.errors import InputError
from ...network.limits import MAX_FILE_BYTES
from ..assets import asset

HELP = "A case (.m, .mat, .raw, .json, .nc and more), a table of coordinates or partitions, or a saved run"


class Upload(JSComponent):
    prompt = param.String("Drop a file, or click to choose")
    help = param.String(HELP)

    _esm = asset("upload.js")

    def __init__(
        self, receive: Callable[[dict[str, bytes]], None], refuse: Callable[[str], None], **options: Any
    ) -> None:
        super().__init__(**options)
        self._receive, self._refuse = receive, refuse
        self._files: dict[str, bytearray] = {}

    def _handle_msg(self, data: Any) -> None:
        try:
            self._take(data)
        except InputError as error:
            self._files = {}
            self._refuse(str(error))
            self._send_msg(False)
        else:
            self._send_msg(True)

    def _take(self, data: Any) -> None:
        try:
            name, size, piece = str(data["name"])[:200], int(data["size"]), base64.b64decode(data["piece"])
            first, last = data["first"], data["last"]
        except (KeyError, TypeError, ValueError, binascii.Error):
            raise InputError("The upload was garbled; try again.") from None
        if first:
            self._files = {}
        self._files.setdefault(name, bytearray()).extend(piece)

        # The stated size refuses a large file at once; the count holds whatever the browser states.
        if max(size, sum(map(len, self._files.values()))) > MAX_FILE_BYTES:
            raise InputError(f"{name} is over the limit of {MAX_FILE_BYTES // 2**20} MB for an upload.")
        if last:
            files, self._files = self._files, {}
            self._receive({key: bytes(content) for key, content in files.items()})
