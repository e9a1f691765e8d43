"""The nonlinear terms: the power into a branch end or a shunt, and the squares that a cone or a rating needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ....network.arrays import Complexes, Floats, Indices, Mask
from ....network.elements.branch import Branches
from ...problem.coarse import Coarse, groups
from ...problem.problem import Pattern, sums
from ...solver import kernels
from .equations import NonlinearTerms


def admittances(branches: Branches, is_loop: Mask | None = None) -> tuple[Complexes, Complexes]:
    """The own and the mutual admittance of each branch's π model: a row for its from end, and one for its to end."""
    series, tap = branches.series, branches.tap
    total = series + 0.5j * branches.charging
    own = np.array([total / np.abs(tap) ** 2 + branches.from_shunt, total + branches.to_shunt])
    mutual = np.array([-series / tap.conj(), -series / tap])
    return as_shunts(own, mutual, branches.from_bus == branches.to_bus if is_loop is None else is_loop)


def as_shunts(own: Complexes, mutual: Complexes, is_loop: Mask) -> tuple[Complexes, Complexes]:
    """With one voltage at both its ends, a branch is a shunt."""
    return own + mutual * is_loop, mutual * ~is_loop


@dataclass(frozen=True, eq=False)
class Ends(NonlinearTerms):
    """S = conj(own)·Vi² + conj(mutual)·Vi·Vj·exp(j(θi − θj)), one term of (30b) and (30c).

    The variables are θi, θj, Vi and Vj. The rows are the two balances and the rating, if there is one.
    """

    own: Complexes
    mutual: Complexes
    limit_weight: Floats  # the rating's row is limit_weight·|S|² + limit_sag·(1 − Vi²)
    limit_sag: Floats  # 0 unless the rating is on the current, which allows less power at a lower voltage

    def times(self, factors: Mask) -> Self:
        return replace(self, own=self.own * factors, mutual=self.mutual * factors)

    def turned(self, coarse: Coarse) -> Self:
        """By the differences that the angles keep within their coarse nodes."""
        across = coarse.offsets[self.variables[:, 0]] - coarse.offsets[self.variables[:, 1]]
        return replace(self, mutual=self.mutual * np.exp(-1j * across))

    def merged(self, coarse: Coarse) -> Self:
        """Parallel ends add up unless they are rated."""
        ends = self.turned(coarse).moved(coarse.variable_of, coarse.row_at)
        first, group = groups(ends.variables[:, 0], ends.variables[:, 1], ends.rows[:, 2])
        own, mutual = (
            sums(group, each.real, len(first)) + 1j * sums(group, each.imag, len(first))
            for each in as_shunts(ends.own, ends.mutual, ends.variables[:, 0] == ends.variables[:, 1])
        )
        return replace(ends.take(first), own=own, mutual=mutual)

    @cached_property
    def _rated(self) -> Indices:
        return np.flatnonzero(self.rows[:, 2] >= 0)

    def patterns(self) -> tuple[Pattern, Pattern]:
        rated, variables, width = self._rated, self.variables, self.variables.shape[1]
        rows = np.concatenate([self.rows[:, :2].repeat(width), self.rows[rated, 2].repeat(width)])
        first, second = (variables[:, pairs].ravel() for pairs in np.tril_indices(width))
        return (rows, np.concatenate([np.tile(variables, 2), variables[rated]], axis=None)), (first, second)

    def _flows(self, x: Floats) -> Floats:
        """A solver asks for values and both derivatives at the same point, so the last is kept."""
        kept: dict[str, Any] = vars(self)
        if kept.get("_x") != (key := x.tobytes()):
            kept["_x"], kept["_last"] = key, self._worked_out(np.frombuffer(key))
        return kept["_last"]

    def _worked_out(self, x: Floats) -> Floats:
        found = np.empty((len(self.own), 8))
        kernels.flows.powers(x, self.variables, self.own, self.mutual, found)
        return found

    def add_values(self, x: Floats, values: Floats) -> None:
        kernels.flows.add_values(self._flows(x), self.rows, self.limit_weight, self.limit_sag, values)

    def jacobian(self, x: Floats, entries: Floats) -> None:
        balances, limits = entries[: 8 * len(self.own)].reshape(-1, 8), entries[8 * len(self.own) :].reshape(-1, 4)
        kernels.flows.jacobian(self._flows(x), self.rows, self.limit_weight, self.limit_sag, balances, limits)

    def hessian(self, x: Floats, multipliers: Floats, entries: Floats) -> None:
        given = self._flows(x), self.rows, self.limit_weight, self.limit_sag, multipliers
        kernels.flows.hessian(*given, entries.reshape(-1, 10))


@dataclass(frozen=True, eq=False)
class TappedEnds(Ends):
    """The same with a ratio r and a shift φ as a fifth and a sixth variable.

    S = conj(own)·Vi²·rᵃ + conj(shunt)·Vi² + conj(mutual)·Vi·Vj·rᵇ·exp(j(θi − θj + c·φ)). Where only one of r and φ is
    free, Vi or θi stands in the other's place, with powers of 0.
    """

    shunt: Complexes
    powers: Floats  # a, b and c

    def merged(self, coarse: Coarse) -> Self:
        return self.turned(coarse).moved(coarse.variable_of, coarse.row_at)

    def held_in(self, coarse: Coarse) -> Indices:
        """The coarse network's voltages say nothing of a ratio. Within a node, a shift only drives a current round.

        A feeder's ratio, which the to end owns, stays free: it is all that lets the head keep its voltage.
        """
        (near, far), node = coarse.variable_of[self.variables[:, :2].T], coarse.fine.variables.node[self.variables]
        is_own = node[:, 4] == np.where(self.powers[:, 0] != 0, node[:, 0], node[:, 1])
        is_held = np.column_stack([(self.powers[:, 1] != 0) & is_own, (self.powers[:, 2] != 0) & (near == far)])
        return self.variables[:, 4:][is_held]

    def _worked_out(self, x: Floats) -> Floats:
        found = np.empty((len(self.own), 9))
        kernels.taps.parts(x, self.variables, self.own, self.shunt, self.mutual, self.powers, found)
        return found

    def add_values(self, x: Floats, values: Floats) -> None:
        kernels.taps.add_values(self._flows(x), self.rows, self.limit_weight, self.limit_sag, values)

    def jacobian(self, x: Floats, entries: Floats) -> None:
        balances, limits = entries[: 12 * len(self.own)].reshape(-1, 12), entries[12 * len(self.own) :].reshape(-1, 6)
        given = self._flows(x), self.powers, self.rows, self.limit_weight, self.limit_sag
        kernels.taps.jacobian(*given, balances, limits)

    def hessian(self, x: Floats, multipliers: Floats, entries: Floats) -> None:
        given = self._flows(x), self.powers, self.variables, self.rows, self.limit_weight, self.limit_sag
        kernels.taps.hessian(*given, multipliers, entries.reshape(-1, 21))


@dataclass(frozen=True, eq=False)
class Shunts(NonlinearTerms):
    """−B·V², which a chosen susceptance adds to its bus's reactive balance. The variables are B and V."""

    def patterns(self) -> tuple[Pattern, Pattern]:
        return (self.rows[:, 0].repeat(2), self.variables.ravel()), (
            self.variables[:, 1].repeat(2),
            self.variables.ravel(),
        )

    def add_values(self, x: Floats, values: Floats) -> None:
        susceptance, voltage = x[self.variables].T
        values -= sums(self.rows[:, 0], susceptance * voltage**2, len(values))

    def jacobian(self, x: Floats, entries: Floats) -> None:
        susceptance, voltage = x[self.variables].T
        entries[0::2], entries[1::2] = -(voltage**2), -2 * susceptance * voltage

    def hessian(self, x: Floats, multipliers: Floats, entries: Floats) -> None:
        entries[:] = (-2 * multipliers[self.rows] * x[self.variables[:, ::-1]]).ravel()


@dataclass(frozen=True, eq=False)
class Squares(NonlinearTerms):
    """|Σ coefficient·variable|², added to one row, and perhaps divided by the first variable. Both are convex."""

    coefficients: Complexes  # a line for each term
    is_divided: Mask

    def times(self, factors: Mask) -> Self:
        return replace(self, coefficients=self.coefficients * factors[:, None])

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
