"""Small tables as people save them: any separator or decimal mark, with or without a header and a title."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError
from .files import decode, unpack

SEPARATORS = ("\t", ";", "|", ",", " ")
NODE_HEADERS = ("bus", "busi", "busid", "busnumber", "busno", "busnum", "node", "nodeid", "id", "number")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-")
LINES_SEARCHED = 30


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


def read_rows(content: bytes, columns: Mapping[str, tuple[str, ...]]) -> list[Row]:
    """`columns` gives each wanted column's possible headers. With no header, they are taken in this order."""
    lines = decode(unpack(content)).split("\n")
    try:
        separator, first, places = _find_header(lines, columns) or _find_data(lines, columns)
        rows = []
        for line, text in enumerate(lines[first:], first + 1):
            cells = _cells(text, separator)
            if any(cells) and not text.startswith("#"):
                cells += [""] * (max(places) + 1 - len(cells))
                rows.append(Row(line, {name: cells[place] for name, place in zip(columns, places, strict=True)}))
                _check_width(line, cells, _cells(lines[max(first - 1, 0)], separator), first, separator)
    except csv.Error as error:
        raise InputError(f"The table cannot be read: {error}.") from None
    if not rows:
        raise InputError("The table has no rows.")
    return rows


def _check_width(line: int, cells: list[str], header: list[str], first: int, separator: str) -> None:
    """Decimal commas without quotes in a comma-separated file would shift every column."""
    if separator == "," and first > 0 and any(cells[len(header) :]) and len(header) > 1:
        raise InputError(f"Line {line} has more cells than the header. Are there decimal commas without quotes?")


def _cells(line: str, separator: str) -> list[str]:
    line = unicodedata.normalize("NFKC", line.strip() if separator == " " else line)
    return [cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _header_key(cell: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", cell.casefold())


def _find_header(lines: list[str], columns: Mapping[str, tuple[str, ...]]) -> tuple[str, int, list[int]] | None:
    for index, line in enumerate(lines[:LINES_SEARCHED]):
        for separator in SEPARATORS:
            keys = [_header_key(cell) for cell in _cells(line, separator)]
            places = [next((keys.index(name) for name in names if name in keys), -1) for names in columns.values()]
            if min(places) >= 0:
                return separator, index + 1, places
    return None


def _find_data(lines: list[str], columns: Mapping[str, tuple[str, ...]]) -> tuple[str, int, list[int]]:
    first = next((line for line in lines if line.strip()), "")
    for separator in SEPARATORS:
        cells = _cells(first, separator)
        if len(cells) == len(columns) and as_number(cells[0]) is not None:
            return separator, 0, list(range(len(columns)))
    raise InputError(f"No header with the columns {', '.join(columns)} was found.")
