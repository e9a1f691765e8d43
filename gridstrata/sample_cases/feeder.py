"""A radial feeder with rooftop solar at its far ends, and an engine for when power is dear."""

import numpy as np

from ..network.case import case_from_fields
from ..network.columns import Bus
from ..network.network import Network, build_network
from .rows import branch_row, bus_row, cost_row, gen_row

PARENTS = (1, 2, 3, 4, 5, 6, 3, 8, 9, 5, 11, 12, 2, 14, 15)  # of the buses from 2 on
UNITS = ((7, 0.3, 2, 2), (13, 0.2, 2, 2), (10, 0.5, 22, 30))  # the bus, the MW, the $/MWh and their rise


def feeder(seed: int = 1, size: float = 1.0) -> Network:
    """`size` multiplies every power."""
    rng = np.random.default_rng(seed)
    bus = np.array([bus_row(n, size * rng.uniform(0.05, 0.15) * (n > 1), 11, 1, band=0.05) for n in range(1, 17)])
    bus[0, [Bus.BUS_TYPE, Bus.VMAX, Bus.VMIN]] = 3, 1.03, 0.97
    lengths = rng.uniform(0.6, 1.4, len(PARENTS))
    lines = enumerate(zip(PARENTS, lengths, strict=True), 2)
    branch = [branch_row(parent, number, 0.016 * km, 0.02 * km, rating=2.5 * size) for number, (parent, km) in lines]
    units = [(1, 3.0, 30, 0), *UNITS]
    gen = [gen_row(at, size * mw) for at, mw, *_ in units]
    cost = [cost_row(price, rise, size * mw) for _, mw, price, rise in units]
    fields = {"baseMVA": 4.0 * size, "bus": bus, "gen": gen, "branch": branch, "gencost": cost}
    return build_network(case_from_fields("feeder", fields))
