"""Read files within their size limit, also from archives, and write them whole or not at all.

Every file that is to be written is checked here, before the work that fills it.
"""

import contextlib
import csv
import gzip
import io
import os
import secrets
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import chardet

from ..network.errors import MAX_FILE_BYTES, InputError
from ..network.fields import check_flag

GZIP = b"\x1f\x8b"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gb18030"]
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
    encoding = chardet.detect(content, include_encodings=ENCODINGS, max_bytes=MAX_FILE_BYTES)["encoding"]
    if encoding is None or "\0" in (text := content.decode(encoding, errors="replace")):
        raise InputError("The file is not text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


MOST_MEMBERS, MOST_COLUMNS = 1000, 1000


def unzipped(content: bytes, taken: int = 0) -> dict[str, bytes]:
    """The members under their bare names, so that none can lead out of a folder. `taken` counts towards the limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MOST_MEMBERS or taken + sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise InputError(
                    f"The zip file unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB "
                    f"or {MOST_MEMBERS:,} files."
                )
            return {PurePosixPath(member.filename).name[-200:]: archive.read(member) for member in members}
    except InputError:
        raise
    except Exception:  # each kind of compression has its own
        raise InputError("The zip file cannot be read.") from None


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or password-protected Excel file. Save it as .xlsx or .csv.")
    return content.startswith(b"PK\x03\x04")


def sheets_as_text(content: bytes, most_rows: int) -> Iterator[str]:
    """The sheets that are not hidden, each as saving it with tabs would give it. A formula gives its saved value."""
    import openpyxl

    unzipped(content)
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
            sheet.reset_dimensions()
            text = io.StringIO()
            for row in islice(sheet.iter_rows(values_only=True), most_rows):
                if any(cell is not None for cell in row[MOST_COLUMNS:]):
                    raise InputError(f"A workbook is read up to {MOST_COLUMNS:,} columns. Save a wider table as CSV.")
                csv.writer(text, delimiter="\t", lineterminator="\n").writerow([*row[:MOST_COLUMNS], None])
            yield text.getvalue()
    except InputError:
        raise
    except Exception:  # openpyxl raises many kinds for a damaged file
        raise InputError("This is not a whole .xlsx workbook.") from None


def checked_output(given: str | PathLike[str], overwrite: bool, inputs: Iterable[Path] = ()) -> Path:
    """Where the file will be, whatever the working folder is by then, and behind any link."""
    check_flag("overwrite", overwrite)
    path = resolved(given)
    try:
        if path.is_dir():
            raise InputError(f"{given} is a folder; give a file name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{given} is not an ordinary file, and will not be replaced.")
        if any(is_same_file(path, each) for each in inputs):
            raise InputError(f"{given} is an input of this run, and will not be overwritten.")
        if path.exists() and not overwrite:
            raise InputError(f"{given} already exists. Choose another name, or ask to overwrite it.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {given}: the folder {Path(given).parent} does not exist.")
        # Permissions do not tell of a read-only disk, or of what root may do. Trying does.
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {str(given)[:200]}: {error.strerror}.") from None
    return path


def is_same_file(first: Path, second: Path) -> bool:
    with contextlib.suppress(OSError):
        return first.samefile(second)
    return False


@contextlib.contextmanager
def whole_file(path: Path, suffix: str = "") -> Iterator[Path]:
    """Give a scratch path to write to, which becomes `path` only if the block succeeds.

    A file that is replaced keeps its permissions, and its new content is never open to more people than the old was.
    """
    scratch = path.with_name(f".gridstrata-{secrets.token_hex(4)}{suffix}")
    try:
        before = path.stat() if path.exists() else None
        if before is not None:
            scratch.touch(0o600)
        yield scratch
        if before is not None:
            with contextlib.suppress(OSError):
                os.chown(scratch, -1, before.st_gid)
                os.chown(scratch, before.st_uid, -1)
            scratch.chmod(stat.S_IMODE(before.st_mode))
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
