"""Tables of factors with a row for each period, as people keep them."""

import csv
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..day import check_size
from ..errors import InputError
from .bus_tables import LINES_SEARCHED, SEPARATORS, as_number, cells_of, header_key, rows_as_text
from .files import decode, read_bytes, unpack
from .times import period_length
from .zipped import MOST_COLUMNS, is_workbook, workbook_rows

COLUMN = re.compile(r"(load|demand)(?:factor|pu)?|(area|zone|bus|generator|gen)(\d{1,15})")
SPELLINGS = {"demand": "load", "gen": "generator"}
TIMES = ("date", "day", "time", "hour", "hours", "timestamp", "datetime", "snapshot", "start", "t", "h")
COUNTERS = ("period", "index", "step", "no", "", "unnamed0")  # these number the rows, unless they hold times
KNOWN = "load, area N, zone N, bus N, generator N and time"
Line = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class ProfileTable:
    columns: dict[tuple[str, int], Floats]  # by what they scale, such as ("bus", 59)
    hours: float | None = None  # between two times, if there are any
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def periods(self) -> int:
        return len(next(iter(self.columns.values())))


def profile_table(source: Any) -> ProfileTable:
    """From a file, a DataFrame, a mapping of columns, or the factors on all load."""
    if isinstance(source, str | PathLike):
        return parse_profiles(Path(source).name, read_bytes(source))
    if hasattr(source, "to_frame"):
        source = source.to_frame(source.name if COLUMN.fullmatch(header_key(str(source.name))) else "load")
    if hasattr(source, "columns"):
        has_times = source.index.dtype.kind not in "iu" or header_key(str(source.index.name)) in TIMES
        table = source.rename_axis(source.index.name or "time").reset_index() if has_times else source
        rows = [table.columns, *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    elif isinstance(source, Mapping) and all(isinstance(each, Iterable) for each in source.values()):
        columns = [[name, *values] for name, values in source.items()]
        if len({len(each) for each in columns}) != 1:
            raise InputError("The profiles must all have the same number of periods.")
        rows = list(zip(*columns, strict=True))
    elif isinstance(source, Iterable):
        rows = [["load"], *([each] for each in source)]
    else:
        raise InputError(f"Periods need factors on all load, or a table of them, not a {type(source).__name__}.")
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    return _table(cells[0], list(enumerate(cells[1:], 1)), "Period")


def parse_profiles(file_name: str, content: bytes) -> ProfileTable:
    try:
        content = unpack(content)
        sheets = workbook_rows(content) if is_workbook(content) else []
        if any(len(row) >= MOST_COLUMNS and row[-1] is not None for rows in sheets for row in rows):
            raise InputError(f"A workbook is read up to {MOST_COLUMNS - 1} columns. Save a wider table as CSV.")
        for text in map(rows_as_text, sheets) if sheets else [decode(content)]:
            if (found := _split(text.split("\n"))) is not None:
                return _table(*found, "Line")
        raise InputError(f"No header with a column of factors was found. The columns may be {KNOWN}.")
    except (InputError, csv.Error) as error:
        raise InputError(f"{file_name}: {error}") from None


def _split(lines: list[str]) -> tuple[list[str], list[Line]] | None:
    """The header, and the rows with their numbers. A title may look like a header too, so the last one counts."""
    header: tuple[int, str] | None = None
    for index, line in enumerate(lines[:LINES_SEARCHED]):
        counts = [sum(map(_is_factor, cells_of(line, separator))) for separator in SEPARATORS]
        if max(counts) and not line.lstrip().startswith("#"):
            header = index, SEPARATORS[counts.index(max(counts))]
        elif header is not None and any(_factor(cell) is not None for cell in cells_of(line, header[1])):
            break
    given = [line for line in lines if line.strip()]
    if header is None and not (given and _factor(given[0].strip()) is not None):
        return None
    first, separator = header or (-1, "\t")
    rows = [(number, cells_of(line, separator)) for number, line in enumerate(lines, 1) if number > first + 1]
    rows = [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith("#")]
    has_units = header is not None and len(rows) > 1 and not re.search(r"\d", "".join(rows[0][1]))
    has_units = has_units and all(re.fullmatch(r"[(\[].*[)\]]|p\.?u\.?|h|-*|factor", each) for each in rows[0][1])
    return ["load"] if header is None else cells_of(lines[first], separator), rows[has_units:]


def _is_factor(name: str) -> bool:
    return COLUMN.fullmatch(header_key(name)) is not None


def _factor(text: str) -> float | None:
    number = as_number(text.removesuffix("%").strip())
    return number / 100 if number is not None and text.endswith("%") else number


def _table(header: list[str], rows: list[Line], place: str) -> ProfileTable:
    if not rows:
        raise InputError("The table has no periods.")
    check_size(1, len(rows))
    for number, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{place} {number} has more cells than the header. Are there decimal commas without quotes?"
            )

    columns: dict[tuple[str, int], Floats] = {}
    times: dict[str, list[str]] = {}
    for index, name in enumerate(header):
        key, cells = header_key(name), [(cells[index:] or [""])[0].strip() for _, cells in rows]
        if found := COLUMN.fullmatch(key):
            kind = found[1] or found[2]
            if (subject := (SPELLINGS.get(kind, kind), int(found[3] or 0))) in columns:
                raise InputError(f"The column {name!r} is there twice.")
            factors = [_checked(cell, f"{place} {number}", name) for cell, (number, _) in zip(cells, rows, strict=True)]
            columns[subject] = np.array(factors) / (100 if "%" in name and "%" not in cells[0] else 1)
        elif key in (*TIMES, *COUNTERS) and any(cells):
            times[key] = cells
        elif key or any(cells):
            raise InputError(f"The column {name[:60]!r} is unknown. The columns may be {KNOWN}.")
    if not columns:
        raise InputError(f"The table has no column of factors. The columns may be {KNOWN}.")

    places, is_number = [f"{place} {number}" for number, _ in rows], lambda key: as_number(times[key][0]) is not None
    for key in [key for key in times if key in COUNTERS and is_number(key)]:
        period_length(times.pop(key), places)
    if "day" in times and "hour" in times and is_number("day") and is_number("hour"):
        pairs = zip(times.pop("day"), times["hour"], strict=True)
        times["hour"] = [f"{24 * (as_number(day) or 0) + (as_number(hour) or 0):g}" for day, hour in pairs]
    labels = [
        " ".join(parts) for parts in zip(*(times[key] for key in (*TIMES, *COUNTERS) if key in times), strict=True)
    ]
    hours, notes = period_length(labels, places) if labels else (None, [])
    return ProfileTable(columns, hours, tuple(labels), tuple(notes))


def _checked(cell: str, place: str, column: str) -> float:
    if not cell or cell.lower() == "nan":
        raise InputError(f"{place} has no factor in the column {column!r}.")
    if (factor := _factor(cell)) is None or not np.isfinite(factor):
        raise InputError(f"{place}: {cell[:40]!r} in the column {column!r} is not a number.")
    if factor < 0:
        raise InputError(f"{place}: the factor {factor:g} in the column {column!r} is negative.")
    return factor
