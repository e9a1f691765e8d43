"""Tell what each uploaded file is. A name never becomes a path on the server."""

from dataclasses import dataclass, field

from ...engine.hierarchy.assignment import parse_assignment
from ...network.errors import InputError
from ...network.io.coordinates import Places, parse_places
from ...network.io.files import unpack
from ...network.io.reading import network_from_bytes
from ...network.network import Network
from ...runs.record.record import Record, is_record
from ...runs.run import Run

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


@dataclass
class Received:
    network: Network | None = None
    places: Places | None = None
    assignment: dict[str, str] | None = None
    runs: list[Run] = field(default_factory=list)


def sort_out(files: dict[str, bytes]) -> Received:
    received = Received()
    for name, content in files.items():
        try:
            content, name = unpack(content), name.removesuffix(".gz")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if is_record(content) or name.endswith(".run"):
            received.runs.append(Run(Record(content, name)))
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
