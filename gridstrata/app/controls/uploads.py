"""Receive files from the browser, and tell what each is. A name never becomes a path on the server."""

import base64
import binascii
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from ...engine.hierarchy.assignment import parse_assignment
from ...network.errors import InputError
from ...network.io.coordinates import Places, parse_places
from ...network.io.reading import network_from_bytes
from ...network.limits import MAX_FILE_BYTES
from ...network.network import Network
from ...runs.record.record import Record, is_record
from ...runs.run import Run
from ..look import asset

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
HELP = "A case (.m, .mat, .raw, .json and more), coordinates (.csv, .geojson), a bus-to-partition table, or a saved run"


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


@dataclass
class Received:
    network: Network | None = None
    places: Places | None = None
    assignment: dict[str, str] | None = None
    runs: list[Run] = field(default_factory=list)


def sort_out(files: dict[str, bytes]) -> Received:
    received = Received()
    for name, content in files.items():
        if is_record(content) or name.endswith(".run"):
            received.runs.append(_as_run(content))
        elif name.lower().endswith(".geojson") or b'"FeatureCollection"' in content[:2000]:
            received.places = parse_places(name, content)
        elif name.lower().endswith(TABLE_SUFFIXES):
            _add_table(received, name, content)
        else:
            received.network = network_from_bytes(name, content)
    return received


def _add_table(received: Received, name: str, content: bytes) -> None:
    """A table is of coordinates or of partitions, as its columns say."""
    problems = []
    for attribute, parse in (("places", parse_places), ("assignment", parse_assignment)):
        try:
            setattr(received, attribute, parse(name, content))
            return
        except InputError as error:
            problems.append(error)
    for problem in problems:
        if "No header" not in str(problem):
            raise problem
    try:
        received.network = network_from_bytes(name, content)
    except InputError:
        raise InputError(f"{name} has neither the columns bus, longitude, latitude nor bus, partition.") from None


def _as_run(content: bytes) -> Run:
    folder = tempfile.TemporaryDirectory(prefix="gridstrata-")
    path = Path(folder.name) / "uploaded.run"
    path.write_bytes(content)
    return Run(Record(path), scratch=folder)
