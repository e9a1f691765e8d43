"""Zip archives and Excel workbooks, held to the size limit."""

import csv
import io
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePosixPath

from ..network.errors import InputError
from ..network.limits import MAX_FILE_BYTES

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
    except Exception as error:  # each kind of compression has its own
        raise InputError(f"The zip file cannot be read ({error}).") from None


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
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"This is not a whole .xlsx workbook ({error}).") from None
