"""Whether a solution and its nodal prices meet the conditions of an optimum (Karush, Kuhn and Tucker).

At an optimum, the limits have multipliers μ ≥ 0 that cancel the Lagrangian's slope, and μ is zero wherever a limit
leaves room. A solved case holds no such multipliers, so they are fitted to both conditions by least squares. What the
best fit leaves of each condition is the result.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats
from .equations import Equations

ROUNDS = 12  # of choosing the limits that bind. Any choice gives a true result, and a poor one only a less sharp one
LEAST_ROOM = 1e-4  # Its square is the least price error that can be resolved, as a share of the price.


@dataclass(frozen=True)
class Optimality:
    """Both figures are zero at an optimum, and at no other point.

    Attributes:
        gap: In $/h, what the room at the limits is worth at their multipliers, and the imbalance at the prices.
        price_error: In $/MWh, the most by which a price fails to explain a generator's output, a voltage or an angle.
    """

    gap: float
    price_error: float


def optimality(equations: Equations) -> Optimality:
    loads, prices = np.abs(equations.loads), np.abs(equations.prices)
    price = float(prices @ loads / loads.sum() if loads.any() else prices.mean()) or 1.0
    # Each slope becomes a share of a price. A dear generator's is a share of its own marginal cost.
    sizes = np.where(equations.powers > 0, equations.powers * np.maximum(equations.local_prices, price), 1.0)

    excess = np.concatenate([limits.excess for limits in equations.limits])
    gradients = sparse.diags_array(1 / sizes) @ _gradients(equations)
    lengths = np.sqrt(gradients.power(2).sum(axis=0))
    lengths[lengths == 0] = 1.0
    gradients = sparse.csc_array(gradients @ sparse.diags_array(1 / lengths))

    # An error of some share of a price weighs as much as a gap of that share of what one bus pays.
    room = np.maximum(-excess / lengths / (price * (loads.mean() or 1.0)), LEAST_ROOM)
    slopes = equations.lagrangian / sizes
    multipliers = _fitted(gradients, slopes, room)

    imbalance = abs(np.vdot(equations.prices, equations.shortfall).real)
    error = np.abs(slopes + gradients @ multipliers).max()
    return Optimality(float(multipliers / lengths @ np.abs(excess) + imbalance), float(price * error))


def _gradients(equations: Equations) -> sparse.csc_array:
    """One column for each limit."""
    blocks = []
    for limits in equations.limits:
        columns = np.broadcast_to(np.arange(len(limits.excess)), limits.variables.shape)
        entries = limits.slopes.ravel(), (limits.variables.ravel(), columns.ravel())
        blocks.append(sparse.csc_array(entries, shape=(len(equations.powers), len(limits.excess))))
    return sparse.hstack(blocks, format="csc")


def _fitted(gradients: sparse.csc_array, slopes: Floats, room: Floats) -> Floats:
    """The μ ≥ 0 with the least ‖slopes + gradients·μ‖² + ‖room·μ‖², by a primal-dual active-set method."""
    binds, best, least = room < 1, np.zeros(len(room)), float(slopes @ slopes)
    for _ in range(ROUNDS):
        chosen, multipliers = gradients[:, binds], np.zeros(len(room))
        normal = sparse.csc_array(chosen.T @ chosen + sparse.diags_array(room[binds] ** 2))
        if binds.any():
            multipliers[binds] = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(-chosen.T @ slopes)
        helps = gradients.T @ (slopes + gradients @ multipliers) < 0
        before, binds = binds, np.where(binds, multipliers > 0, helps)

        multipliers = np.maximum(multipliers, 0)
        left = np.append(slopes + gradients @ multipliers, room * multipliers)
        if left @ left < least:
            best, least = multipliers, float(left @ left)
        if np.array_equal(before, binds):
            break
    return best
