"""Guess a network's typical price from its merit order, before anything is solved.

Capacity that is far dearer than the load calls for is left out. Where lines make it run after all, the guess is too
low, and the driver takes another from the solution.
"""

import numpy as np

from ....network.arrays import Floats
from ....network.costs import Costs
from ....network.network import Network

SLICES = 16  # of each generator's range
FINE_SLICES = 128  # A cost that first falls may turn steeply within a slice, just where the demand is met.
IDLE_ABOVE = 30.0  # times the marginal price
# Where the marginal generator is free, the costs that remain may all be idle. This bounds the guess, in $/MWh.
MOST_IF_FREE = 100.0


def typical_price(network: Network) -> float:
    """The mean slope of the costs, weighted by capacity, in $/h per p.u."""
    generators, load = network.generators, network.buses.net_load
    reach = float(np.abs(load).sum()) or 1.0
    for costs, lower, upper, demand in (
        (generators.p_cost, generators.p_min, generators.p_max, load.real.sum()),
        (generators.q_cost, generators.q_min, generators.q_max, load.imag.sum()),
    ):
        lower, upper = np.clip(lower, -reach, reach), np.clip(upper, -reach, reach)
        slope = _slopes(costs, lower, upper, 1e-6 * reach, SLICES)
        capacity = np.tile(np.maximum(upper, -lower), SLICES)
        marginal = _marginal(costs, lower, upper, 1e-6 * reach, demand, FINE_SLICES if (slope < 0).any() else SLICES)
        counts = (np.abs(slope) <= IDLE_ABOVE * marginal) | (marginal == 0)
        if (total := float(np.abs(slope[counts]) @ capacity[counts])) > 0:
            mean = total / float(capacity[counts].sum())
            return mean if marginal else min(mean, MOST_IF_FREE * network.base_mva)
    return network.base_mva


def _marginal(costs: Costs, lower: Floats, upper: Floats, step: float, demand: float, slices: int) -> float:
    """The size of the slope at which the merit order meets the demand."""
    slope, width = _slopes(costs, lower, upper, step, slices), np.tile((upper - lower) / slices, slices)
    order = np.argsort(slope, kind="stable")
    order = order[width[order] > 0] if width.any() else order
    last = min(int(np.searchsorted(lower.sum() + np.cumsum(width[order]), demand)), len(order) - 1)
    return float(abs(slope[order[last]]))


def _slopes(costs: Costs, lower: Floats, upper: Floats, step: float, slices: int) -> Floats:
    """At the beginning of every generator's first slice, then of every second one, and so on."""
    begins = (lower + share * (upper - lower) for share in np.arange(slices) / slices)
    return np.concatenate([(costs.value(begin + step) - costs.value(begin)) / step for begin in begins])
