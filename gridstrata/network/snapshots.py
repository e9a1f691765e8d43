"""A problem is a list of weighted snapshots, and of links that join them.

One hour is a list of one. A day is a chain of periods, linked by ramps and batteries. Only the code that makes the list
and the labels here know which it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Mask
from .errors import InputError
from .fields import is_among


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Code counts snapshots by their position from 0. People count them by their number from 1."""

    weights: Floats = field(default_factory=lambda: np.ones(1))  # the hours for which each one's cost counts
    noun: str = ""  # what each is called, such as "period". A snapshot that stands alone has no name and no number
    times: tuple[str, ...] = ()  # as the user gave them, if they did

    def __len__(self) -> int:
        return len(self.weights)

    def position(self, number: Any) -> int:
        """Of the one that a person has chosen."""
        if not self.noun and number is not None:
            raise InputError(f"A snapshot has no periods, so it has no period {number!r}.")
        if (number is not None or len(self) > 1) and not is_among(number, range(1, len(self) + 1)):
            flaw = f"This takes one {self.noun}" if number is None else f"There is no {self.noun} {number!r}"
            raise InputError(f"{flaw}: choose a {self.noun} from 1 to {len(self)}.")
        return int(number or 1) - 1

    def number(self, position: int) -> int | None:
        return position + 1 if self.noun else None

    @property
    def word(self) -> str:
        return "hour" if self.noun and not self.times and (self.weights == 1).all() else self.noun

    @property
    def labels(self) -> tuple[str, ...]:
        return self.times or tuple(f"{self.word} {number + 1}" for number in range(len(self) if self.noun else 0))

    def when(self, position: int | None) -> str:
        """The end of a sentence about this snapshot, or with None about the worst of them."""
        if position is None:
            return self.words(f" in its worst {self.word}")
        return self.words(f" in {self.word} {position + 1}") + (f" ({self.times[position]})" if self.times else "")

    def words(self, of_several: str, of_one: str = "") -> str:
        """A unit or a phrase that differs between a sum over snapshots and a snapshot that stands alone."""
        return of_several if self.noun else of_one

    def column(self, positions: Any) -> dict[str, Any]:
        """The column of a table that says which snapshot each row is of."""
        return {self.noun: positions + 1} if self.noun else {}

    def facts(self, **more: Any) -> dict[str, Any]:
        """Their count for a summary, with facts that mean nothing for a snapshot that stands alone."""
        return {f"{self.noun}s": len(self), **more} if self.noun else {}

    def indexed(self, tables: Sequence[Any]) -> Any:
        """One table from a DataFrame for each snapshot."""
        import pandas as pd  # which a rank needs for nothing else

        return pd.concat(dict(enumerate(tables, 1)), names=[self.noun]) if self.noun else tables[0]


@dataclass(frozen=True, eq=False)
class Limit:
    """One side of the bounds of some variables or rows, as the user stated it."""

    name: str
    unit: str
    values: Any
    room: Any  # by how much one more of that unit moves the bound
    times: Any = None  # the variables by whose values that is multiplied, where the limit is a factor in its row


Limits = tuple[Limit | None, Limit | None]  # the lower and the upper


class Term(NamedTuple):
    quantity: str
    snapshot: int
    coefficient: Any


@dataclass(frozen=True, eq=False)
class Link:
    """A linear row for each chosen element, in p.u. The rows belong to the snapshot of the first term."""

    name: str
    chosen: Mask | None  # With None there is one row, which sums over all of them.
    terms: Sequence[Term]
    lower: Floats
    upper: Floats
    limits: Limits = (None, None)
