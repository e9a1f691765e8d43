"""Reading files safely: bounded sizes, and any ordinary encoding."""

import gzip
import io
import os
import zlib
from pathlib import Path
from typing import Any

import charset_normalizer

from ..network.errors import InputError
from ..network.limits import MAX_FILE_BYTES

GZIP = b"\x1f\x8b"
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "gb18030"]
UNKNOWN_FORMAT = "This is in no format that can be read; docs/files.md lists them."


def resolved(given: Any) -> Path:
    """The path, once and for all: with `~` expanded, absolute, and behind any link."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A file's path is needed here, not a {type(given).__name__}.")
    name = os.fsdecode(given)
    if "\n" in name.strip() or "\0" in name:
        raise InputError(
            f"This looks like a file's text, not its path: {name[:40]!r}… Save it, and give the file's path."
        )
    try:
        return Path(name).expanduser().resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot use the path {name[:200]}: {getattr(error, 'strerror', error)}.") from None


def is_there(given: Any) -> bool:
    """Whether anything has this path. One that cannot be looked at is an error."""
    try:
        return resolved(given).exists()
    except OSError as error:
        raise InputError(f"Cannot read {str(given)[:200]}: {error.strerror}.") from None


def read_bytes(given: Any) -> bytes:
    try:
        with resolved(given).open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {str(given)[:200]}: {error.strerror}.") from None


def unpack(content: bytes) -> bytes:
    """Undo gzip, if it was used, and hold the result to the size limit."""
    if len(content) <= MAX_FILE_BYTES and content.startswith(GZIP):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError("The gzip file is damaged or cut short.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"The file holds more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    return content


def decode(content: bytes) -> str:
    """Text with plain line endings."""
    best = charset_normalizer.from_bytes(content, cp_isolation=ENCODINGS, threshold=1.0).best()
    if best is None or "\0" in (text := str(best)):
        raise InputError("The file is not text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
