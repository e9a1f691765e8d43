"""Newton's method on the balances, in polar form (Tinney and Hart, IEEE Trans. PAS 86(11), 1967)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...network.arrays import Complexes, Floats, Mask
from ..problem.problem import positions_of

TOLERANCE = 1e-8  # in p.u., as in MATPOWER
ROUNDING = 1e-15  # times a bus's admittance. Beside a closed switch, no voltages balance more exactly
MOST_STEPS, MOST_HALVINGS = 25, 8
# While a step cuts the error by this much, its factors serve the next one too.
KEEP_FACTORS = 0.02
# A grid's factors have no dense blocks, and its Jacobian seldom needs a pivot off the diagonal.
FOR_GRIDS = {"diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


@dataclass(frozen=True, eq=False)
class Balances:
    """What each bus draws at the voltages V: V·conj(Y·V) + current·|V| + fixed."""

    admittance: sparse.csr_array  # Y, with every diagonal entry stored
    current: Complexes
    fixed: Complexes

    def drawn(self, angle: Floats, voltage: Floats) -> Complexes:
        phasor = voltage * np.exp(1j * angle)
        return phasor * (self.admittance @ phasor).conj() + self.current * voltage + self.fixed


class Newton:
    """The active balances are met where the angle is free, and the reactive ones where the voltage is."""

    def __init__(self, balances: Balances, holds_angle: Mask, holds_voltage: Mask) -> None:
        self.balances, self.is_free, y = balances, ~np.append(holds_angle, holds_voltage), balances.admittance
        size, self.iterations = len(holds_angle), 0
        self._rows = np.repeat(np.arange(size), np.diff(y.indptr))
        self._diagonal = np.flatnonzero(self._rows == y.indices)
        self._allowed = np.tile(TOLERANCE + ROUNDING * np.abs(y.data[self._diagonal]), 2)[self.is_free]
        place = positions_of(np.flatnonzero(self.is_free), 2 * size)
        rows = np.concatenate([place[self._rows]] * 2 + [place[self._rows + size]] * 2)
        columns = np.concatenate([place[y.indices], place[y.indices + size]] * 2)
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._entries = rows[self._kept], columns[self._kept]
        self._order: Any = None
        self._lay_out(np.arange(len(self._allowed)))

    def solve(self, angle: Floats, voltage: Floats, is_damped: bool) -> tuple[Floats, Floats, bool]:
        """The angles and voltages with the least error that it finds, and whether they balance."""
        x, solver = np.append(angle, voltage), None
        errors = self._errors(x)
        best, least = x, (size := np.linalg.norm(errors))
        for _ in range(MOST_STEPS):
            if (np.abs(errors) <= self._allowed).all():
                return *np.split(x, 2), True  # type: ignore[return-value]
            try:
                solver = solver or self._factorised(x)
            except RuntimeError:  # it is singular
                break
            step, before, self.iterations = np.zeros(len(x)), size, self.iterations + 1
            step[self.is_free] = solver(errors)
            for halvings in range(MOST_HALVINGS if is_damped else 1):
                errors = self._errors(trial := x - step / 2**halvings)
                if (size := np.linalg.norm(errors)) < before:
                    break
            if not size < (before if is_damped else np.inf) or trial[len(angle) :].min() <= 0:
                break
            x, solver = trial, solver if size < KEEP_FACTORS * before else None
            best, least = (x, size) if size < least else (best, least)
        return *np.split(best, 2), False  # type: ignore[return-value]

    def _errors(self, x: Floats) -> Floats:
        drawn = self.balances.drawn(*np.split(x, 2))
        return np.append(drawn.real, drawn.imag)[self.is_free]

    def _factorised(self, x: Floats) -> Any:
        """The first factorisation finds an order of elimination, and the later ones are given it."""
        (angle, voltage), y = np.split(x, 2), self.balances.admittance
        phasor = voltage * np.exp(1j * angle)
        terms = phasor[self._rows] * (y.data * phasor[y.indices]).conj()
        by_angle, by_voltage, power = -1j * terms, terms / voltage[y.indices], np.add.reduceat(terms, y.indptr[:-1])
        by_angle[self._diagonal] += 1j * power
        by_voltage[self._diagonal] += power / voltage + self.balances.current
        slopes = np.concatenate([by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag])
        self._jacobian.data = slopes[self._source]
        if (order := self._order) is not None:
            ordered = splu(self._jacobian, "NATURAL", **FOR_GRIDS)
            return lambda errors: ordered.solve(errors[order[1]])[order[0]]
        factors = splu(self._jacobian, "MMD_AT_PLUS_A", **FOR_GRIDS)
        self._order = factors.perm_c, np.argsort(factors.perm_c)
        self._lay_out(factors.perm_c)
        return factors.solve

    def _lay_out(self, place: Any) -> None:
        """The Jacobian's pattern, with each unknown and its equation at that place."""
        entries = place[self._entries[0]], place[self._entries[1]]
        self._jacobian = sparse.csc_array((self._kept, entries), shape=(len(place),) * 2)
        self._source = self._jacobian.data
