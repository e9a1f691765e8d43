"""The power that leaves a bus into a branch end or shunt, with its exact derivatives."""

from dataclasses import dataclass

import numpy as np

from ...network.arrays import Complexes, Floats, Indices
from ..problem.problem import Columns

# The ten distinct pairs of (θ near, θ far, V near, V far), in the order of the Hessian's entries.
PAIRS = np.array([(0, 0), (1, 1), (0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 2), (2, 3), (3, 3)]).T
NEAR_VOLTAGE_TWICE = 7


@dataclass(frozen=True, eq=False)
class Ends(Columns):
    """S = conj(own)·Vi² + conj(mutual)·Vi·Vj·exp(j(θi − θj)), one term of (30b) and (30c)."""

    variables: Indices  # one row an end: θi, θj, Vi, Vj
    own: Complexes
    mutual: Complexes
    p_row: Indices
    q_row: Indices
    limit_row: Indices  # -1 where there is no rating
    limit_weight: Floats  # that row is limit_weight·|S|² + limit_sag·(1 − Vi²)
    limit_sag: Floats  # 0 unless the rating is on the current, which allows less power at a lower voltage


class Flows:
    """All ends at one point."""

    def __init__(self, ends: Ends, x: Floats) -> None:
        near_angle, far_angle, self.near, self.far = x[ends.variables.T]
        self.own = ends.own.conj()
        self.turned = ends.mutual.conj() * np.exp(1j * (near_angle - far_angle))

        own_part, mutual_part = self.own * self.near, self.turned * self.far
        self.power = self.near * (own_part + mutual_part)
        by_angle = 1j * self.near * mutual_part
        self.gradient = np.array([by_angle, -by_angle, 2 * own_part + mutual_part, self.turned * self.near])

    def curvature(self, weights: Complexes) -> Floats:
        """The second derivatives of Re(weights)·P + Im(weights)·Q, one row for each of PAIRS."""
        mutual = weights.conj() * self.turned
        angles = mutual.real * self.near * self.far
        near, far = mutual.imag * self.far, mutual.imag * self.near
        own = 2 * (weights.conj() * self.own).real
        return np.array([-angles, -angles, angles, -near, -far, near, far, own, mutual.real, np.zeros(len(own))])
