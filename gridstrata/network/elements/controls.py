"""Transformers' ratios, phase shifts and buses' shunts that the optimum chooses, each within a range."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats, Indices
from ..case import Case
from ..changes import Editable, edit
from ..columns import Branch
from ..errors import InputError, counted
from ..fields import Field
from ..graph import first_seen_order

RATIO, SHIFT, SHUNT = "ratio", "phase shift", "shunt"
A_RANGE = "A range, such as {:g} to {:g}, lets the optimum choose."


def _chosen(label: str, meaning: str, usual: tuple[float, float], **limits: Any) -> Field:
    return Field(label, f"{meaning} {A_RANGE.format(*usual)}", usual_range=usual, **limits)


Setting = float | tuple[float, float]
Ratio = Annotated[Setting, _chosen("Ratio", "The tap at the from end.", (0.9, 1.1), above=0)]
Shift = Annotated[Setting, _chosen("Shift (deg)", "The delay at the from end.", (-10, 10), least=-360, most=360)]
Shunt = Annotated[Setting, _chosen("Shunt (MVAr)", "What it gives at 1 p.u.", (0, 40))]
TAP_END = Field("A tap's ratio", above=0)


class Ranges(NamedTuple):
    at: Indices  # among the branches or the buses in service
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Controls:
    """In p.u. and radians. Branches and buses keep the case's own values, which a formulation may fall back on."""

    ratios: Ranges
    shifts: Ranges
    shunts: Ranges
    # Parallel transformers that are alike move in step, as they do in a substation. Apart, they could drive a current
    # round between them, which makes equal ratios a saddle point wherever reactive power is to be got rid of.
    group: Indices  # for each free ratio

    @property
    def leaders(self) -> Indices:
        """Among the free ratios, the first of each group."""
        return np.unique(self.group, return_index=True)[1]


class HasControls(Editable):
    @edit(flag="taps", purpose="let the optimum choose the transformers' ratios", numbers=("low", "high"))
    def with_taps(
        self, low: Annotated[float, TAP_END] | None = None, high: Annotated[float, TAP_END] | None = None
    ) -> Self:
        """With the optimum choosing, in this range, the ratio of every branch whose ratio is neither 0 nor 1.

        Without a range, those of a PSS/E or pandapower file are used, for its phase shifts and switched shunts too.
        """
        if low is None and high is None:
            return self._with_offered_ranges()
        ends, ranges = TAP_END.checked_range(low, high), self.case.side("branch_ranges")
        if not (is_tapped := ~np.isin(self.case.branch[:, Branch.TAP], (0, 1))).any():
            raise InputError(f"{self.case.name} has no ratio other than 0 or 1. Free a branch's with with_branch.")
        ranges[is_tapped, :2] = ends
        words = f"The ratios of {counted(int(is_tapped.sum()), 'transformer')} are free from {low:g} to {high:g}."
        return self._changed(self.case.with_sides(branch_ranges=ranges), words)

    def _with_offered_ranges(self) -> Self:
        sides, counts = {}, list[int]()
        for table in ("branch", "bus"):
            ranges, offered = self.case.side(f"{table}_ranges"), self.case.side(f"{table}_offered_ranges")
            is_offered = offered[:, 0::2] < offered[:, 1::2]
            sides[f"{table}_ranges"] = np.where(is_offered.repeat(2, axis=1), offered, ranges)
            counts += is_offered.sum(axis=0).tolist()
        if not any(counts):
            raise InputError(f"{self.case.name} has no ranges for taps or shunts. Give one, as in with_taps(0.9, 1.1).")
        freed = [counted(count, noun) for count, noun in zip(counts, (RATIO, SHIFT, SHUNT), strict=True) if count]
        return self._changed(self.case.with_sides(**sides), f"Free within the file's ranges: {', '.join(freed)}.")


def set_or_free(row: Floats, column: int, ends: Floats, wanted: Setting | None, what: str) -> list[str]:
    """Fix a value in a table's row, or put a range into its two `ends`, and say so. `what` has a place for either."""
    if wanted is None:
        return []
    if isinstance(wanted, tuple):
        ends[:] = wanted
        return [f"has {what.format(f'{wanted[0]:g} to {wanted[1]:g}')}, as the optimum chooses"]
    row[column], ends[:] = wanted, 0
    return [f"has {what.format(f'{wanted:g}')}"]


def range_columns(case: Case, side: str, *names: str) -> dict[str, Floats]:
    """For an input table, if anything in it is free. What is fixed has none."""
    ranges, columns = case.side(side), dict[str, Floats]()
    for name, low, high in zip(names, ranges.T[0::2], ranges.T[1::2], strict=True):
        if (is_free := low < high).any():
            columns |= {f"min_{name}": np.where(is_free, low, np.nan), f"max_{name}": np.where(is_free, high, np.nan)}
    return columns


def build_controls(case: Case, bus_rows: Indices, branch_rows: Indices) -> Controls:
    def free(ends: Floats) -> Ranges:
        at = np.flatnonzero(ends[:, 0] < ends[:, 1])
        return Ranges(at, ends[at, 0], ends[at, 1])

    taps, shunts = case.side("branch_ranges")[branch_rows], case.side("bus_ranges")[bus_rows]
    ratios = free(taps[:, :2])
    data = case.branch[branch_rows[ratios.at]][:, [*range(Branch.RATE_A + 1), Branch.SHIFT]]
    group = first_seen_order(np.unique(np.hstack([data, taps[ratios.at]]), axis=0, return_inverse=True)[1].ravel())
    return Controls(ratios, free(np.radians(taps[:, 2:])), free(shunts / case.base_mva), group)
