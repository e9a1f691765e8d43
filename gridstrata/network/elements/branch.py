"""Branches: lines, transformers, and closed switches, which get a small reactance.

Across an impedance of 1e-10 p.u., the rounding of a voltage is more power than a solver's tolerance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask, as_complex
from ..case import BLOCKED_MVA, Case
from ..changes import Editable, Element, edit, sentence
from ..columns import Branch, Bus
from ..errors import InputError, listed
from ..fields import Field
from .controls import Ratio, Shift, range_columns, set_or_free
from .rows import (
    BusNumber,
    InService,
    RowNumber,
    bus_row,
    check_finite,
    check_range,
    live_rows,
    per_unit,
    switched_row,
    table_row,
    with_row,
)

# A switch drops this many p.u. of voltage when it carries TYPICAL_MVA, or the whole load of a smaller network.
VOLTAGE_DROP, TYPICAL_MVA = 1e-6, 100.0


@dataclass(frozen=True)
class Switches:
    below: float  # the impedance, in p.u., under which a branch is one
    reactance: float
    typical_mva: float = 0.0

    @classmethod
    def of(cls, case: Case) -> Switches:
        """The reactance is a power of ten, so that it seldom changes with the load."""
        load = float(np.nansum(np.hypot(*(case.bus[:, Bus.PD : Bus.QD + 1] - case.side("bus_generation")).T)))
        typical_mva = min(load or TYPICAL_MVA, TYPICAL_MVA)
        reactance = 10.0 ** round(np.log10(VOLTAGE_DROP * case.base_mva / typical_mva))
        return cls(reactance / 2, reactance, typical_mva)

    def among(self, impedance: Floats, rating_mva: Floats) -> tuple[Mask, Floats]:
        """Which branches are switches, and their reactances.

        The slope of a rating has a rounding error of 1e-16 / (reactance² · rating), so a rated switch gets 10 times
        the reactance, and 100 times if its rating is small.
        """
        is_rated = (rating_mva > 0) & (rating_mva < 10 * self.typical_mva)
        factor = np.where(is_rated, np.where(rating_mva < self.typical_mva / 10, 100, 10), 1)
        is_switch = impedance < self.below * np.minimum(factor, 10)
        return is_switch, self.reactance * factor[is_switch]


LEAST_RATING_MVA = 0.01

Rating = Annotated[
    float, Field("Rating (MVA)", "The most that it may carry; inf is no limit.", above=0, may_be_infinite=True)
]


@dataclass(frozen=True, eq=False)
class Branches:
    row: Indices
    from_bus: Indices
    to_bus: Indices
    series: Complexes  # admittance
    charging: Floats
    from_shunt: Complexes  # admittance to ground at the from bus itself, which goes out of service with the branch
    to_shunt: Complexes
    tap: Complexes  # ratio and phase shift, at the from end
    rating: Floats  # infinite where there is no limit, like the angle limits
    is_blocked: Mask  # whether it may carry nothing. Its rating is then the least that an AC solve copes with
    rates_current: Mask  # whether the rating limits the current, and not the apparent power
    angle_min: Floats
    angle_max: Floats


def _suggested(network: Editable, mw: float) -> dict[str, float]:
    new_bus = network.case.bus[:, Bus.BUS_I].max() + 1
    return {"to_bus": new_bus, "reactance_pu": 0.05, "resistance_pu": 0.005, "rating_mva": 3 * mw}


class HasBranches(Editable):
    branches: Branches

    @edit(
        flag="new_branch",
        purpose="add a line",
        numbers=("from_bus", "to_bus", "reactance_pu", "resistance_pu", "rating_mva"),
        suggest=_suggested,
    )
    def with_new_branch(
        self,
        from_bus: BusNumber,
        to_bus: Annotated[int, Field("To bus, old or new", "A number that no bus has adds that bus too.")],
        *,
        reactance_pu: Annotated[float, Field("Reactance (p.u.)")],
        resistance_pu: Annotated[float, Field("Resistance (p.u.)", least=0)] = 0.0,
        charging_pu: Annotated[float, Field("Charging (p.u.)")] = 0.0,
        rating_mva: Rating = math.inf,
    ) -> Self:
        """With one more line, in the last row."""
        case, rating = self.case, 0.0 if rating_mva == math.inf else rating_mva
        old, new = sorted(bus_row(case, number) for number in (from_bus, to_bus))
        if old == new:
            raise InputError(f"A new branch needs two different buses, not bus {from_bus} twice.")
        row = [from_bus, to_bus, resistance_pu, reactance_pu, charging_pu, rating, 0, 0, 0, 0, 1, -360, 360]
        changed = with_row(case, "branch", row)
        if np.ndim(case.rates_current):
            changed = replace(changed, rates_current=np.append(case.rates_current, False))
        # A bus that was added belongs with the first bus that it is joined to.
        is_first = new >= len(case.bus) - case.added[0] and case.bus[new, Bus.BUS_I] not in case.branch[:, :2]
        if case.partition is not None and is_first:
            joined = np.where(np.arange(len(case.bus)) == new, case.partition[old], case.partition)
            changed = replace(changed, partition=joined)
        words = f"is added, with a reactance of {reactance_pu:g} p.u. and {_rated(rating)}"
        return self._changed(changed, f"{_title(changed, len(case.branch))} {words}.")

    @edit(flag="branch_out", purpose="switch off a branch", numbers=("branch",), fixed={"in_service": False})
    def with_branch(
        self,
        branch: RowNumber,
        *,
        in_service: InService | None = None,
        rating_mva: Rating | None = None,
        ratio: Ratio | None = None,
        shift_deg: Shift | None = None,
    ) -> Self:
        """With a branch switched off or on, or with another rating, ratio or phase shift.

        A rating of `math.inf` is no limit. A pair for `ratio` or `shift_deg` is a range for the optimum to choose in.
        """
        row, table = table_row("branch", self.case.branch, branch), self.case.branch.copy()
        words = switched_row(table[row], Branch.BR_STATUS, in_service)
        if rating_mva is not None:
            before, table[row, Branch.RATE_A] = table[row, Branch.RATE_A], 0 if rating_mva == math.inf else rating_mva
            words.append(f"has {_rated(table[row, Branch.RATE_A])} in place of {f'{before:g}' if before else 'none'}")
        ranges = self.case.side("branch_ranges")
        words += set_or_free(table[row], Branch.TAP, ranges[row, :2], ratio, "a ratio of {}")
        words += set_or_free(table[row], Branch.SHIFT, ranges[row, 2:], shift_deg, "a shift of {} degrees")
        if isinstance(shift_deg, tuple):
            # The flat start's angles follow the case's shift.
            table[row, Branch.SHIFT] = np.clip(table[row, Branch.SHIFT], *shift_deg)
        said = sentence(_title(self.case, row), words, "in_service, rating_mva, ratio or shift_deg")
        return self._changed(replace(self.case, branch=table).with_sides(branch_ranges=ranges), said)


def _rated(mva: float) -> str:
    return f"a rating of {mva:g} MVA" if mva else "no rating"


def _title(case: Case, row: int) -> str:
    return f"Branch {row + 1} ({case.branch[row, Branch.F_BUS]:.0f}–{case.branch[row, Branch.T_BUS]:.0f})"


def _columns(network: HasBranches) -> dict[str, Any]:
    column = network.case.branch.T
    return {
        "from_bus": column[Branch.F_BUS].astype(int),
        "to_bus": column[Branch.T_BUS].astype(int),
        "in_service": np.isin(np.arange(len(network.case.branch)), network.branches.row),
        "rating_mva": np.where(column[Branch.RATE_A], column[Branch.RATE_A], np.inf),
        "resistance_pu": column[Branch.BR_R],
        "reactance_pu": column[Branch.BR_X],
        "charging_pu": column[Branch.BR_B],
        "ratio": np.where(column[Branch.TAP], column[Branch.TAP], 1.0),
        "shift_deg": column[Branch.SHIFT],
        **range_columns(network.case, "branch_ranges", "ratio", "shift_deg"),
    }


BRANCH = Element("branch", "branches", "branch_name", lambda case: np.arange(len(case.branch)) + 1, _columns, _title)


def build_branches(case: Case, position: Indices, switches: Switches, notes: list[str]) -> Branches:
    rows, from_bus, to_bus = live_rows(case, case.branch, Branch.BR_STATUS, position)
    check_finite("branch", case.branch, rows, [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT])
    branch = case.branch[rows]

    is_blocked = np.isclose(branch[:, Branch.RATE_A], BLOCKED_MVA, atol=0)
    rating = np.where(is_blocked, LEAST_RATING_MVA, branch[:, Branch.RATE_A])

    impedance = np.asarray(branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X], dtype=complex)
    is_switch, reactance = switches.among(np.abs(impedance), rating)
    if is_switch.any():
        sizes = " or ".join(f"{each:g}" for each in np.unique(reactance))
        notes.append(
            f"Branches with no impedance, or next to none, get a reactance of {sizes} p.u.: "
            f"rows {listed(rows[is_switch] + 1)}."
        )
        impedance.imag[is_switch] = reactance

    check_range("branch", rows, np.zeros(len(rows)), rating, "flow")

    low, high = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
    unset = (low == 0) & (high == 0)
    low = np.where(unset | (low <= -360), -np.inf, low)
    high = np.where(unset | (high >= 360), np.inf, high)
    check_range("branch", rows, low, high, "angle difference")

    ratio = np.where(branch[:, Branch.TAP] == 0, 1.0, branch[:, Branch.TAP])
    shunts = as_complex(case.side("branch_shunts")[rows]).conj() / case.base_mva
    return Branches(
        row=rows,
        from_bus=from_bus,
        to_bus=to_bus,
        series=1 / impedance,
        charging=branch[:, Branch.BR_B],
        from_shunt=shunts[:, 0],
        to_shunt=shunts[:, 1],
        tap=ratio * np.exp(1j * np.radians(branch[:, Branch.SHIFT])),
        rating=np.where(rating == 0, np.inf, per_unit(case, rating)),
        is_blocked=is_blocked,
        rates_current=case.rates_current_at(rows),
        angle_min=np.radians(low),
        angle_max=np.radians(high),
    )


def branch_ends(network: Any) -> Indices:
    """For each row of the case's branches, its two nodes; -1 for a bus that is out of service."""
    numbers, order = network.case.branch[:, :2], np.argsort(network.buses.number)
    nodes = order[np.minimum(np.searchsorted(network.buses.number[order], numbers), len(order) - 1)]
    return np.where(network.buses.number[nodes] == numbers, nodes, -1)
