"""The branch ends and shunts into which power leaves a bus."""

from dataclasses import dataclass

from ...network.arrays import Complexes, Floats, Indices
from ..problem.problem import Columns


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
