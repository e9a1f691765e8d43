"""Reading files safely: bounded sizes, and any ordinary encoding."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import MAX_FILE_BYTES

GZIP = b"\x1f\x8b"
UNKNOWN_FORMAT = "This is in no format that can be read; docs/files.md lists them."
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    """Text with plain line endings. What is neither marked nor UTF-8 is GBK or Windows-1252, by its looks."""
    marked = next((encoding for mark, encoding in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if marked is None and content[:200].count(0) > len(content[:200]) // 4:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(marked or "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode(marked or ("gb18030" if _is_chinese(content) else "cp1252"), errors="replace")
    if "\0" in text:
        raise InputError("The file is not text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _is_chinese(content: bytes) -> bool:
    """Western text has its high bytes one at a time, among ASCII letters. In GBK they come in pairs."""
    try:
        content.decode("gb18030")
    except UnicodeDecodeError:
        return False
    runs = re.findall(rb"[\x80-\xff]+", content)
    inside_words = re.findall(rb"[a-z][\x80-\xff]{2}[a-z]", content)
    return sum(len(run) % 2 == 0 for run in runs) - len(inside_words) > 0.6 * len(runs)
