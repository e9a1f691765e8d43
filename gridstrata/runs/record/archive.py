"""The container: a tar file that only grows. An entry counts once all of its bytes are there.

Unlike a database, it can be followed over a network disk without locks, and whatever precedes a cut opens.
"""

import io
import json
import math
import re
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

import numpy as np

BLOCK = tarfile.BLOCKSIZE
FACTS = "facts"

# What reading a damaged entry can raise.
DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, AttributeError, EOFError, OverflowError, MemoryError),
    *(RuntimeError, OSError, zipfile.BadZipFile, tarfile.HeaderError),
)


@dataclass(frozen=True)
class Entry:
    kind: str
    offset: int
    size: int

    @property
    def end(self) -> int:
        return self.offset + self.size + -self.size % BLOCK


def encode(kind: str, offset: int, facts: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> bytes:
    """One tar member: a NumPy .npz of the arrays and of the facts as JSON. Its zip checksums reveal damage."""
    buffer = io.BytesIO()
    text = np.frombuffer(json.dumps(facts).encode(), dtype=np.uint8)
    np.savez(buffer, allow_pickle=False, **{FACTS: text, **(arrays or {})})

    info = tarfile.TarInfo(f"{offset // BLOCK:09d}-{kind}.npz")
    info.size = len(buffer.getvalue())
    return info.tobuf(tarfile.USTAR_FORMAT) + buffer.getvalue() + bytes(-info.size % BLOCK)


def decode(content: bytes, names: tuple[str, ...] | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """An entry's facts, and those of its arrays that are named; by default all."""
    with zipfile.ZipFile(io.BytesIO(content)) as members:
        if sum(member.file_size for member in members.infolist()) > len(content):
            raise ValueError("an entry unpacks to more than its size")
        wanted = [name.removesuffix(".npy") for name in members.namelist()] if names is None else [FACTS, *names]
        arrays = {name: _array(members.read(f"{name}.npy")) for name in wanted}
    return json.loads(arrays.pop(FACTS).tobytes()), arrays


def _array(content: bytes) -> Any:
    """As `np.load`, which would spend most of a frame's reading on the same few headers. No object is ever built."""
    end = 10 + int.from_bytes(content[8:10], "little")
    shape, is_by_columns, dtype = _header(content[:end])
    return (
        np.frombuffer(content, dtype, math.prod(shape), end).reshape(shape, order="F" if is_by_columns else "C").copy()
    )


@lru_cache(maxsize=256)
def _header(content: bytes) -> tuple[tuple[int, ...], bool, Any]:
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("an array is not in version 1 of NumPy's format")
    return np.lib.format.read_array_header_1_0(file)


def entries(file: IO[bytes], offset: int) -> Iterator[tuple[Entry, bytes]]:
    """The whole entries from `offset` on, each with its header and padding."""
    size = file.seek(0, io.SEEK_END)
    while offset + BLOCK <= size:
        file.seek(offset)
        block = file.read(BLOCK)
        # A network disk can show zeros where a write is still on its way, but not before later entries.
        if not any(block) and not count_after(file, offset):
            return
        info = tarfile.TarInfo.frombuf(block, "utf-8", "strict")
        entry = Entry(info.name.partition("-")[2].removesuffix(".npz"), offset + BLOCK, max(info.size, 0))
        if entry.end > size:
            return
        yield entry, block + file.read(entry.end - entry.offset)
        offset = entry.end


def count_after(file: IO[bytes], offset: int, kind: str = r"\w+") -> int:
    """How many entries of a kind begin at `offset` or later, as far as their headers can still be seen."""
    header, count = re.compile(rf"\d{{9}}-{kind}\.npz\0".encode()), 0
    file.seek(offset)
    while piece := file.read(2048 * BLOCK):
        count += len(header.findall(piece))
    return count


def append(file: Any, offset: int, content: bytes) -> None:
    """Write at `offset`, to a file without a buffer. If that fails, the file ends there."""
    file.truncate(offset)
    file.seek(offset)
    try:
        unwritten = memoryview(content)
        while unwritten:
            unwritten = unwritten[file.write(unwritten) :]
    except OSError:
        file.truncate(offset)
        raise
