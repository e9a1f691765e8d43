"""The one reader of tables as people save them: CSV with any separator, an Excel workbook, or a DataFrame."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from ..network.arrays import Floats
from ..network.errors import MAX_BUSES, MAX_CELLS, InputError, NoHeaderError
from .files import decode, is_workbook, sheets_as_text, unpack
from .numbers import grouping_among, read_number

SEPARATORS = ("\t", ";", "|", ",", " ")
LINES_SEARCHED = 30  # for the header, which a title may stand above
FILLED_LINE = re.compile(r"^[^\w\n#]*\w", re.MULTILINE)
BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-")
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!")
NODE_HEADERS: tuple[str, ...] = (
    "bus",
    "busi",
    "busid",
    "busnumber",
    "busno",
    "busnum",
    "node",
    "nodeid",
    "id",
    "number",
    "index",
)
NODE_HEADERS += ("busname", "name")
# East Asian keyboards type these in place of ASCII's digits and separators.
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: ord(" ")}
BRACKETED = re.compile(r"\((.*?)\)|\[(.*?)\]")
# What the cells of a row of units may hold without brackets.
UNIT = re.compile(
    r"-*|–|#|%|°[enw]?|deg.*|k?m|[kmg]?wh?|p\.?u\.?|factor|h|min|s|no\.?|nr\.?|id|int(eger)?|number|name|text|label|str"
)


@dataclass(frozen=True, eq=False)
class Table:
    """Its cells are text, in columns counted from 0, and its index is each row's line in the file."""

    names: list[str]
    units: list[str]  # from the brackets in a name, or from a row of units
    cells: pd.DataFrame
    place: str  # the word for a row in a message
    grouping: str | None  # of thousands, as `read_number` takes it
    blank_lines: list[int]  # the empty rows among the others

    def __getitem__(self, name: str) -> pd.Series:
        return self.cells[self.names.index(name)]

    def numbers(self, cells: pd.Series, name: str, grouping: str | None = None) -> Floats:
        """`grouping` holds where the table's own numbers do not tell."""
        values = np.empty(len(cells))
        for place, (line, cell) in enumerate(cells.items()):
            try:
                value = read_number(cell, grouping if self.grouping is None else self.grouping)
            except InputError as error:
                raise InputError(f"{self.place} {line}, in the column {name!r}: {error}") from None
            if value is None or not np.isfinite(value):
                flaw = "there is no value" if cell.lower() in BLANKS else f"{cell[:40]!r} is not a number"
                raise InputError(f"{self.place} {line}, in the column {name!r}: {flaw}.")
            values[place] = value
        return values


def header_key(name: object) -> str:
    """A column's name without its case, its unit and its punctuation."""
    return re.sub(r"[\W_]", "", BRACKETED.sub("", str(name).casefold()))


def read_table(
    source: bytes | pd.DataFrame, score: Callable[[list[str]], int], usual: Sequence[str], most_rows: int, rows: str
) -> Table:
    """`score` counts the wanted columns in a row that may be the header. A table without one has the `usual` columns.

    `rows` is the word for what the rows are, of which there may be `most_rows`.
    """
    too_many = InputError(f"The table has more than {most_rows:,} {rows}, which is the limit.")
    if isinstance(source, pd.DataFrame):
        if len(source) > most_rows:
            raise too_many
        cells = source.astype(object).where(source.notna(), "").map(str).set_axis(range(source.shape[1]), axis=1)
        table = _table(list(map(str, source.columns)), cells.set_axis(range(1, len(cells) + 1)), "Row", ",")
        return replace(table, grouping=",")

    content, longest = unpack(source), most_rows + LINES_SEARCHED
    texts = sheets_as_text(content, 2 * longest) if is_workbook(content) else [decode(content)]
    headless = None
    for text in texts:
        lines = [_plain(line) for line in text.split("\n", LINES_SEARCHED)[:LINES_SEARCHED]]
        headless = headless or (text, _without_header(lines, usual))
        if (found := _header(lines, score)) is not None:
            break
    else:
        text, found = headless or ("", None)
    if found is None:
        raise NoHeaderError(f"No header with the columns {', '.join(usual)} was found.")
    if next(islice(FILLED_LINE.finditer(text), longest, None), None):
        raise too_many
    first, separator, names = found
    table = _table(names, _body(text, first, separator), "Line", separator)
    if len(table.cells) > most_rows:
        raise too_many
    return table


def read_columns(source: bytes | pd.DataFrame, columns: Mapping[str, Sequence[str]]) -> Table:
    """A table with a row for each bus. `columns` gives the headers under which each wanted column may stand."""

    def places(names: list[str]) -> list[int]:
        keys = list(map(header_key, names))
        return [next((keys.index(key) for key in headers if key in keys), -1) for headers in columns.values()]

    if isinstance(source, pd.DataFrame) and places(list(source.columns))[0] < 0:
        source = source.rename_axis(next(iter(columns))).reset_index()
    table = read_table(source, lambda names: min(places(names)) >= 0, list(columns), MAX_BUSES, "rows")
    if min(found := places(table.names)) < 0:
        raise NoHeaderError(f"No header with the columns {', '.join(columns)} was found.")
    cells = table.cells[found].set_axis(range(len(found)), axis=1)
    return replace(table, names=list(columns), units=[table.units[each] for each in found], cells=cells)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(FULL_WIDTH)


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def _header(lines: list[str], score: Callable[[list[str]], int]) -> tuple[int, str, list[str]] | None:
    """The line after the header, the separator and the names. A title can look like one, so the last counts."""
    found = None
    for index, line in enumerate(lines):
        rows = [_cells(line, separator) for separator in SEPARATORS]
        # Of two readings that find as much, that with more cells has the right separator. A space is the last resort.
        best = max(range(len(rows)), key=lambda each: (score(rows[each]), SEPARATORS[each] != " ", len(rows[each])))
        if score(rows[best]) and (found is None or not line.lstrip().startswith("#")):
            found = index + 1, SEPARATORS[best], rows[best]
        elif found is not None and any(
            read_number(cell.rstrip("%"), "") is not None for cell in _cells(line, found[1])
        ):
            break
    return found


def _without_header(lines: list[str], usual: Sequence[str]) -> tuple[int, str, list[str]] | None:
    first = next((index for index, line in enumerate(lines) if FILLED_LINE.match(line)), 0)
    for separator in SEPARATORS:
        cells = [cell for cell in _cells(lines[first], separator) if cell]
        if len(cells) == len(usual) and read_number(cells[0].rstrip("%"), "") is not None:
            return first, separator, list(usual)
    return None


def _body(text: str, first: int, separator: str) -> pd.DataFrame:
    text = _plain("".join(text.split("\n", first)[first:])).rstrip(" \t\n;,|")
    lines = [line.strip() if separator == " " else line for line in text.split("\n")]
    width = 1 + max(line.rstrip(separator).count(separator) for line in lines)
    if width * len(lines) > MAX_CELLS:
        raise InputError(f"The table has more than {MAX_CELLS:,} cells, which is the limit.")
    try:
        cells = pd.read_csv(
            io.StringIO("".join(line.rstrip(separator) + "\n" for line in lines)), sep=separator, names=range(width),
            dtype=str, keep_default_na=False, skip_blank_lines=False, skipinitialspace=True,
        ).fillna("")  # fmt: skip
    except pd.errors.ParserError:
        line = next((number for number, line in enumerate(lines, first + 1) if line.count('"') % 2), first + 1)
        raise InputError(f"Line {line} opens a quote that is never closed.") from None
    # A quoted cell may hold a line break.
    breaks = sum(cells[column].str.count("\n").to_numpy(int) for column in cells)
    return cells.set_axis(first + np.cumsum(1 + breaks) - breaks)


def _table(names: list[str], cells: pd.DataFrame, place: str, separator: str) -> Table:
    cells = cells.reindex(columns=range(max(len(names), cells.shape[1])), fill_value="")
    cells = cells.map(lambda cell: " ".join(cell.split()).strip("'")).astype(object)
    # A comment has no number in it, where a row whose first cell is a name such as #1 has.
    is_number = cells.map(lambda cell: read_number(cell, "") is not None).astype(bool)
    is_comment = cells[0].map(lambda cell: cell.startswith("#") and cell.upper() not in SPREADSHEET_ERRORS).astype(bool)
    cells = cells[~is_comment | (is_number.any(axis=1) & ~cells[0].str.fullmatch(r"#+( .*|[\d.,:]*:.*)?"))]
    is_blank = cells.eq("").all(axis=1)
    # A file whose every second line is empty has had its line endings doubled.
    blank_lines = [] if is_blank.sum() >= (~is_blank).sum() > 1 and place == "Line" else list(cells.index[is_blank])
    cells = cells[~is_blank]

    units = ["".join(found[-1]).strip() if (found := BRACKETED.findall(name)) else "" for name in names]
    if (
        len(cells) > 1
        and place == "Line"
        and all(BRACKETED.fullmatch(each) or UNIT.fullmatch(each.lower()) for each in cells.iloc[0])
    ):
        units = [stated.strip("()[] -–") or unit for stated, unit in zip(cells.iloc[0], units, strict=False)]
        cells = cells.iloc[1:]
    if not len(cells):
        raise InputError("The table has no rows.")
    # Decimal commas without quotes in a comma-separated file would shift every column.
    for line in cells.index[cells.iloc[:, len(names) :].ne("").any(axis=1) & (separator == ",")]:
        raise InputError(f"{place} {line} has more cells than the header. Are there decimal commas without quotes?")

    grouping = grouping_among(set(cells.to_numpy().ravel()))
    grouping = "" if grouping is None and separator == ";" else grouping
    return Table(names, units, cells.iloc[:, : len(names)], place, grouping, blank_lines)
