"""Cost rows as functions of power in p.u., in $/h."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, Mask
from .columns import Cost, CostModel
from .errors import InputError

MAX_DEGREE = 10


@dataclass(frozen=True, eq=False)
class Costs:
    """Each unit costs its polynomial plus the highest of its segments' lines, if it has any."""

    polynomial: Floats  # one row a unit, constant term first
    segment_unit: Indices
    segment_slope: Floats
    segment_intercept: Floats

    def value(self, power: Floats) -> Floats:
        lines = self.segment_slope * power[self.segment_unit] + self.segment_intercept
        highest = np.full(len(power), -np.inf)
        np.maximum.at(highest, self.segment_unit, lines)
        smooth = np.polynomial.polynomial.polyval(power, self.polynomial.T, tensor=False)
        return smooth + np.where(np.isfinite(highest), highest, 0.0)

    def is_convex(self, lower: Floats, upper: Floats) -> Mask:
        """For each unit, between these powers. The highest of some lines always is."""
        convex = np.ones(len(lower), dtype=bool)
        for unit in np.flatnonzero(self.polynomial[:, 2:].any(axis=1)):
            curvature = np.polynomial.Polynomial(self.polynomial[unit]).deriv(2).trim()
            places = np.clip([-1e9, 1e9, *curvature.deriv().roots().real], lower[unit], upper[unit])
            convex[unit] = lower[unit] == upper[unit] or curvature(places).min() >= 0
        return convex

    @property
    def is_constant(self) -> bool:
        return not (self.polynomial[:, 1:].any() or self.segment_slope.any())


def linear_costs(slopes: Floats) -> Costs:
    polynomial = np.column_stack([np.zeros(len(slopes)), slopes])
    return Costs(polynomial, np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


def unit_costs(count: int) -> Floats:
    """The cost table that prices every generator at 1 $/MWh."""
    return np.tile([CostModel.POLYNOMIAL, 0, 0, 2, 1.0, 0], (count, 1))


def with_slopes(table: Floats, slopes: Floats) -> Floats:
    """A MATPOWER cost table whose first rows cost this many more $/MWh."""
    table = np.pad(table, ((0, 0), (0, max(Cost.COST + 2 - table.shape[1], 0))))
    for row, slope in zip(table, slopes, strict=False):
        count, numbers = int(row[Cost.NCOST]), row[Cost.COST :]
        if row[Cost.MODEL] == CostModel.PW_LINEAR:
            numbers[1 : 2 * count : 2] += slope * numbers[: 2 * count : 2]
        elif count < 2:
            row[Cost.NCOST], numbers[:2] = 2, (slope, numbers[0] * count)
        else:
            numbers[count - 2] += slope
    return table


def read_costs(table: Floats, rows: Indices, base_mva: float, name: str) -> tuple[Costs, list[str]]:
    """Read the given rows of a MATPOWER cost table. Also returns notes for the user."""
    polynomial = np.zeros((len(rows), MAX_DEGREE + 1))
    segments = [np.zeros((0, 3))]
    concave = []

    # Nearly all rows are sound polynomials, which are read together. Each of the others is looked at alone.
    given, is_read = table[rows], np.zeros(len(rows), dtype=bool)
    for count in range(1, min(MAX_DEGREE + 1, table.shape[1] - Cost.COST) + 1):
        terms = given[:, Cost.COST : Cost.COST + count]
        like = (given[:, Cost.MODEL] == CostModel.POLYNOMIAL) & (given[:, Cost.NCOST] == count)
        like &= np.isfinite(terms).all(axis=1)
        polynomial[like, :count], is_read[like] = terms[like, ::-1], True

    for unit, row in zip(np.flatnonzero(~is_read), rows[~is_read], strict=True):
        where = f"Row {row + 1} of {name}"
        numbers = _cost_numbers(table[row], where)
        if table[row, Cost.MODEL] == CostModel.POLYNOMIAL:
            coefficients = np.trim_zeros(numbers[::-1], "b")
            if len(coefficients) > MAX_DEGREE + 1:
                raise InputError(f"{where} is a polynomial of degree above {MAX_DEGREE}.")
            polynomial[unit, : len(coefficients)] = coefficients
            continue

        slope, intercept = _lines(numbers[0::2], numbers[1::2], where)
        if np.any(np.diff(slope) < -1e-3 * np.abs(slope).max()):
            concave.append(row + 1)
        if len(slope) == 1:
            polynomial[unit, :2] = intercept[0], slope[0]
        else:
            segments.append(np.column_stack([np.full(len(slope), unit), slope * base_mva, intercept]))

    polynomial *= base_mva ** np.arange(MAX_DEGREE + 1)
    degree = max(1, int(np.flatnonzero(polynomial.any(axis=0)).max(initial=0)))
    units, slopes, intercepts = np.concatenate(segments).T
    notes = []
    if concave:
        notes.append(
            f"{len(concave)} piecewise cost(s) in {name}, first in row {concave[0]}, are not convex: "
            "as in MATPOWER, the highest of the segments' lines counts."
        )
    return Costs(polynomial[:, : degree + 1], units.astype(int), slopes, intercepts), notes


def _cost_numbers(row: Floats, where: str) -> Floats:
    model, count = row[Cost.MODEL], row[Cost.NCOST]
    if model not in (CostModel.PW_LINEAR, CostModel.POLYNOMIAL):
        raise InputError(f"{where} has cost model {model:g}; it must be 1 (piecewise) or 2 (polynomial).")
    needed = count * (2 if model == CostModel.PW_LINEAR else 1)
    if not 0 <= needed <= len(row) - Cost.COST or count != int(count):
        raise InputError(f"{where} announces {count:g} terms but has {len(row) - Cost.COST} numbers for them.")
    numbers = row[Cost.COST : Cost.COST + int(needed)]
    if not np.isfinite(numbers).all():
        raise InputError(f"{where} holds a value that is not a finite number.")
    return numbers


def _lines(mw: Floats, dollars: Floats, where: str) -> tuple[Floats, Floats]:
    width, rise = np.diff(mw), np.diff(dollars)
    distinct = (width != 0) | (rise != 0)
    if len(mw) == 0 or np.any(width[distinct] <= 0):
        raise InputError(f"{where} needs piecewise points whose MW values increase.")
    if not distinct.any():
        return np.zeros(1), dollars[:1]
    slope = rise[distinct] / width[distinct]
    return slope, dollars[:-1][distinct] - slope * mw[:-1][distinct]
