"""Read a network from a file or from uploaded bytes, in the format that its name says."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..build import build_network
from ..case import Case
from ..errors import InputError
from ..network import Network
from .files import decode, read_bytes, unpack
from .matpower import parse_case

WITH_COMPANIONS = (".dss",)


NO_SNAPSHOTS = "Only a PyPSA network has snapshots."


def read_network(path: Path, snapshot: object = None) -> Network:
    if not (path.is_dir() or (path.suffix.lower() in WITH_COMPANIONS and path.is_file())):
        return network_from_bytes(path.name, read_bytes(path))

    from .exchange import read_exchange

    with _naming(path.name):
        return build_network(read_exchange(case_name(path.resolve().name), path))


def case_name(file_name: str) -> str:
    return Path(file_name.removesuffix(".gz")).stem.removeprefix("pglib_opf_")


def network_from_bytes(file_name: str, content: bytes) -> Network:
    with _naming(file_name):
        return build_network(_parse(file_name, unpack(content)))


def _parse(file_name: str, content: bytes) -> Case:
    name, inner = case_name(file_name), file_name.lower().removesuffix(".gz")
    suffix = Path(inner).suffix
    if suffix == ".mat":
        from .mat import parse_mat

        return parse_mat(name, content)
    # Mail programs and browsers add .txt to a case file, and the IEEE's own cases end in it too.
    if suffix in (".m", "") or (suffix == ".txt" and "baseMVA" in decode(content)):
        return parse_case(name, decode(content))

    from .exchange import parse_exchange

    return parse_exchange(name, inner, content)


@contextmanager
def _naming(file_name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
