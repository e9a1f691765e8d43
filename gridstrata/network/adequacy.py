"""Prove from sums alone that an island cannot balance, whatever its lines allow."""

import numpy as np

from .arrays import Floats, Indices, Mask
from .columns import Store
from .grid import Grid

MARGIN = 1e-5  # in p.u. A smaller shortage is left to the solvers, whose tolerances may cover it.


def cannot_balance(network: Grid) -> bool:
    """Whether an island of this snapshot has more load than supply, or has too much supply and no way to lose it."""
    return bool(np.any(unbalanced_islands(network)))


def unbalanced_islands(network: Grid) -> tuple[Mask, Mask]:
    """For each island, whether it must be short of power, and whether it must have a surplus."""
    buses, generators, branches, batteries = network.buses, network.generators, network.branches, network.batteries
    island, every_bus = buses.island, np.arange(len(buses.row))

    def total(at: Indices, values: Floats) -> Floats:
        return np.bincount(island[at], values, island.max() + 1).astype(float)

    table = batteries.table / network.base_mva
    charge, discharge = table[:, Store.CHARGE] - table[:, Store.LEAST_DISCHARGE], table[:, Store.DISCHARGE]
    load = total(every_bus, buses.net_load.real)
    is_short = load > total(generators.bus, generators.p_max) + total(batteries.bus, discharge) + MARGIN
    has_surplus = load < total(generators.bus, generators.p_min) - total(batteries.bus, charge) - MARGIN

    # Each of these takes power if it is positive, and gives it if it is negative. A DC line may do either.
    at = np.concatenate([every_bus, every_bus, *[branches.from_bus] * 3])
    conductance = np.concatenate(
        [buses.shunt, buses.current, branches.series, branches.from_shunt, branches.to_shunt]
    ).real
    ends = np.append(network.dc_lines.from_bus, network.dc_lines.to_bus)
    is_alone = total(ends, np.ones(len(ends))) == 0
    may_gain, may_lose = (total(at, np.maximum(sign * conductance, 0)) > 0 for sign in (-1, 1))
    return is_alone & is_short & ~may_gain, is_alone & has_surplus & ~may_lose
