"""How an agent's shared values follow its targets, S, and the damped inverse that the supervisor needs of it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ....network.arrays import Floats

POWER_STEPS = 10  # of the power method. They find an eigenvalue that is 3 times the others within 1e-4 of itself


@dataclass(frozen=True, eq=False)
class Curvature:
    """An agent's terms in the supervisor's system."""

    block: Floats  # the lower triangle of H, row by row
    pull: Floats


class DampedInverse:
    def __init__(self, matrix: Floats, is_convex: bool) -> None:
        """If the agent's problem is convex where it stands, only rounding can give S a negative eigenvalue."""
        self._matrix = np.asfortranarray(matrix)
        if not is_convex:
            self._flip()

    def _flip(self) -> None:
        """Make the negative eigenvalues positive, so that S + τI is positive definite."""
        values, modes = np.linalg.eigh(self._matrix, UPLO="U")
        self._matrix = np.asfortranarray((modes * np.abs(values)) @ modes.T)

    def _factor(self, shift: float) -> Floats | None:
        shifted = self._matrix.copy(order="F")
        np.einsum("ii->i", shifted)[:] += shift
        factor, failed = lapack.dpotrf(shifted, clean=False, overwrite_a=True)
        return None if failed else factor

    def softest(self) -> float:
        """The largest eigenvalue, closely enough where it stands out. A convex agent has none above 1."""
        mode, size = np.cos(np.arange(len(self._matrix))), 0.0
        for _ in range(POWER_STEPS if len(mode) else 0):
            mode = blas.dsymv(1 / (size or 1.0), self._matrix, mode)
            size = blas.dnrm2(mode)
        return size

    def curvature(self, error: Floats, damping: float) -> Curvature:
        """With W = (S + τI)⁻¹: H = W·(I − S), which is (1 + τ)·W − I, and W·e."""
        if len(error) == 0:
            return Curvature(error, error)
        if (factor := self._factor(damping)) is None:
            self._flip()
            factor = self._factor(damping)
        if factor is None:
            raise FloatingPointError("An agent's response is not a number.")
        inverse, _ = lapack.dpotri(factor, overwrite_c=True)
        pull = blas.dsymv(1.0, inverse, error)
        inverse *= 1 + damping
        np.einsum("ii->i", inverse)[:] -= 1
        return Curvature(lapack.dtrttp(inverse)[0], pull)
