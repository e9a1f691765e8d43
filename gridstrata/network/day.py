"""What makes a case a day: its periods, the factors on its values in each, its ramps and its batteries."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .columns import Store
from .errors import MAX_BUS_PERIODS, MAX_PERIODS, InputError
from .snapshots import Snapshots

ARRAYS = ("hours", "weights", "ramp_hours", "ramps", "storage")


@dataclass(frozen=True, eq=False)
class Profile:
    """Factors on some of a table's cells. Where profiles meet, the later one counts."""

    table: str  # one of the case's tables or sides, or "storage"
    columns: tuple[int, ...]
    rows: Indices | None  # None for all, those that are added later too
    factors: Floats  # a row for each period, with one factor for all these rows or one for each


def _nothing(*shape: int) -> Any:
    return field(default_factory=lambda: np.zeros(shape))


@dataclass(frozen=True, eq=False)
class Day:
    """Without periods a case is one snapshot."""

    hours: Floats = _nothing(0)  # of each period, for a battery's energy
    weights: Floats = _nothing(0)  # the hours for which each period's cost counts
    ramp_hours: Floats = _nothing(0)  # for which a generator may ramp on its way to each period
    labels: tuple[str, ...] = ()  # the times, if they were given
    profiles: tuple[Profile, ...] = ()
    ramp_share: float = np.inf  # of a generator's range, an hour
    ramps: Floats = _nothing(0, 3)  # for generators with their own: the row, and MW an hour up and down
    storage: Floats = _nothing(0, len(Store))

    @property
    def periods(self) -> int:
        return len(self.hours)

    @cached_property
    def snapshots(self) -> Snapshots:
        return Snapshots(self.weights, "period", self.labels) if self.periods else Snapshots()

    @property
    def is_empty(self) -> bool:
        return not (self.periods or len(self.storage) or len(self.ramps) or np.isfinite(self.ramp_share))

    def check_has_periods(self) -> None:
        """Ramps and batteries may be given before the periods, but cannot be solved without them."""
        has_ramps = np.isfinite(self.ramps[:, 1:]).any() or np.isfinite(self.ramp_share)
        if not self.periods and (given := ["a battery"] * bool(len(self.storage)) + ["ramps"] * bool(has_ramps)):
            raise InputError(
                f"The network has {' and '.join(given)}, but no periods to act between. Make it a day with "
                "with_periods or --periods, or solve the one snapshot without them."
            )

    def has_profile(self, table: str, row: int) -> bool:
        return any(each.table == table and (each.rows is None or row in each.rows) for each in self.profiles)

    def scaled(self, name: str, table: Floats, period: int) -> Floats:
        """A table with the factors of a period, counted from 0. It is the very same table if there are none."""
        profiles = [profile for profile in self.profiles if profile.table == name]
        scaled = table.copy() if profiles else table
        for profile in profiles:
            rows = slice(None) if profile.rows is None else profile.rows
            for column in profile.columns:
                given, factor = table[rows, column], profile.factors[period]
                # No limit stays no limit, unless nothing is available.
                scaled[rows, column] = np.where(factor == 0, 0, given) * factor
        return scaled

    def merged(self, periods: Indices) -> "Day":
        """One period with the mean length and the mean factors of these."""
        lengths = (each[periods].mean(keepdims=True) for each in (self.hours, self.weights, self.ramp_hours))
        profiles = tuple(
            replace(each, factors=each.factors[periods].mean(axis=0, keepdims=True)) for each in self.profiles
        )
        return replace(self, **dict(zip(ARRAYS, lengths, strict=False)), labels=(), profiles=profiles)

    def stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Facts and arrays for a record."""
        arrays = {name: getattr(self, name) for name in ARRAYS} | {"ramp_share": np.array([self.ramp_share])}
        for index, each in enumerate(self.profiles):
            cells = f"{index}_{each.table}"
            arrays |= {f"{cells}_factors": each.factors, f"{cells}_columns": np.array(each.columns, dtype=int)}
            arrays |= {} if each.rows is None else {f"{cells}_rows": each.rows}
        return {"labels": list(self.labels), "tables": [each.table for each in self.profiles]}, arrays

    @classmethod
    def restore(cls, facts: dict[str, Any], arrays: dict[str, Any]) -> "Day":
        profiles = []
        for index, table in enumerate(facts["tables"]):
            columns, rows, factors = (arrays.get(f"{index}_{table}_{part}") for part in ("columns", "rows", "factors"))
            if columns is None or factors is None or len(factors) != len(arrays["hours"]):
                raise ValueError("a profile does not fit its day")
            # Format 3 had another name for this table.
            table = "bus_current" if table == "current" else table
            profiles.append(Profile(str(table), tuple(columns.tolist()), rows, factors))
        given = {name: arrays[name].astype(float) for name in ARRAYS}
        labels, share = tuple(map(str, facts["labels"])), float(arrays["ramp_share"][0])
        return cls(labels=labels, profiles=tuple(profiles), ramp_share=share, **given)


def check_size(buses: int, periods: int) -> None:
    if periods > MAX_PERIODS:
        raise InputError(f"There are {periods:,} periods; the limit is {MAX_PERIODS:,}.")
    if buses * periods > MAX_BUS_PERIODS:
        raise InputError(
            f"{buses:,} buses in {periods:,} periods are {buses * periods:,}; the limit of buses times periods is "
            f"{MAX_BUS_PERIODS:,}. Choose {MAX_BUS_PERIODS // buses:,} periods or fewer."
        )


# Made-up days to try a network on, as factors for each hour from midnight.
CURVES = {
    "evening peak": [
        *(0.62, 0.59, 0.57, 0.57, 0.58, 0.63, 0.72, 0.8, 0.82, 0.8, 0.78, 0.77),
        *(0.77, 0.76, 0.76, 0.78, 0.84, 0.94, 1.0, 0.99, 0.93, 0.84, 0.75, 0.67),
    ],
    "gentle": [round(0.85 + 0.15 * math.sin((hour - 12) * math.pi / 12), 3) for hour in range(24)],
}
SUN = [round(max(math.sin((hour - 6) * math.pi / 12), 0.0) ** 1.5, 3) for hour in range(24)]
