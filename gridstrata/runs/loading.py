"""Turn whatever names a network into one."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..io.coordinates import SUFFIXES, parse_places, places_from_table, with_places
from ..io.files import is_there, read_bytes, resolved
from ..io.matpower.m_file import case_from_struct
from ..io.reading import NO_SNAPSHOTS, case_name, read_network
from ..models.model import Model, System
from ..network.errors import InputError
from ..network.network import Network, build_network
from ..sample_cases.catalogue import is_listed, load_listed


def load(source: Any, coordinates: Any = None, *, snapshot: Any = None, snapshots: Any = None) -> System:
    """Load a network, or one of the catalogue's models.

    Args:
        source: A name from `gridstrata cases`, a file or folder, a PYPOWER dict, or a pandapower or PyPSA network.
        coordinates: Each bus's longitude and latitude in degrees: a CSV, Excel or GeoJSON file, a DataFrame, or a
            mapping from bus number to a pair. By default, a CSV or GeoJSON file of the case's name beside it.
        snapshot: For PyPSA, the label or position of the one snapshot to solve.
        snapshots: For PyPSA, those that make a day: "all", a slice of their positions or labels, or a list.
            A network that has several needs one of these two.

    Example:
        ```python
        gs.load("case118_ieee").summary()
        ```
    """
    if snapshots is not None:
        from ..io.pypsa.files import Several

        if snapshot is not None:
            raise InputError("Give one snapshot or several, not both.")
        snapshot = Several(snapshots)
    system = _load(source, snapshot)
    if coordinates is not None:
        return _placed(system, coordinates)

    if isinstance(source, str | PathLike) and isinstance(system, Network) and system.sources == (resolved(source),):
        path = Path(source).expanduser()
        stems = dict.fromkeys([path.name.removesuffix(".gz").rpartition(".")[0], case_name(path.name)])
        for beside in (path.with_name(stem + suffix) for stem in stems for suffix in SUFFIXES):
            if os.path.isfile(beside):  # noqa: PTH113  (it is False for a name that is too long)
                try:
                    return _placed(system, beside)
                except InputError as error:
                    # It may be some other table, such as exported results, and the case is good without it.
                    return system.with_note(f"The file beside the case was not used for coordinates. {error}")
    return system


def _load(source: Any, snapshot: Any) -> System:
    if snapshot is not None and not isinstance(source, str | PathLike) and not _is_from("pypsa", "Network", source):
        raise InputError(NO_SNAPSHOTS)
    if isinstance(source, Network | Model):
        return source
    if _is_from("pandapower", "pandapowerNet", source):
        from ..io.pandapower.conversion import from_pandapower

        return build_network(from_pandapower(source))
    if _is_from("pypsa", "Network", source):
        from ..io.pypsa.conversion import from_pypsa

        return build_network(from_pypsa(source, snapshot))
    if isinstance(source, Mapping):
        return build_network(case_from_struct("case", source))
    if not isinstance(source, str | PathLike):
        raise InputError(f"Cannot load a {type(source).__name__}; give a case's name, a path or a PYPOWER dict.")

    exists, path = is_there(source), Path(source).expanduser()
    is_name = isinstance(source, str) and (is_listed(source) or not (path.suffix or "/" in source or exists))
    if is_name and not path.is_file():
        if snapshot is not None:
            raise InputError(NO_SNAPSHOTS)
        return load_listed(str(source))
    try:
        files = tuple(map(resolved, path.iterdir())) if path.is_dir() else (resolved(path),)
        return replace(read_network(path, snapshot), sources=files)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None


def _is_from(package: str, kind: str, source: Any) -> bool:
    """Nothing can be a package's object unless the package has been imported."""
    return package in sys.modules and isinstance(source, getattr(sys.modules[package], kind))


def _placed(system: System, coordinates: Any) -> Network:
    if not isinstance(system, Network):
        raise InputError("A model takes its places from its graph's nodes: 'longitude' and 'latitude', or 'pos'.")
    if isinstance(coordinates, str | PathLike):
        system = replace(system, sources=(*system.sources, resolved(coordinates)))
        coordinates = parse_places(Path(coordinates).name, read_bytes(coordinates))
    elif hasattr(coordinates, "columns"):
        coordinates = places_from_table(coordinates)
    elif not hasattr(coordinates, "items"):
        raise InputError(f"Cannot take coordinates from a {type(coordinates).__name__}; give a file, table or mapping.")
    return with_places(system, coordinates)
