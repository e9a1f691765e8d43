"""Read a network from a file or from uploaded bytes."""

from pathlib import Path

from .build import build_network
from .errors import InputError
from .files import decode, read_bytes, unpack
from .matpower import parse_case
from .network import Network


def read_network(path: Path) -> Network:
    return network_from_bytes(path.name, read_bytes(path))


def case_name(file_name: str) -> str:
    return Path(file_name.removesuffix(".gz")).stem.removeprefix("pglib_opf_")


def network_from_bytes(file_name: str, content: bytes) -> Network:
    name = case_name(file_name)
    try:
        return build_network(parse_case(name, decode(unpack(content))))
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
