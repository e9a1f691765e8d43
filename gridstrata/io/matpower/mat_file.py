"""MATPOWER cases saved by MATLAB, Octave or SciPy as .mat files."""

from __future__ import annotations

import io
import struct
import subprocess
import sys
import zlib
from typing import Any

import numpy as np

from ...network.case import Case
from ...network.errors import MAX_FILE_BYTES, MAX_MAT_SECONDS, InputError
from ..adjustments import with_branch_conductance
from . import mat_worker
from .m_file import case_from_struct
from .mat_worker import DAMAGED, REFUSED

HEADER_BYTES, COMPRESSED = 128, 15


def parse_mat(name: str, content: bytes) -> Case:
    _check_unpacked_size(content)
    fields = _fields(content)
    case = case_from_struct(name, fields, is_version_1="version" not in fields)
    if "branch_g" not in fields:
        return case
    if np.size(fields["branch_g"]) != len(case.branch):
        raise InputError("Its branch_g, the branches' conductances, does not fit the branch table.")
    return with_branch_conductance(case, np.ravel(fields["branch_g"]))


def _fields(content: bytes) -> dict[str, Any]:
    words = [sys.executable, "-P", mat_worker.__file__]
    try:
        reader = subprocess.run(words, input=content, capture_output=True, timeout=MAX_MAT_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"{DAMAGED} (it was not read in {MAX_MAT_SECONDS} s).") from None
    if reader.returncode == REFUSED:
        raise InputError(reader.stdout.decode())
    if reader.returncode != 0:
        raise InputError(f"{DAMAGED} (SciPy's reader crashed on it).")
    with np.load(io.BytesIO(reader.stdout)) as arrays:
        fields = {name: arrays[f"arr_{index}"] for index, name in enumerate(arrays["names"].tolist())}
    return {name: value.tolist() if value.dtype.kind == "U" else value for name, value in fields.items()}


def _check_unpacked_size(content: bytes) -> None:
    order = "<" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    offset, left = HEADER_BYTES, MAX_FILE_BYTES
    while offset + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, offset)
        offset += 8 + size
        if kind == COMPRESSED:
            try:
                left -= len(zlib.decompressobj().decompress(content[offset - size : offset], left + 1))
            except zlib.error:
                raise InputError(f"{DAMAGED}.") from None
        if left < 0:
            raise InputError(f"The file unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
