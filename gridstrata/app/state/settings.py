"""All that a visitor has set up, as one immutable value, and the list of such values through which Undo moves."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, unquote

from ...engine.driver.options import DEFAULTS, OPTIONS, Options, as_text
from ...engine.schemes.registry import find, options_for, suited
from .changes import Changes

COUNTED_METHODS = ("metis", "spectral")


@dataclass(frozen=True)
class Split:
    """How a network is partitioned. What is None is left to the case."""

    partitions: int | None = None
    subpartitions: int | None = None
    by: str | None = None
    levels: int | None = None
    spans: int | None = None
    partition_seed: int | None = None
    moved: str | None = None  # the nodes that were then moved by hand, in order, such as "9/11:2,5:1"

    def with_move(self, nodes: Iterable[int | str], partition: str) -> Split:
        move = f"{'/'.join(quote(str(node), safe='') for node in nodes)}:{quote(partition, safe='')}"
        return replace(self, moved=f"{self.moved},{move}" if self.moved else move)

    @property
    def moves(self) -> list[tuple[list[str], int | str]]:
        parts = (move.partition(":") for move in (self.moved or "").split(",") if move)
        return [
            (list(map(unquote, nodes.split("/"))), int(to) if to.isdecimal() and len(to) < 9 else unquote(to))
            for nodes, _, to in parts
        ]


@dataclass(frozen=True)
class Settings:
    case: str  # a name in the catalogue, or the key of what was loaded
    split: Split = Split()
    changes: Changes = ()
    options: tuple[tuple[str, str], ...] = ()  # those that are not the default, by name, as they were typed

    @property
    def network(self) -> Settings:
        """The part that decides what the map shows."""
        return replace(self, options=())

    @property
    def unchanged(self) -> Settings:
        return Settings(self.case, self.split)

    def keywords(self) -> dict[str, Any]:
        """The scheme, and the other keywords of `solve` that are not the default. They are not checked."""
        given = dict(self.options)
        scheme = find(given.get("scheme", DEFAULTS["scheme"]))
        known = OPTIONS | scheme.parameters
        return {name: known[name].read(text) for name, text in given.items() if name in known} | {"scheme": scheme.name}

    def checked_options(self) -> Options:
        return options_for(**self.keywords())

    def with_options(self, **values: Any) -> Settings:
        """None stands for the default. With another scheme, the options that it would refuse are left behind."""
        kept = self.keywords()
        before, scheme = find(kept["scheme"]), find(values.get("scheme") or kept["scheme"])
        if scheme is not before:
            kept = suited({name: value for name, value in kept.items() if name in OPTIONS} | {"scheme": scheme.name})
        usual = DEFAULTS | scheme.defaults
        given = {name: value for name, value in (kept | values).items() if value not in (None, usual.get(name))}
        return replace(self, options=tuple(sorted((name, as_text(value)) for name, value in given.items())))


MOST_ENTRIES = 500
# A browser remembers these numbers, so they must go on rising after the server has been restarted.
_numbers = itertools.count(int(1000 * time.time()))


@dataclass(frozen=True)
class Entry:
    value: Settings
    wants_run: bool = False  # whether the step to it asked for a solve, as a change on the map does
    number: int = field(default_factory=lambda: next(_numbers))


@dataclass(frozen=True)
class History:
    entries: tuple[Entry, ...] = ()
    place: int = -1

    @property
    def entry(self) -> Entry | None:
        return self.entries[self.place] if self.entries else None

    def then(self, value: Settings, wants_run: bool = False) -> History:
        """As in a browser, what lay ahead is forgotten."""
        if self.entry is not None and value == self.entry.value:
            return self
        entries = (*self.entries[: self.place + 1], Entry(value, wants_run))[-MOST_ENTRIES:]
        return History(entries, len(entries) - 1)

    def back(self) -> History:
        return History(self.entries, max(self.place - 1, 0))

    def at(self, number: object) -> History | None:
        places = [place for place, entry in enumerate(self.entries) if entry.number == number]
        return History(self.entries, places[0]) if places else None

    def without_entry(self) -> History:
        """For a value that turned out not to be valid."""
        entries = self.entries[: self.place] + self.entries[self.place + 1 :]
        return History(entries, max(self.place - 1, 0) if entries else -1)
