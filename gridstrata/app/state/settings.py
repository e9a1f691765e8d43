"""All that a visitor has set up, as one immutable value."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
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
