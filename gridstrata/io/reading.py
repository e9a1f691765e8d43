"""Read a network from a file or from uploaded bytes, in the format that its name says."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from ..network.case import Case
from ..network.errors import MAX_FILE_BYTES, InputError, naming
from ..network.network import Network, build_network
from .files import UNKNOWN_FORMAT, decode, read_bytes, unpack, unzipped
from .matpower.m_file import parse_case

PICKLED = (".p", ".pkl", ".pickle", ".h5", ".hdf5")
THROUGH_POWERIO = (".rawx", ".aux", ".epc", ".json")
PYPSA_MARKER = "network.csv"
NO_SNAPSHOTS = "Only a PyPSA network has snapshots."

# The readers of other tools' files are slow to import, so each is imported when it is needed.


def read_network(path: Path, snapshot: Any = None) -> Network:
    if not path.is_dir():
        return network_from_bytes(path.name, read_bytes(path), snapshot)
    with naming(path.name):
        files = [file for file in path.iterdir() if file.is_file()]
        if sum(file.stat().st_size for file in files) > MAX_FILE_BYTES:
            raise InputError(f"The folder holds more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        members = {file.name: read_bytes(file) for file in files}
        return build_network(_from_members(case_name(path.resolve().name), members, snapshot))


def case_name(file_name: str) -> str:
    return Path(file_name.removesuffix(".gz")).stem.removeprefix("pglib_opf_")


def network_from_bytes(file_name: str, content: bytes, snapshot: Any = None) -> Network:
    name, inner = case_name(file_name), file_name.lower().removesuffix(".gz")
    with naming(file_name):
        content, suffix = unpack(content), Path(inner).suffix
        if suffix == ".nc":
            return build_network(_as_pypsa(name, {"network.nc": content}, "network.nc", snapshot))
        if suffix == ".zip":
            return build_network(_from_members(name, unzipped(content), snapshot))
        if snapshot is not None:
            raise InputError(NO_SNAPSHOTS)
        return build_network(_parse(name, suffix, content))


def _from_members(name: str, members: dict[str, bytes], snapshot: Any) -> Case:
    """The files of a folder or of a zip file."""
    if PYPSA_MARKER in members:
        return _as_pypsa(name, {file: data for file, data in members.items() if file.endswith(".csv")}, "", snapshot)
    if snapshot is not None:
        raise InputError(NO_SNAPSHOTS)
    from .cgmes import parse_cgmes, profiles_among

    if not (profiles := profiles_among(members)):
        raise InputError("It holds neither a PyPSA network's CSV files nor a CGMES model's XML files.")
    return parse_cgmes(name, profiles)


def _as_pypsa(name: str, files: dict[str, bytes], main: str, snapshot: Any) -> Case:
    from .pypsa.conversion import read_pypsa

    with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
        for file, content in files.items():
            (Path(folder) / file).write_bytes(content)
        return read_pypsa(name, Path(folder) / main, snapshot)


def _parse(name: str, suffix: str, content: bytes) -> Case:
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

        if (revision := revision_of(text := decode(content))) is None:
            raise InputError("This is no PSS/E file of the revisions 29 to 35.")
        return parse_psse(name, text, revision)
    if suffix in (".json", ".txt"):
        from .pandapower.json_file import is_pandapower, parse_pandapower

        if is_pandapower(text := decode(content)):
            return parse_pandapower(name, text)

    if suffix == ".xml":
        raise InputError("One XML file is no network. Give all the files of a CGMES model, as a zip file or a folder.")
    if suffix not in THROUGH_POWERIO:
        raise InputError(UNKNOWN_FORMAT)
    from .exchange import parse_exchange

    return parse_exchange(name, suffix, decode(content))
