"""The length of a period, from the times of a table's rows."""

import zoneinfo
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..network.arrays import Floats
from ..network.errors import InputError
from .numbers import read_number

HOUR, DAY = 3600, 86400
SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOUR),
    **dict.fromkeys(["d", "day", "days"], DAY),
}
# The names of the columns that may hold times, from the coarsest to the finest.
NAMES: tuple[str, ...] = (
    "date",
    "day",
    "days",
    "timestamp",
    "datetime",
    "snapshot",
    "start",
    "time",
    "t",
    "hour",
    "hours",
    "h",
)
NAMES += ("minute", "minutes", "min", "second", "seconds")
# A number this large is a spreadsheet's count of days, and one far larger counts the seconds since 1970.
LEAST_SERIAL, LEAST_EPOCH, SERIAL_OF_1970 = 20_000, 1e8, 25_569
OFFSET, ZONE_NAME = r"(?:UTC|GMT)?\s?([+-])(\d\d?):?(\d\d)?", r"\(?(?![AP]M)([A-Z][A-Za-z_/]*)\)?"
ZONE = rf"(?:(?<=\d:\d\d)|(?<=\d [AP]M))(?:\.\d+)?\s*(?:{OFFSET}|{ZONE_NAME})$"


class Column(NamedTuple):
    cells: pd.Series
    unit: str  # as stated, if it is


class Reading(NamedTuple):
    """One way to understand a column, or all of them."""

    seconds: Floats
    has_date: bool = False
    is_exact: bool = False  # whether it names its time zone, so that the clocks never change


def period_length(columns: Mapping[str, Column], place: str) -> tuple[float | None, list[str]]:
    """In hours, with notes. A date such as 1/2/2026 is read in whichever order makes the times even."""
    labels, outcomes = labels_of(columns), []
    for is_day_first in (False, True):
        readings = {key: _read(key, columns[key], is_day_first, place) for key in NAMES if key in columns}
        outcomes.append(_even(_joined(readings), labels, place))
    flaws, _, hours, notes = min(outcomes, key=lambda outcome: outcome[:2])
    if flaws:
        raise InputError(notes[0])
    return hours, notes


def labels_of(columns: Mapping[str, Column]) -> pd.Series:
    parts = [columns[key].cells for key in NAMES if key in columns]
    return parts[0].str.cat(parts[1:], sep=" ") if parts[1:] else parts[0]


def check_counted(cells: pd.Series, numbers: Floats, place: str) -> None:
    """Numbers that only count the rows must have no gap either. They may begin again each day."""
    steps = np.diff(numbers)
    for line, cell in cells[1:][(steps != 1) & ((steps >= 0) | (numbers[1:] > 1))].items():
        raise InputError(f"{place} {line}: the period {cell} does not follow the one before.")


def _joined(readings: dict[str, Reading]) -> Reading:
    """A date and the time of day add up. A column that has both needs no other."""
    dated = [each for each in readings.values() if each.has_date]
    for whole in (each for each in dated if np.ptp(each.seconds % DAY)):
        return whole
    days = dated[:1] or [readings[key] for key in ("day", "days") if key in readings]
    clocks = [each for key, each in readings.items() if not (each.has_date or key in ("day", "days"))]
    # Hours and minutes add up too, but two columns of the same times do not.
    clocks = (
        clocks[:1]
        if clocks and len(np.unique(clocks[0].seconds)) == len(np.unique(sum(each.seconds for each in clocks)))
        else clocks
    )
    parts = days + clocks
    return Reading(np.sum([each.seconds for each in parts], axis=0), bool(dated), any(each.is_exact for each in parts))


def _read(key: str, column: Column, is_day_first: bool, place: str) -> Reading:
    cells = column.cells
    numbers = np.array([read_number(cell, "") for cell in cells], dtype=float)
    if np.isfinite(numbers).all() and not cells.str.fullmatch(r"(19|20)\d{6}").all():
        return _from_numbers(key, column, numbers)
    if key == "day" and cells.str.isalpha().all():  # the days of the week
        return Reading(DAY * cells.ne(cells.shift()).cumsum().to_numpy(float))
    reading = _from_texts(cells, is_day_first)
    if np.isnan(reading.seconds).any():
        reading = _from_texts(cells, not is_day_first)
    for line, text in cells[np.isnan(reading.seconds)].items():
        raise InputError(f"{place} {line}: {text[:40]!r} is not a time." if text else f"{place} {line} has no time.")
    return reading


def _from_numbers(key: str, column: Column, numbers: Floats) -> Reading:
    """Without a unit, they are hours or clock times, whichever gives periods of a usual length."""
    cells, stated = column.cells, SECONDS_IN.get(column.unit.lower())
    if stated is None and numbers.min() >= LEAST_EPOCH:
        return Reading(numbers, True, True)
    if stated is None and numbers.min() >= LEAST_SERIAL and key not in SECONDS_IN:
        return Reading(60 * np.round((numbers - SERIAL_OF_1970) * DAY / 60), True)
    if (unit := stated or SECONDS_IN.get(key, HOUR)) != HOUR:
        return Reading(unit * numbers)

    def clock(digits: Floats) -> list[Floats]:
        hours, minutes = np.divmod(np.round(digits), 100)
        is_one = np.allclose(digits, np.round(digits)) and minutes.max() < 60 and 0 <= hours.min() <= hours.max() <= 25
        return [HOUR * hours + 60 * minutes] * bool(is_one)

    dotted = clock(100 * numbers)
    plain = clock(numbers) * bool(numbers.max() >= 100 or cells.str.fullmatch(r"0\d{3}").all())
    looks_like_a_clock = cells.str.fullmatch(r"\d\d?[.,]\d\d|0\d{3}").any()
    fractions = [60 * np.round(numbers * DAY / 60)] * bool(numbers.max() <= 1 and stated is None)
    for seconds in [*(plain + dotted) * bool(looks_like_a_clock), HOUR * numbers, *plain, *dotted, *fractions]:
        steps = np.round(np.diff(seconds) / 6) * 6
        if len(steps := steps[steps > 0]) == 0 or _is_usual(steps):
            return Reading(seconds)
    if stated is None and key not in SECONDS_IN and len(set(np.round(np.diff(numbers), 6))) == 1:
        raise InputError(
            f"The times {', '.join(cells[:3])} have no unit, and are no usual hours. Name it, as in 'time (min)'."
        )
    return Reading(HOUR * numbers)


def _is_usual(steps: Floats) -> bool:
    """Whether they are whole periods, of minutes that divide an hour or of hours that divide a day."""
    least = steps.min()
    divides = HOUR % least == 0 and least % 60 == 0 or (DAY % least == 0 and least % HOUR == 0)
    return bool(divides and (steps == least).mean() > 0.8 - 1 / len(steps) and not (steps % least).any())


def _from_texts(cells: pd.Series, is_day_first: bool) -> Reading:
    # A span such as 00:00 - 01:00 counts from its beginning.
    texts = cells.str.replace(r"(?<=\d:\d\d)(\s+-\s+|\s*–\s*).*", "", regex=True)
    texts = texts.str.replace(r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1", regex=True)
    sign, hours, minutes, zone = (column for _, column in texts.str.extract(ZONE).items())
    texts = texts.str.replace(ZONE, "", regex=True).str.replace(r"(?<=\d) (\d\d?)$", r" \1:00", regex=True)
    is_midnight = texts.str.contains(r"(?<![\d:])24:00").to_numpy(bool)
    texts = texts.str.replace(r"(?<![\d:])24:00", "00:00", regex=True)

    if texts.str.contains(r"\d days?\b").any():
        spans = pd.to_timedelta(texts.str.replace(",", ""), errors="coerce")
        return Reading(spans.dt.total_seconds().to_numpy(float))
    has_date = not texts.str.fullmatch(r"(\d\d?(:\d\d){0,2}(\.\d+)? ?([AaPp]\.?[Mm]\.?)?)?").all()
    dated = texts if has_date else ("1970-01-01 " + texts).where(texts != "", "")
    is_day_first &= has_date and not texts.str.match(r"\d{4}").all()
    moments = pd.to_datetime(dated, format="mixed", dayfirst=is_day_first, errors="coerce", utc=True).dt.tz_localize(
        None
    )
    seconds = (moments - pd.Timestamp(0)).dt.total_seconds().to_numpy(float) + DAY * is_midnight

    offsets = np.where(sign.eq("-"), -1, 1) * (HOUR * hours.astype(float) + 60 * minutes.astype(float).fillna(0))
    if zone.notna().any() and moments.notna().all():
        offsets = offsets.fillna(zone.map(_offsets_of(set(zone.dropna()), moments.iloc[0].year)).astype(float))
    is_exact = bool(offsets.notna().all())
    return Reading(seconds - offsets.to_numpy(float) if is_exact else seconds, has_date, is_exact)


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in sorted(zoneinfo.available_timezones())]


def _offsets_of(names: set[str], year: int) -> dict[str, float]:
    """In seconds from UTC, by the first time zone that has all these names, such as BST and GMT."""
    for zone in _zones():
        seasons = [datetime(year, month, 1, tzinfo=zone) for month in (1, 7)]
        known = {str(each.tzname()): (each.utcoffset() or timedelta()).total_seconds() for each in seasons}
        if names <= (known := known | {"Z": 0.0, "UTC": 0.0}).keys():
            return known
    return {}


def _clocks_change(seconds: float, by: float) -> bool:
    """Whether clocks are put forward by this much anywhere, near this local time.

    Where a day's hours are numbered 1 to 23 or 25, the change shows only at the end of that day.
    """
    moment, hours_before = datetime(1970, 1, 1) + timedelta(seconds=seconds), 26 if seconds % DAY <= HOUR else 3
    before, after = moment - timedelta(hours=hours_before), moment + timedelta(hours=2)
    elapsed = (after.replace(tzinfo=zone).timestamp() - before.replace(tzinfo=zone).timestamp() for zone in _zones())
    return (after - before).total_seconds() - by in elapsed


def _even(reading: Reading, labels: pd.Series, place: str) -> tuple[int, float, float | None, list[str]]:
    """Whether there is a flaw, a rank among equals, the hours of a period, and the notes or else the flaw in words."""
    steps = np.round(np.diff(reading.seconds))
    if not len(steps):
        return 0, 0, None, []
    if not reading.has_date and np.ptp(reading.seconds) <= DAY + HOUR:
        steps[steps < -DAY / 2] += DAY  # past midnight
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    usual, notes = lengths[counts.argmax()] if len(lengths) else HOUR, []
    for row in (np.flatnonzero(np.abs(steps - usual) > 1) + 1).tolist():
        step, where, time = steps[row - 1], f"{place} {labels.index[row]}", labels.iloc[row]
        may_change = reading.has_date and not reading.is_exact and abs(step - usual) == HOUR
        if may_change and _clocks_change(reading.seconds[row], step - usual):
            notes.append(f"The clocks are taken to change before {time}.")
        elif step <= 0:
            return 1, -row, None, [f"{where}: the time {time} {'repeats' if step == 0 else 'goes back'}."]
        else:
            flaw = "there is a gap" if step % usual == 0 else "the times are uneven"
            apart = f"It is {step / HOUR:g} h after the one before, and most are {usual / HOUR:g} h apart."
            return 1, -row, None, [f"{where}: {flaw} before {time}. {apart}"]
    return 0, usual, float(usual / HOUR), notes
