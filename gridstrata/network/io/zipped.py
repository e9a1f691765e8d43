"""Zip archives and Excel workbooks, held to the size limit."""

import io
import zipfile
from pathlib import PurePosixPath
from typing import Any

from ..errors import InputError
from ..limits import MAX_BUSES, MAX_FILE_BYTES

MOST_MEMBERS, MOST_COLUMNS = 1000, 100


def unzipped(content: bytes) -> dict[str, bytes]:
    """The members under their bare names, so that none can lead out of a folder."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MOST_MEMBERS or sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise InputError(
                    f"The zip file unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB "
                    f"or {MOST_MEMBERS:,} files."
                )
            return {PurePosixPath(member.filename).name[-200:]: archive.read(member) for member in members}
    except InputError:
        raise
    except Exception as error:  # each kind of compression has its own
        raise InputError(f"The zip file cannot be read ({error}).") from None


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or password-protected Excel file. Save it as .xlsx or .csv.")
    return content.startswith(b"PK\x03\x04")


def workbook_rows(content: bytes) -> list[list[Any]]:
    """The rows of each sheet. A formula gives the value that was saved with it."""
    import openpyxl

    unzipped(content)
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        limits = {"max_row": MAX_BUSES + 100, "max_col": MOST_COLUMNS}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return [
            [row for row in sheet.iter_rows(values_only=True, **limits) if row.count(None) < len(row)]
            for sheet in book.worksheets
        ] or [[]]
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"This is not a whole .xlsx workbook ({error}).") from None
