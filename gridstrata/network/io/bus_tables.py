"""Small tables as people save them: any separator or decimal mark, with or without a header and a title."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .files import decode, unpack
from .zipped import is_workbook, workbook_rows

SEPARATORS = ("\t", ";", "|", ",", " ")
NODE_HEADERS = ("bus", "busi", "busid", "busnumber", "busno", "busnum", "node", "nodeid", "id", "number")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-")
LINES_SEARCHED = 30
UNITS = re.compile(
    r"[(\[]?(|-+|–|#|no\.?|nr\.?|id|int|integer|number|name|text|label|str|none|n/a|°[enw]?|deg.*|k?m)[)\]]?"
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]

    def is_blank(self, column: str) -> bool:
        return self.cells[column].lower() in BLANKS

    def number(self, column: str) -> float:
        value = as_number(self.cells[column])
        if value is None:
            raise InputError(f"Line {self.line}: the {column} {self.cells[column]!r} is not a number.")
        return value


def as_number(text: str) -> float | None:
    text = text.replace("−", "-")
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else None


def node_key(value: object) -> str:
    """One spelling for a bus: 7, '7', '007' and '7.0' are the same, and so are '1,001' and 1001."""
    text = str(value).strip()
    if re.fullmatch(r"[1-9]\d{0,2}([,' \u202f]\d{3})+", text, re.ASCII):
        text = re.sub(r"\D", "", text)
    number = as_number(text)
    return str(int(number)) if number is not None and number.is_integer() else text


def read_rows(source: Any, columns: Mapping[str, tuple[str, ...]]) -> list[Row]:
    """From a file's bytes or a DataFrame. `columns` gives each wanted column's possible headers.

    With no header, they are taken in this order.
    """
    lines = _text_of(source, columns).split("\n")
    try:
        separator, first, places = _find_header(lines, columns) or _find_data(lines, columns)
        rows, header = list[Row](), cells_of(lines[max(first - 1, 0)], separator)
        # One reader for all lines, since a quoted cell may hold a line break.
        texts = (f"{_plain(line, separator)}\n" for line in lines[first:])
        reader, line = csv.reader(texts, delimiter=separator, skipinitialspace=True), first + 1
        for given in reader:
            cells = [" ".join(cell.split()).strip("'") for cell in given] + [""] * (max(places) + 1 - len(given))
            row = Row(line, {name: cells[place] for name, place in zip(columns, places, strict=True)})
            if reader.line_num + first - line > LINES_SEARCHED or (reader.line_num + first == len(lines) > line):
                raise InputError(f"Line {line} opens a quote that is never closed.")
            line = first + reader.line_num + 1
            is_comment = cells[0].startswith("#") and (places[0] == 0 or as_number(row.cells["bus"]) is None)
            is_units = first > 0 and not rows and all(UNITS.fullmatch(cell.lower()) for cell in row.cells.values())
            if any(cells) and not is_comment and not is_units:
                rows.append(row)
                _check_width(row.line, cells, header, first, separator)
    except csv.Error as error:
        raise InputError(f"The table cannot be read: {error}.") from None
    if not rows:
        raise InputError("The table has no rows.")
    return rows


def _text_of(source: Any, columns: Mapping[str, tuple[str, ...]]) -> str:
    """A workbook or a DataFrame becomes the text that saving it would give."""
    if isinstance(source, bytes):
        if not is_workbook(content := unpack(source)):
            return decode(content)
        sheets = [rows_as_text(rows) for rows in workbook_rows(content)]
        return next((text for text in sheets if _find_header(text.split("\n"), columns)), sheets[0])

    has_buses = any(header_key(str(name)) in NODE_HEADERS for name in source.columns)
    table = source if has_buses else source.rename_axis("bus").reset_index()
    return rows_as_text([table.columns, *table.astype(object).where(table.notna(), None).to_numpy().tolist()])


def rows_as_text(rows: Any) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def _plain(line: str, separator: str) -> str:
    return unicodedata.normalize("NFKC", line.strip() if separator == " " else line)


def _check_width(line: int, cells: list[str], header: list[str], first: int, separator: str) -> None:
    """Decimal commas without quotes in a comma-separated file would shift every column."""
    if separator == "," and first > 0 and any(cells[len(header) :]) and len(header) > 1:
        raise InputError(f"Line {line} has more cells than the header. Are there decimal commas without quotes?")


def cells_of(line: str, separator: str) -> list[str]:
    reader = csv.reader([_plain(line, separator)], delimiter=separator, skipinitialspace=True)
    return [cell.strip().strip("'") for cell in next(reader)]


def header_key(cell: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", cell.casefold())


def _find_header(lines: list[str], columns: Mapping[str, tuple[str, ...]]) -> tuple[str, int, list[int]] | None:
    for index, line in enumerate(lines[:LINES_SEARCHED]):
        for separator in SEPARATORS:
            keys = [header_key(cell) for cell in cells_of(line, separator)]
            places = [next((keys.index(name) for name in names if name in keys), -1) for names in columns.values()]
            if min(places) >= 0:
                return separator, index + 1, places
    return None


def _find_data(lines: list[str], columns: Mapping[str, tuple[str, ...]]) -> tuple[str, int, list[int]]:
    first = next((line for line in lines if line.strip()), "")
    for separator in SEPARATORS:
        cells = cells_of(first, separator)
        if len(cells) == len(columns) and as_number(cells[0]) is not None:
            return separator, 0, list(range(len(columns)))
    raise InputError(f"No header with the columns {', '.join(columns)} was found.")
