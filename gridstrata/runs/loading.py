"""Turn whatever names a network into one."""

import sys
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..models.model import Model, System
from ..network.build import build_network
from ..network.case import case_from_fields
from ..network.errors import InputError
from ..network.io.coordinates import SUFFIXES, parse_places, with_places
from ..network.io.files import read_bytes
from ..network.io.reading import case_name, read_network
from ..network.network import Network
from ..sample_cases.catalogue import is_listed, load_listed


def load(source: Any, coordinates: str | PathLike[str] | Mapping[Any, Any] | None = None) -> System:
    """Load a network from a catalogue name, a file, a PYPOWER dict or a pandapower network.

    `coordinates` is a CSV or GeoJSON file, or a mapping from bus number to (longitude, latitude). Without it,
    a file of the case's name that ends in .csv or .geojson is used if it lies beside the case.
    """
    system = _load(source)
    if coordinates is not None:
        return _placed(system, coordinates)

    if isinstance(source, str | PathLike) and isinstance(system, Network) and (path := Path(source)).is_file():
        stems = dict.fromkeys([path.name.removesuffix(".gz").rpartition(".")[0], case_name(path.name)])
        for beside in (path.with_name(stem + suffix) for stem in stems for suffix in SUFFIXES):
            if beside.is_file():
                try:
                    return _placed(system, beside)
                except InputError as error:
                    # It may be some other table, such as exported results, and the case is good without it.
                    return system.with_note(f"The file beside the case was not used for coordinates. {error}")
    return system


def _load(source: Any) -> System:
    if isinstance(source, Network | Model):
        return source
    pandapower = sys.modules.get("pandapower")
    if pandapower is not None and isinstance(source, pandapower.pandapowerNet):
        from ..network.io.pandapower import from_pandapower

        return build_network(from_pandapower(source))
    if isinstance(source, Mapping):
        return build_network(case_from_fields("case", source))
    if not isinstance(source, str | PathLike):
        raise InputError(f"Cannot load a {type(source).__name__}; give a case's name, a path or a PYPOWER dict.")

    path = Path(source).expanduser()
    if (
        isinstance(source, str)
        and not path.is_file()
        and (is_listed(source) or not (path.suffix or "/" in source or path.exists()))
    ):
        return load_listed(source)
    return read_network(path)


def _placed(system: System, coordinates: str | PathLike[str] | Mapping[Any, Any]) -> Network:
    if not isinstance(system, Network):
        raise InputError("A model takes its places from its graph's nodes: 'longitude' and 'latitude', or 'pos'.")
    if not isinstance(coordinates, Mapping):
        path = Path(coordinates)
        coordinates = parse_places(path.name, read_bytes(path))
    return with_places(system, coordinates)
