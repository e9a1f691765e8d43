"""Tell what each uploaded file is, and bring it into the workspace. A name never becomes a path on the server."""

import asyncio
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ...engine.hierarchy.assignment import from_mapping
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.schemes.registry import schemes
from ...io.coordinates import Places, parse_places, with_places
from ...io.files import unpack
from ...io.matpower.change_tables import is_change_table
from ...io.partitions import HEADERS, parse_assignment
from ...io.profiles import ProfileTable, parse_profiles
from ...io.reading import network_from_bytes
from ...models.model import System
from ...network.errors import InputError, NoHeaderError, SeveralSnapshotsError, listed, naming
from ...network.network import Network
from ...runs.comparison import Comparison
from ...runs.record.record import Record, is_record
from ...runs.run import Run
from ...views.scene import Scene
from .changes import with_day
from .navigator import Navigator
from .scenes import GIVEN, Loaded
from .settings import Settings, Split
from .workspace import Origin, Workspace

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
    for kind in ("places", "assignments"):
        # Beside coordinates, a column such as `area` is one more fact about a bus.
        headers = ("partition",) if name in received.places else HEADERS
        try:
            parse: Any = parse_places if kind == "places" else partial(parse_assignment, headers=headers)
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


MOST_QUESTIONS = 4


async def open_subject(navigator: Navigator, subject: System | Hierarchy | Run | Comparison) -> Settings:
    """What the app was started with. It stands for an address that names no case."""
    workspace, navigator.usual_case = navigator.state.workspace, GIVEN
    if not isinstance(subject, Run | Comparison):
        workspace.load(replace(Loaded.of(subject), key=GIVEN))
        return Settings(GIVEN)
    runs = [subject] if isinstance(subject, Run) else subject.runs
    for run in runs:
        with navigator.state.doing("Opening the run"):
            value = await _add_run(workspace, run, "", GIVEN if run.hierarchy is runs[-1].hierarchy else None, runs)
    if isinstance(subject, Comparison):
        workspace.compared, workspace.has_ticked, workspace.page = list(runs), True, "Compare"
    navigator.state.problem = runs[-1].record.damage
    return value


async def open_files(navigator: Navigator, files: dict[str, bytes], request: object, snapshot: Any = None) -> None:
    """`request` was the navigator's newest when the files were dropped."""
    state, workspace, notes = navigator.state, navigator.own or navigator.state.workspace, list[str]()
    before = workspace.value or navigator.value
    with state.doing(f"Reading {listed(files)}"):
        received = await asyncio.to_thread(sort_out, files, snapshot)
        values = [await _add_run(workspace, run, name) for name, run in received.runs.items()]
        received.problems += [run.record.damage for run in received.runs.values() if run.record.damage]

        cases = [(Loaded.of(network), Settings("", options=before.options)) for network in received.networks.values()]
        if any(received.tables) and not cases:
            system = (await state.scene_of(before.unchanged)).hierarchy.network
            present = workspace.loaded.get(before.case) or Loaded.of(system)
            made = await asyncio.to_thread(_with_tables, present, before, received, notes)
            cases = [made] if made else []
        elif any(received.tables):
            made = await asyncio.to_thread(_with_tables, cases[-1][0], cases[-1][1], received, notes)
            cases[-1] = made or cases[-1]
            notes += [f"The tables were taken to belong to {cases[-1][0].system.name}."] * (len(cases) > 1)

    for loaded, value in cases:
        notes += [f"{each.label} has left the list of cases, to make room." for each in workspace.load(loaded)]
        values.append(replace(value, case=loaded.key))
    is_wanted = request is navigator.newest_request
    if navigator.awaits_feeder and received.networks and not received.runs:
        notes, values = [*notes, f"The case “{cases[-1][0].label}” can now be added as a feeder."], []
    if waiting := [workspace.loaded[each.case].label for each in values[: -1 if is_wanted else None]]:
        notes.append(f"Also loaded: {listed(waiting, 12)}. Choose from them under Case.")
    if values and is_wanted:
        navigator.choose(values[-1])
    state.publish()
    state.param.trigger("value")
    state.questions = [*(each for each in state.questions if each.name not in files), *received.undecided][
        -MOST_QUESTIONS:
    ]
    notes += [
        f"{each.name} has {len(each.labels):,} snapshots. Choose under Snapshots which to solve."
        for each in received.undecided
    ]
    state.notice = " ".join(notes)
    if received.problems:
        raise InputError(" ".join(dict.fromkeys(received.problems)))


async def _add_run(
    workspace: Workspace, run: Run, label: str, key: str | None = None, among: list[Run] | None = None
) -> Settings:
    """Runs on one hierarchy are runs of one case. None of those `among` which it comes has to leave the list for it."""
    loaded = next((each for each in workspace.loaded.values() if each.hierarchy is run.hierarchy), None)
    if loaded is None:
        loaded = Loaded.of(run.hierarchy, run.record.setup.layout, label)
        workspace.load(loaded := replace(loaded, key=key or loaded.key))
    value = Settings(loaded.key)
    scene = workspace.known_scene(value) or await asyncio.to_thread(Scene.of, run)
    if run.options["scheme"] in schemes():
        value = value.with_options(**run.options | {"ranks": None})
    workspace.add(run, Origin(value, scene), len(among or ()))
    return value


def _with_tables(
    loaded: Loaded, value: Settings, received: Received, notes: list[str]
) -> tuple[Loaded, Settings] | None:
    """The case with the coordinates, partitions and profiles that fit it. None if none do."""
    system, hierarchy, table, split, used = loaded.system, loaded.hierarchy, loaded.table, value.split, []
    for kind in received.tables:
        notes += [f"{name} was not used, since a later table has the same columns." for name in list(kind)[:-1]]
    for name, places in list(received.places.items())[-1:]:
        try:
            if not isinstance(system, Network):
                raise InputError("Only a power network takes coordinates.")
            system, used = with_places(system, places), [name]
            hierarchy = hierarchy and replace(hierarchy, network=system)
        except InputError as error:
            received.problems.append(f"{name}: {error}")
    for name, assignment in list(received.assignments.items())[-1:]:
        try:
            from_mapping(system, assignment)
            notes += [f"{name} gave both the coordinates and the partitions."] * (name in used)
            table, split, used = assignment, Split(by="table"), list(dict.fromkeys([*used, name]))
        except InputError as error:
            received.problems.append(f"{name}: {error}")
    for name, profiles in list(received.profiles.items())[-1:]:
        try:
            if not isinstance(system, Network):
                raise InputError("Only a power network takes profiles.")
            system, hierarchy, used = system.with_periods(profiles), None, [*used, name]
            value, split = replace(value, changes=with_day(system, value.changes, "")), replace(split, spans=None)
        except InputError as error:
            received.problems.append(f"{name}: {error}")
    made = Loaded(system, " + ".join([loaded.label, *used]), hierarchy, None, table, split)
    return (made, replace(value, split=split)) if used else None
