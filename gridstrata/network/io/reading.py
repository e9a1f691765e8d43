"""Read a network from a file or from uploaded bytes, in the format that its name says."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..case import Case
from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from ..network import Network, build_network
from .files import decode, read_bytes, unpack
from .matpower.m_file import parse_case
from .zipped import unzipped

WITH_COMPANIONS = (".dss",)
PICKLED = (".p", ".pkl", ".pickle", ".h5", ".hdf5")
PYPSA_MARKER = "network.csv"
NO_SNAPSHOTS = "Only a PyPSA network has snapshots."

# The readers of other tools' files are slow to import, so each is imported when it is needed.


def read_network(path: Path, snapshot: Any = None) -> Network:
    if not (path.is_dir() or (path.suffix.lower() in WITH_COMPANIONS and path.is_file())):
        return network_from_bytes(path.name, read_bytes(path), snapshot)

    name = case_name(path.resolve().name)
    with _naming(path.name):
        if path.is_dir() and sum(file.stat().st_size for file in path.iterdir() if file.is_file()) > MAX_FILE_BYTES:
            raise InputError(f"The folder holds more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        if (path / PYPSA_MARKER).is_file():
            from .pypsa.conversion import read_pypsa

            return build_network(read_pypsa(name, path, snapshot))
        if snapshot is not None:
            raise InputError(NO_SNAPSHOTS)
        from .exchange import read_exchange

        return build_network(read_exchange(name, path))


def case_name(file_name: str) -> str:
    return Path(file_name.removesuffix(".gz")).stem.removeprefix("pglib_opf_")


def network_from_bytes(file_name: str, content: bytes, snapshot: Any = None) -> Network:
    name, inner = case_name(file_name), file_name.lower().removesuffix(".gz")
    with _naming(file_name):
        content, suffix = unpack(content), Path(inner).suffix
        if suffix == ".nc":
            return build_network(_as_pypsa(name, {"network.nc": content}, "network.nc", snapshot))
        if suffix == ".zip" and PYPSA_MARKER in (members := unzipped(content)):
            tables = {member: data for member, data in members.items() if member.endswith(".csv")}
            return build_network(_as_pypsa(name, tables, "", snapshot))
        if snapshot is not None:
            raise InputError(NO_SNAPSHOTS)
        return build_network(_parse(name, inner, suffix, content))


def _as_pypsa(name: str, files: dict[str, bytes], main: str, snapshot: Any) -> Case:
    from .pypsa.conversion import read_pypsa

    with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
        for file, content in files.items():
            (Path(folder) / file).write_bytes(content)
        return read_pypsa(name, Path(folder) / main, snapshot)


def _parse(name: str, file_name: str, suffix: str, content: bytes) -> Case:
    if suffix in PICKLED:
        raise InputError(
            "Such a file can hold a pickle, which is code, so it is not opened. Save it as JSON or netCDF."
        )
    if suffix == ".mat":
        from .matpower.mat_file import parse_mat

        return parse_mat(name, content)
    # Mail programs and browsers add .txt to a case file, and the IEEE's own cases end in it too.
    if suffix in (".m", "") or (suffix == ".txt" and "baseMVA" in decode(content)):
        return parse_case(name, decode(content))
    if suffix == ".raw":
        from .psse.conversion import parse_psse
        from .psse.records import revision_of

        if (revision := revision_of(text := decode(content))) is not None:
            return parse_psse(name, text, revision)
    if suffix in (".json", ".txt"):
        from .pandapower.json_file import is_pandapower, parse_pandapower

        if is_pandapower(text := decode(content)):
            return parse_pandapower(name, text)

    from .exchange import parse_exchange

    return parse_exchange(name, file_name, content)


@contextmanager
def _naming(file_name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
