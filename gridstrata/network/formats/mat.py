"""MATPOWER cases saved by MATLAB, Octave or SciPy as .mat files."""

from __future__ import annotations

import io
import struct
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..case import Case, case_from_fields
from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from .adjustments import with_branch_conductance

HEADER_BYTES, COMPRESSED = 128, 15


def parse_mat(name: str, content: bytes) -> Case:
    try:
        _check_unpacked_size(content)
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("MAT files of version 7.3 cannot be read. Save it with the option -v7.") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"This is not a whole MAT file ({error}).") from None

    structs = {key: value for key, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(f"The file holds several cases ({', '.join(structs)}), and none is named mpc.")
    fields = structs.get("mpc", next(iter(structs.values()), variables))

    case = case_from_fields(name, {key: _plain(value) for key, value in fields.items()})
    if "branch_g" not in fields:
        return case
    if np.size(fields["branch_g"]) != len(case.branch):
        return replace(case, notes=(*case.notes, "branch_g does not fit the branches and is ignored."))
    return with_branch_conductance(case, np.ravel(fields["branch_g"]))


def _plain(value: Any) -> Any:
    """A cell array of text becomes a list."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "OU":
        return [item.rstrip() if isinstance(item, str) else "" for item in value.tolist()]
    return value


def _check_unpacked_size(content: bytes) -> None:
    order = "<" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    offset, room = HEADER_BYTES, MAX_FILE_BYTES
    while offset + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, offset)
        offset += 8 + size
        if kind == COMPRESSED:
            room -= len(zlib.decompressobj().decompress(content[offset - size : offset], room + 1))
        if room < 0:
            raise InputError(f"The file unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
