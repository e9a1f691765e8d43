"""Squares of linear forms, which are all that a cone or a rating on linear flows needs."""

from dataclasses import dataclass

import numpy as np

from ....network.arrays import Complexes, Floats, Mask
from ...problem.problem import Pattern, sums
from .equations import NonlinearTerms


@dataclass(frozen=True, eq=False)
class Squares(NonlinearTerms):
    """|Σ coefficient·variable|², added to one row, and perhaps divided by the first variable. Both are convex."""

    coefficients: Complexes  # a line for each term
    is_divided: Mask

    def patterns(self) -> tuple[Pattern, Pattern]:
        width = self.variables.shape[1]
        first, second = (self.variables[:, pairs].ravel() for pairs in np.tril_indices(width))
        return (self.rows[:, 0].repeat(width), self.variables.ravel()), (first, second)

    def _parts(self, x: Floats) -> tuple[Complexes, Floats]:
        values = x[self.variables]
        return (self.coefficients * values).sum(axis=1), np.where(self.is_divided, values[:, 0], 1.0)

    def add_values(self, x: Floats, values: Floats) -> None:
        form, divisor = self._parts(x)
        values += sums(self.rows[:, 0], (form.real**2 + form.imag**2) / divisor, len(values))

    def jacobian(self, x: Floats, entries: Floats) -> None:
        form, divisor = self._parts(x)
        ratio = form / divisor
        slopes = 2 * (ratio.conj()[:, None] * self.coefficients).real
        slopes[:, 0] -= self.is_divided * (ratio.real**2 + ratio.imag**2)
        entries[:] = slopes.ravel()

    def hessian(self, x: Floats, multipliers: Floats, entries: Floats) -> None:
        """It is 2·Re(u·uᴴ)/divisor, where u is the coefficients less form/divisor in the first place."""
        (form, divisor), (first, second) = self._parts(x), np.tril_indices(self.variables.shape[1])
        u = self.coefficients.copy()
        u[:, 0] -= self.is_divided * form / divisor
        weight = 2 * multipliers[self.rows[:, 0]] / divisor
        # Where two places hold one variable, their entry is on the diagonal and brings its mirror image.
        twice = 1 + ((first != second) & (self.variables[:, first] == self.variables[:, second]))
        entries[:] = (twice * weight[:, None] * (u[:, first].conj() * u[:, second]).real).ravel()
