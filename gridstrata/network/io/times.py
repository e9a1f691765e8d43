"""The length of a period, from the times of a table's rows."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta

from dateutil import parser

from ..errors import InputError
from .bus_tables import as_number

HOUR, DAY = 3600, 86400
NO_DATE = datetime(2001, 1, 1)
# A number is an hour, unless it is so large that it must be a spreadsheet's count of days.
LEAST_SERIAL, SERIAL_EPOCH = 20_000, datetime(1899, 12, 30)
# Clocks change in the small hours of a Sunday in these months, in either hemisphere.
CHANGE_MONTHS, SUNDAY, LATEST_CHANGE = (3, 4, 9, 10, 11), 6, 4


def period_length(times: list[str], places: list[str]) -> tuple[float | None, list[str]]:
    """In hours, with notes. A date such as 1/2/2026 is read in whichever order makes the times even."""
    errors = []
    for is_day_first in (False, True):
        try:
            moments = [_moment(text, place, is_day_first) for text, place in zip(times, places, strict=True)]
            found = _even(moments, times, places)
            errors.append((0, found[0] or 0, found))
        except _TimeError as error:
            errors.append((1, -error.row, error))  # type: ignore[arg-type]
    best = min(errors, key=lambda each: each[:2])[2]
    if isinstance(best, InputError):
        raise InputError(str(best))
    return best


class _TimeError(InputError):
    def __init__(self, words: str, row: int = 0) -> None:
        super().__init__(words)
        self.row = row


def _moment(text: str, place: str, is_day_first: bool) -> datetime:
    try:
        if (number := as_number(text)) is not None:
            if number >= LEAST_SERIAL:
                return SERIAL_EPOCH + timedelta(minutes=round(number * DAY / 60))
            return NO_DATE + timedelta(hours=number)
        # A span such as 00:00 - 01:00 counts from its beginning, and a plain hour may follow a date.
        plain = re.sub(r"(\d:\d\d)(\s+-\s+|\s*–\s*).*|^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1\3", text)
        plain = re.sub(
            r"(\d[-/.]\d+[-/.]\d+)(?: 00:00:00)? (\d\d?)(:.*)?$", lambda x: f"{x[1]} {x[2]}{x[3] or ':00'}", plain
        )
        plain, is_midnight = re.subn(r"(?<![\d:+-])24:00", "00:00", plain)
        is_iso = re.match(r"\d{4}", plain) is not None
        moment = parser.parse(plain, default=NO_DATE, dayfirst=is_day_first and not is_iso, tzinfos=lambda _, s: s)
        return moment + timedelta(days=is_midnight)
    except (ValueError, OverflowError):
        raise _TimeError(f"{place}: {text[:40]!r} is not a time." if text else f"{place} has no time.") from None


def _even(moments: list[datetime], times: list[str], places: list[str]) -> tuple[float | None, list[str]]:
    seconds = [each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments]
    steps = [round(after - before) for before, after in zip(seconds, seconds[1:], strict=False)]
    if as_number(times[0]) is None and moments[0].date() == NO_DATE.date():
        steps = [step + DAY if step < -DAY / 2 else step for step in steps]  # past midnight
    elif as_number(times[0]) is not None and len(steps) > 1:
        steps = [step + DAY if step + DAY == max(steps, key=steps.count) else step for step in steps]
    if not steps:
        return None, []
    usual = max(
        Counter(step for step in steps if step > 0).items(), key=lambda each: (each[1], -each[0]), default=(0,)
    )[0]

    notes = []
    for row, step in enumerate(steps, 1):
        moment = moments[row]
        may_change = moment.tzinfo is None and moment.month in CHANGE_MONTHS and moment.weekday() == SUNDAY
        if abs(step - usual) == HOUR and may_change and moment.hour <= LATEST_CHANGE:
            notes.append(f"The clocks are taken to change before {times[row]}.")
        elif step <= 0:
            raise _TimeError(f"{places[row]}: the time {times[row]} {'repeats' if step == 0 else 'goes back'}.", row)
        elif abs(step - usual) > 1:
            fault = "there is a gap" if step % usual == 0 else "the times are uneven"
            apart = f"It is {step / HOUR:g} h after the one before, and most are {usual / HOUR:g} h apart."
            raise _TimeError(f"{places[row]}: {fault} before {times[row]}. {apart}", row)
    return (usual or HOUR) / HOUR, notes
