"""Check, find, switch and add the rows of a case's tables."""

from collections.abc import Iterable
from dataclasses import replace
from enum import IntEnum
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats, Indices
from ..case import SIDES, Case
from ..columns import Branch, Bus, BusType, DcLine, Gen
from ..errors import InputError
from ..fields import Field, is_whole

# The lists of text that have an entry for each row of a table.
TEXTS = {"bus": ("bus_name",), "gen": ("gentype", "genfuel", "gen_name"), "branch": ("branch_name",)}
UNLIMITED_MVA = 1e10

BusNumber = Annotated[int, Field("The bus")]
RowNumber = Annotated[int, Field("The element's number")]
InService = Annotated[bool, Field("in_service")]


def bus_row(case: Case, number: Any) -> int:
    rows: Any = np.flatnonzero(case.bus[:, Bus.BUS_I] == number) if is_whole(number) and abs(number) < 2**53 else []
    if len(rows) == 0:
        raise InputError(f"{case.name} has no bus {number if is_whole(number) else repr(number)}.")
    return int(rows[0])


def table_row(element: str, table: Floats, number: int) -> int:
    if not 1 <= number <= len(table):
        raise InputError(f"There is no {element} {number}; they are numbered by their row, from 1 to {len(table)}.")
    return number - 1


def bus_rows(case: Case, numbers: Floats) -> Indices:
    order = np.argsort(case.bus[:, Bus.BUS_I])
    return order[np.searchsorted(case.bus[order, Bus.BUS_I], numbers)]


def live_rows(case: Case, table: Floats, status: int, position: Indices) -> tuple[Indices, Indices, Indices]:
    """The rows of the branch or dcline table that are in service, and the positions of their ends."""
    ends = position[bus_rows(case, table[:, :2])]
    rows = np.flatnonzero((table[:, status] != 0) & (ends >= 0).all(axis=1))
    return rows, ends[rows, 0], ends[rows, 1]


def per_unit(case: Case, limits: Floats) -> Floats:
    return np.where(np.abs(limits) >= UNLIMITED_MVA, np.copysign(np.inf, limits), limits / case.base_mva)


def switched_row(row: Floats, column: int, in_service: bool | None) -> list[str]:
    """Set a row's status, if one is given, and say so."""
    if in_service is None:
        return []
    row[column] = in_service
    return ["is in service" if in_service else "is out of service"]


def with_row(case: Case, table: str, row: Any) -> Case:
    texts = {name: [*each, ""] if name in TEXTS[table] else each for name, each in case.texts.items()}
    added: Any = tuple(count + (name == table) for name, count in zip(TEXTS, case.added, strict=True))
    tables: dict[str, Any] = {table: appended(getattr(case, table), row)}
    sides = {name: appended(each, []) if SIDES[name].beside == table else each for name, each in case.sides.items()}
    return replace(case, texts=texts, added=added, sides=sides, **tables)


def appended(table: Floats, row: Any) -> Floats:
    wider = np.pad(table, ((0, 1), (0, max(len(row) - table.shape[1], 0))))
    wider[-1, : len(row)] = row
    return wider


def share_their_rows(one: Case, other: Case) -> bool:
    """Whether two cases had the same buses, generators and branches before anything was added to them."""

    def original(case: Case) -> list[Floats]:
        parts = zip((case.bus[:, :1], case.gen[:, :1], case.branch[:, :2]), case.added, strict=True)
        return [table[: len(table) - added] for table, added in parts]

    return all(map(np.array_equal, original(one), original(other)))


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
