"""Faults in a case's tables or in an argument that no assumption can repair, and words for messages."""

from collections.abc import Iterable
from enum import IntEnum
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .case import Case
from .columns import Branch, Bus, BusType, DcLine, Gen
from .errors import InputError


def check_tables(case: Case) -> None:
    """Check what every row needs, in service or not: bus numbers, types and statuses."""
    numbers = case.bus[:, Bus.BUS_I]
    odd = np.flatnonzero(~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers)))
    if len(odd):
        raise InputError(f"Row {odd[0] + 1} of the bus table has number {numbers[odd[0]]:g}, not a whole number.")

    distinct, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"Bus {distinct[counts > 1][0]:.0f} appears more than once in the bus table.")

    types = case.bus[:, Bus.BUS_TYPE]
    odd = np.flatnonzero(~np.isin(types, [0, *BusType]))
    if len(odd):
        raise InputError(f"Bus {numbers[odd[0]]:.0f} has type {types[odd[0]]:g}; it must be 1, 2, 3 or 4.")

    for name, table, ends, status in (
        ("gen", case.gen, [Gen.GEN_BUS], Gen.GEN_STATUS),
        ("branch", case.branch, [Branch.F_BUS, Branch.T_BUS], Branch.BR_STATUS),
        ("dcline", case.dcline, [DcLine.F_BUS, DcLine.T_BUS], DcLine.BR_STATUS),
    ):
        named = table[:, np.array(ends)]
        for row, end in np.argwhere(~np.isin(named, numbers))[:1]:
            raise InputError(
                f"Row {row + 1} of the {name} table names bus {named[row, end]:.15g}, which is not in the bus table."
            )
        check_finite(name, table, np.arange(len(table)), [status])
    for name in case.sides.keys() - {"gen_storage"}:
        for row in np.flatnonzero(~np.isfinite(case.sides[name]).all(axis=1))[:1]:
            raise InputError(f"Row {row + 1} of {name} holds a value that is not a finite number.")


def check_finite(name: str, table: Floats, rows: Indices, columns: Iterable[IntEnum]) -> None:
    for column in columns:
        for row in rows[~np.isfinite(table[rows, column])][:1]:
            raise InputError(f"Row {row + 1} of the {name} table has {column.name} = {table[row, column]:g}.")


def check_range(name: str, rows: Indices, low: Floats, high: Floats, quantity: str) -> None:
    empty = ~(low <= high) | (low == np.inf) | (high == -np.inf)
    for index in np.flatnonzero(empty)[:1]:
        raise InputError(
            f"Row {rows[index] + 1} of the {name} table allows no {quantity}: "
            f"its limits are {low[index]:g} to {high[index]:g}."
        )


def check_choice(noun: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"There is no {noun} {value!r}; choose from {', '.join(choices)}.")


def check_flag(name: str, value: Any) -> None:
    """Text such as "no" would count as true."""
    if not (value is None or isinstance(value, Integral | np.bool_)):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def at_most(items: Iterable[Any], most: int, plural: str) -> list[Any]:
    """The items as a list. No more of them are made than it takes to see that they are too many."""
    if len(found := list(islice(items, most + 1))) > most:
        raise InputError(f"There are more than {most:,} {plural}, which is the limit.")
    return found


def is_among(value: Any, numbers: range) -> bool:
    return isinstance(value, Real) and value in numbers


def period_index(period: Any, periods: int) -> int:
    """From 0, of a period that is counted from 1. A snapshot has no periods, and takes None."""
    if not periods and period is not None:
        raise InputError(f"A snapshot has no periods, so it has no period {period!r}.")
    if periods and not is_among(period, range(1, periods + 1)):
        flaw = "This takes one period of a day" if period is None else f"There is no period {period!r}"
        raise InputError(f"{flaw}: choose a period from 1 to {periods}.")
    return int(period or 1) - 1


def listed(items: Iterable[object], most: int = 5) -> str:
    """A few items for a message: '3, 7, 9 and 12 more'."""
    texts = [str(item) for item in items]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + ('es' if noun.endswith(('s', 'ch')) else 's')}"


def amount(value: float) -> str:
    """Three digits at least, and never an exponent for a number that people can read without one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{4 if abs(value) >= 100 else 3}g}"
