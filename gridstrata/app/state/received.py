"""Tell what each uploaded file is. A name never becomes a path on the server."""

from dataclasses import dataclass, field
from typing import Any

from ...engine.hierarchy.assignment import parse_assignment
from ...io.coordinates import Places, parse_places
from ...io.files import unpack
from ...io.matpower.change_tables import is_change_table
from ...io.profiles import ProfileTable, parse_profiles
from ...io.reading import network_from_bytes
from ...network.errors import InputError, NoHeaderError, SeveralSnapshotsError, naming
from ...network.network import Network
from ...runs.record.record import Record, is_record
from ...runs.run import Run

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


@dataclass(frozen=True, eq=False)
class Question:
    """A file with several snapshots, among which the visitor has yet to choose."""

    name: str
    content: bytes
    labels: list[str]


@dataclass
class Received:
    """Each by the name of its file."""

    networks: dict[str, Network] = field(default_factory=dict)
    places: dict[str, Places] = field(default_factory=dict)
    assignments: dict[str, dict[str, str]] = field(default_factory=dict)
    profiles: dict[str, ProfileTable] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    undecided: list[Question] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # with the files that could not be read

    @property
    def tables(self) -> tuple[dict[str, Any], ...]:
        return self.places, self.assignments, self.profiles


def sort_out(files: dict[str, bytes], snapshot: Any = None) -> Received:
    received = Received()
    for name, content in files.items():
        try:
            with naming(name):
                unpacked = unpack(content)
            _add_file(received, name.removesuffix(".gz"), unpacked, snapshot)
        except SeveralSnapshotsError as error:
            received.undecided.append(Question(name, content, error.labels))
        except InputError as error:
            received.problems.append(str(error))
    return received


def _add_file(received: Received, name: str, content: bytes, snapshot: Any) -> None:
    if is_record(content) or name.endswith(".run"):
        received.runs[name] = Run(Record(content, name))
    elif name.lower().endswith(".geojson") or b'"FeatureCollection"' in content[:2000]:
        received.places[name] = parse_places(name, content)
    elif name.lower().endswith(TABLE_SUFFIXES):
        _add_table(received, name, content)
    elif is_change_table(content):
        received.profiles[name] = parse_profiles(name, content)
    else:
        received.networks[name] = network_from_bytes(name, content, snapshot)


def _add_table(received: Received, name: str, content: bytes) -> None:
    """A table is of coordinates, of partitions, of both, or else of profiles, as its columns say."""
    lacking = 0
    for kind, parse in (("places", parse_places), ("assignments", parse_assignment)):
        try:
            getattr(received, kind)[name] = parse(name, content)
        except NoHeaderError:
            lacking += 1
        except InputError as error:
            received.problems.append(str(error))
    if lacking < 2:
        return
    try:
        received.profiles[name] = parse_profiles(name, content)
    except NoHeaderError:
        try:
            received.networks[name] = network_from_bytes(name, content)
        except InputError:
            raise InputError(
                f"{name} has neither the columns bus, longitude, latitude nor bus, partition, "
                "nor one of profiles, such as load."
            ) from None
