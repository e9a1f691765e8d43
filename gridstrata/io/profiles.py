"""Tables of profiles, with a row for each period, as people keep them."""

import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..network.arrays import Floats
from ..network.errors import MAX_TABLE_PERIODS, InputError, NoHeaderError, naming
from ..network.fields import at_most
from . import times
from .files import decode, read_bytes, unpack
from .matpower.change_tables import is_change_table, load_changes
from .numbers import read_number
from .tables import Table, header_key, read_table

COLUMN = re.compile(
    r"(?:(load|demand)|(area|zone|bus|generator|gen)(\d{1,15}))(?:in)?(factor|pu|percent|pct|[kmg]?wh?)?"
)
SPELLINGS = {"demand": "load", "gen": "generator"}
COUNTERS = ("period", "index", "step", "no", "", "unnamed0")  # these number the rows, unless they hold times
REMARKS = ("remark", "remarks", "comment", "comments", "note", "notes", "description")
KNOWN = "load, area N, zone N, bus N, generator N and time"
UNITS = {"": ("factor", 1.0), "%": ("factor", 0.01), "percent": ("factor", 0.01), "pct": ("factor", 0.01)}
UNITS |= {
    f"{prefix}{unit.lower()[1:]}": (unit, size)
    for unit in ("MW", "MWh")
    for prefix, size in (("", 1e-6), ("k", 1e-3), ("m", 1.0), ("g", 1e3))
}
# Brackets may also hold a remark, such as (solar). These are no remarks.
OTHER_UNITS = re.compile(r"[kmg]?(va|var|a|v)h?|.*[$€£/].*|usd|eur")
CELL_UNIT = r"(?i)\s*(%|[kmg]?wh?)$"
MOST_FACTOR = 10.0  # More than this is a percentage or a power that lacks its unit.


class Series(NamedTuple):
    values: Floats
    unit: str = "factor"  # or MW, or MWh in each period
    is_active_only: bool = False  # whether the reactive load stays as it is


@dataclass(frozen=True, eq=False)
class ProfileTable:
    columns: dict[tuple[str, int], Series]  # by what they are of, such as ("bus", 59)
    hours: float | None = None  # between two times, if there are any
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    may_mean_zones: bool = False  # where it says areas

    @property
    def periods(self) -> int:
        return len(next(iter(self.columns.values())).values)

    def only(self, periods: list[int]) -> "ProfileTable":
        """With just these periods, counted from 0."""
        columns = {key: each._replace(values=each.values[periods]) for key, each in self.columns.items()}
        return replace(self, columns=columns, labels=tuple(self.labels[each] for each in periods if self.labels))


def profile_table(source: Any) -> ProfileTable:
    """From a file, a DataFrame, a mapping of columns, or the factors on all load."""
    if isinstance(source, str | PathLike):
        return parse_profiles(Path(source).name, read_bytes(source))
    table = _as_frame(source)
    if table.index.dtype.kind not in "iu" or _time_key(table.index.name) in times.NAMES:
        table = table.rename_axis(table.index.name or "time").reset_index(allow_duplicates=True)
    return _profiles(replace(_read(table), place="Period"))


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, Mapping) and not any(map(_has_order, source.values())):
        source = pd.Series(source)
    if isinstance(source, pd.Series):
        unit = "".join(re.findall(r"\(.*\)|\[.*\]", str(source.name)))
        return source.to_frame(source.name if COLUMN.fullmatch(header_key(source.name)) else f"load {unit}".strip())
    if isinstance(source, pd.DataFrame):
        return source
    columns = source if isinstance(source, Mapping) else {"load": source}
    for values in (each for each in columns.values() if not _has_order(each)):
        raise InputError(f"Periods need a list of factors on all load, or a table, not a {type(values).__name__}.")
    columns = {
        name: values if isinstance(values, Mapping | pd.Series) else at_most(values, MAX_TABLE_PERIODS, "periods")
        for name, values in columns.items()
    }
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("The profiles must all have the same number of periods.")
    columns = {
        name: list(each.values())
        if isinstance(each, Mapping) and not all(isinstance(other, Mapping) for other in columns.values())
        else each
        for name, each in columns.items()
    }
    return pd.DataFrame(columns)


def _has_order(values: Any) -> bool:
    is_scalar = isinstance(values, np.ndarray) and values.ndim == 0
    return isinstance(values, Iterable) and not (is_scalar or isinstance(values, str | bytes | bytearray | Set))


def parse_profiles(file_name: str, content: bytes) -> ProfileTable:
    with naming(file_name):
        if is_change_table(content := unpack(content)):
            changes = load_changes(decode(content))
            return ProfileTable({key: Series(*each) for key, each in changes.items()}, 1.0, may_mean_zones=True)
        try:
            return _profiles(_read(content))
        except NoHeaderError:
            raise NoHeaderError(f"No header with a column of profiles was found. The columns may be {KNOWN}.") from None


def _read(source: bytes | pd.DataFrame) -> Table:
    def score(names: list[str]) -> int:
        count = sum(COLUMN.fullmatch(header_key(name)) is not None for name in names)
        return count and count + sum(_time_key(name) in times.NAMES for name in names)

    return read_table(source, score, ["load"], MAX_TABLE_PERIODS, "periods")


def _time_key(name: object) -> str:
    """Without a unit that follows the name, as in time_min."""
    key = header_key(name)
    return next(
        (
            each
            for each in ("time", "t")
            if key.removeprefix(each).removeprefix("in") in times.SECONDS_IN and key.startswith(each)
        ),
        key,
    )


def _profiles(table: Table) -> ProfileTable:
    columns, moments = dict[tuple[str, int], Series](), dict[str, times.Column]()
    for place, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        key, cells = _time_key(name), table.cells[place]
        if found := COLUMN.fullmatch(key):
            kind = found[1] or found[2]
            if (subject := (SPELLINGS.get(kind, kind), int(found[3] or 0))) in columns:
                raise InputError(f"The column {name!r} is there twice.")
            columns[subject] = _series(table, cells, name, "%" if "%" in name else found[4] or unit)
        elif key in REMARKS or (not cells.ne("").any() and key in (*times.NAMES, *COUNTERS)):
            continue
        elif key in COUNTERS and unit.lower() not in times.SECONDS_IN and read_number(cells.iloc[0], "") is not None:
            times.check_counted(cells, table.numbers(cells, name), table.place)
        elif key in (*times.NAMES, *COUNTERS):
            unit = unit or header_key(name).removeprefix(key).removeprefix("in")
            moments["start" if key in COUNTERS else key] = times.Column(cells, unit)
        else:
            raise InputError(f"The column {name[:60]!r} is unknown. The columns may be {KNOWN}.")
    if not columns:
        raise InputError(f"The table has no column of profiles. The columns may be {KNOWN}.")
    if not moments:
        # Only the times could tell an empty row from a period that is missing.
        for line in table.blank_lines:
            raise InputError(f"{table.place} {line} is empty. Give that period its values, or delete the row.")
        return ProfileTable(columns)
    hours, notes = times.period_length(moments, table.place)
    return ProfileTable(columns, hours, tuple(times.labels_of(moments)), tuple(notes))


def _series(table: Table, cells: pd.Series, name: str, unit: str) -> Series:
    """A unit in a cell comes before that of the column."""
    if OTHER_UNITS.fullmatch(unit.lower()):
        raise InputError(f"The column {name!r} is in {unit}. It can be in MW, in MWh, in % or a factor.")
    stated = cells.str.extract(CELL_UNIT)[0].fillna(unit).str.lower()
    units, sizes = zip(*(UNITS.get(each, UNITS[""]) for each in stated), strict=True)
    # Nobody means a thousand times the load by 1,100.
    grouping = "" if units[0] == "factor" else None
    values = table.numbers(cells.str.replace(CELL_UNIT, "", regex=True), name, grouping) * sizes
    too_large = (values > MOST_FACTOR) & (units[0] == "factor")
    for is_flawed, flaw in (
        (np.array(units) != units[0], "has another kind of unit than the first"),
        (values < 0, "is negative"),
        (
            too_large,
            f"is too large for a factor, which is at most {MOST_FACTOR:g}. Add (MW) or (%) to the column's name",
        ),
    ):
        for line, cell in cells[is_flawed].items():
            raise InputError(f"{table.place} {line}, in the column {name!r}: {cell} {flaw}.")
    return Series(values, units[0])
