"""PSS/E, PowerWorld, PowerModels, pandapower, PyPSA and every other format that powerio reads."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import powerio

from ..case import Case
from ..columns import Bus
from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from . import pandapower_json, pypsa
from .adjustments import adjusted, with_terminal_shunts
from .files import decode
from .matpower import parse_case
from .stars import with_stars
from .zipped import unzipped

# XML states its own encoding.
NOT_PLAIN_TEXT = (".pwb", ".zip", ".xml", ".xiidm", ".parquet")
# Of what MATPOWER's tables cannot hold, these are kept in another way or have no bearing on a power flow.
HARMLESS = (
    "terminal admittance",
    "3-winding",
    "emergency voltage",
    "location(s)",
    "base frequency",
    "source-neutral grid exchange context",
)
MOST_WARNINGS = 20


def parse_exchange(name: str, file_name: str, content: bytes) -> Case:
    """Bytes alone: whatever other files these name, powerio opens none."""
    suffix, notes = PurePosixPath(file_name).suffix.lower(), list[str]()
    if suffix == ".zip" and pypsa.MARKER in (members := unzipped(content)):
        with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
            for member, data in members.items():
                if member.endswith(".csv"):
                    (Path(folder) / member).write_bytes(data)
            return read_exchange(name, Path(folder))

    if suffix not in NOT_PLAIN_TEXT:
        text = decode(content)
        if pandapower_json.is_pandapower(text):
            text, notes = pandapower_json.prepared(text)
        content = text.encode()
    return adjusted(_converted(name, notes, content, name=f"case{suffix}"))


def read_exchange(name: str, path: Path) -> Case:
    """A folder, or a file that has companions beside it."""
    if path.is_dir() and sum(file.stat().st_size for file in path.iterdir() if file.is_file()) > MAX_FILE_BYTES:
        raise InputError(f"The folder holds more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    case = _converted(name, [], path)
    return adjusted(pypsa.with_pypsa_limits(case, path) if (path / pypsa.MARKER).is_file() else case)


def _converted(case_name: str, notes: list[str], source: Any, **options: Any) -> Case:
    try:
        module = powerio.parse(source, **options)
        warnings = list(module.diagnostics)
        network = _one_network(module, notes)
        emitted = powerio.emit(powerio.PioModule.from_value(network), "matpower")
        points = network.to_geo_layer()["features"]
    except powerio.PowerIOError as error:
        if "FORMAT.UNKNOWN" in str(error):
            raise InputError("This is in no format that can be read; docs/files.md lists them.") from None
        raise InputError(f"powerio cannot read it: {error}") from None

    case = parse_case(case_name, emitted.text or "")
    ends = [(branch["g_fr"] + 1j * branch["b_fr"], branch["g_to"] + 1j * branch["b_to"]) for branch in network.branches]
    unequal = np.array(ends, dtype=complex).reshape(-1, 2)
    unequal -= 1j * unequal.imag.mean(axis=1, keepdims=True)
    case = with_stars(with_terminal_shunts(case, unequal[:, 0], unequal[:, 1]), network.transformers_3w)

    places = {
        str(point["properties"].get("id")): point["geometry"]["coordinates"][:2]
        for point in points
        if point["properties"].get("target") == "bus"
    }
    coordinates = np.array([places.get(f"{bus:.0f}", (np.nan, np.nan)) for bus in case.bus[:, Bus.BUS_I]], float)
    # Tools that have no place for a bus write 0, 0.
    has_places = np.nan_to_num(coordinates).any()
    lost = [each for each in emitted.diagnostics if not any(words in each.message for words in HARMLESS)]
    notes = [*case.notes, *notes, *_worded(warnings + lost)]
    return replace(case, coordinates=coordinates if has_places else None, notes=tuple(notes))


def _one_network(module: Any, notes: list[str]) -> Any:
    value = module.value
    if isinstance(value, powerio.TimeSeries | powerio.ScenarioSet):
        notes.append(f"The file holds {len(value)} snapshots or scenarios; the first is used.")
        value = next(iter(value.values() if isinstance(value, powerio.ScenarioSet) else value))
    if isinstance(value, powerio.MulticonductorNetwork):
        notes.append("The network's phases are reduced to one balanced equivalent.")
        value = module.to_balanced().value

    network = getattr(value, "network", value)
    if not isinstance(network, powerio.BalancedNetwork):
        raise InputError(f"The file holds a {type(value).__name__}, not a power network.")
    if any(switch["closed"] for switch in network.switches):
        notes.append("Buses that closed switches join are one bus.")
        network = network.merge_buses(closed_switches=True).network
    return network


def _worded(diagnostics: Iterable[Any]) -> list[str]:
    messages = list(dict.fromkeys(f"powerio: {each.message[:400]}" for each in diagnostics))
    more = len(messages) - MOST_WARNINGS
    return messages[:MOST_WARNINGS] + [f"powerio has {more:,} more warnings."] * (more > 0)
