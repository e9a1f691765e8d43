"""A list of outages: numbers, a table, or one of MATPOWER's change tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..network.case import Case
from ..network.columns import Branch, Gen
from ..network.elements.rows import table_row
from ..network.errors import MAX_BUSES, InputError, NoHeaderError, naming
from ..network.fields import at_most, is_whole
from ..network.security import KINDS, Outage
from .files import decode, read_bytes, resolved, unpack
from .matpower import change_tables as ct
from .tables import BLANKS, header_key, read_table

# The words for each kind, as a column's header or in a column of elements.
WORDS = {
    **dict.fromkeys(["branch", "branches", "line", "lines", "transformer", "transformers"], "branch"),
    **dict.fromkeys(["generator", "generators", "gen", "gens", "unit", "units"], "generator"),
}
ELEMENT_HEADERS, NUMBER_HEADERS = ("element", "kind", "type"), ("number", "row", "outage", "outages")
Named = Iterator[tuple[str, str, Any]]  # where in the list each is, its kind, and its number


def listed_outages(case: Case, **given: Any) -> tuple[list[Outage], list[Path]]:
    """From what was given for each kind. A table may name elements of the other kind too."""
    found, files = dict[Outage, str](), []
    for kind, each in given.items():
        if isinstance(each, str) and each.strip().casefold() == "all":
            found[Outage(kind, 0)] = ""
        elif isinstance(each, str | PathLike):
            files.append(resolved(each))
            content = unpack(read_bytes(each))
            with naming(Path(each).name):
                _add(case, found, _of_changes(content) if ct.is_change_table(content) else _of_table(content, kind))
        elif isinstance(each, pd.DataFrame):
            _add(case, found, _of_table(each.reset_index(drop=not any(each.index.names)), kind))
        elif each is not None:
            numbers = at_most(each if isinstance(each, Iterable) else [each], MAX_BUSES, "outages")
            _add(case, found, ((f"Entry {place} of the list", kind, number) for place, number in enumerate(numbers, 1)))
    if not found:
        raise InputError("The list of outages is empty.")
    return list(found), files


def _add(case: Case, found: dict[Outage, str], named: Named) -> None:
    for place, kind, number in named:
        try:
            if not is_whole(number):
                raise InputError(f"A {kind} is named by its row, a whole number, and not by {number!r:.40}.")
            table_row(kind, case.branch if kind == "branch" else case.gen, int(number))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if (outage := Outage(kind, int(number))) in found:
            raise InputError(f"{place} repeats {outage}, which {found[outage].lower()} has too.")
        found[outage] = place


def _of_table(source: bytes | pd.DataFrame, kind: str) -> Named:
    """It has a column of elements and one of numbers, or a column of numbers for each kind."""

    def wanted(names: list[str]) -> int:
        """A row such as "line,3" is no header."""
        is_row = any(header_key(name).isdecimal() for name in names)
        return 0 if is_row else sum(header_key(name) in (*WORDS, *ELEMENT_HEADERS, *NUMBER_HEADERS) for name in names)

    try:
        table = read_table(source, wanted, ["number"], MAX_BUSES, "outages")
    except NoHeaderError:
        raise NoHeaderError(
            "A list of outages needs the columns element and number, or branch, or generator."
        ) from None
    keys = [header_key(name) for name in table.names]
    elements, numbers = (
        next((keys.index(key) for key in each if key in keys), None) for each in (ELEMENT_HEADERS, NUMBER_HEADERS)
    )
    columns = {place: WORDS[key] for place, key in enumerate(keys) if key in WORDS}
    if numbers is not None and (elements is not None or not columns):
        columns = {numbers: kind}
    elif elements is not None and not columns:
        columns, elements = {elements: kind}, None
    if not columns:
        raise NoHeaderError("A list of outages needs the columns element and number, or branch, or generator.")

    for column, usual in columns.items():
        for line, cell in table.cells[column].items():
            word = table.cells[elements][line] if elements is not None and column == numbers else ""
            if cell.casefold() in BLANKS and not word:
                continue
            # A cell may name both, as in "branch 7".
            if both := re.fullmatch(r"([^\W\d]+) ?(\d+)", cell):
                word, cell = both.groups()
            if word and header_key(word) not in WORDS:
                raise InputError(f"{table.place} {line}: {word[:40]!r} is no {' or '.join(KINDS)}.")
            (number,) = table.numbers(pd.Series([cell], [line]), table.names[column]).tolist()
            yield f"{table.place} {line}", WORDS.get(header_key(word), usual), number


def _of_changes(content: bytes) -> Named:
    table = ct.change_table(decode(content))
    kinds = {
        (ct.CONSTANTS["CT_TBRCH"], Branch.BR_STATUS + 1): "branch",
        (ct.CONSTANTS["CT_TGEN"], Gen.GEN_STATUS + 1): "generator",
    }
    is_first = np.isin(np.arange(len(table)), np.unique(table[:, ct.LABEL], return_index=True)[1])
    for index, row in enumerate(table.tolist()):
        place, kind = f"Row {index + 1} of chgtab", kinds.get((row[ct.TABLE], row[ct.COLUMN]))
        if kind is None or row[ct.VALUE] != 0 or row[ct.KIND] == ct.CONSTANTS["CT_ADD"]:
            raise InputError(f"{place} does not switch off a branch or a generator, so it is no outage.")
        if not is_first[index]:
            raise InputError(f"{place} has the label of an earlier row, but an outage is the loss of one element.")
        yield place, kind, row[ct.ROW]
