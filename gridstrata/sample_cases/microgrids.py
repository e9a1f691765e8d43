"""Radial feeders with solar and dispatchable units on a meshed backbone. Each is a partition of its own."""

import numpy as np

from ..network.case import case_from_fields
from ..network.columns import Bus
from ..network.errors import InputError
from ..network.network import Network, build_network
from .geometry import longitude_latitude, mesh, scatter
from .rows import branch_row, bus_row, cost_row, gen_row

BASE_MVA = 1.0
BUSES_EACH, BRANCHES_OUT = 13, 3
SPACING_KM = 6.0
MOST = 2000


def microgrids(count: int = 12, seed: int = 1) -> Network:
    if not 2 <= count <= MOST:
        raise InputError(f"There can be 2 to {MOST:,} microgrids, not {count:,}.")
    rng = np.random.default_rng(seed)
    width = SPACING_KM * np.sqrt(count)
    centres = scatter(rng, count, 1.3 * width, width, choices=40)
    bus, gen, cost, branch, km, names = [], [], [], [], [], []

    def unit(number: int, capacity: float, price: float, rise: float) -> None:
        gen.append(gen_row(number, capacity))
        cost.append(cost_row(price, rise, capacity))

    for grid, centre in enumerate(centres):
        head = grid * BUSES_EACH + 1
        bus.append(bus_row(head, 0, 33, grid + 1, band=0.05))
        km.append(centre)
        names.append(f"Microgrid {grid + 1} connection")

        heading = rng.uniform(0, 2 * np.pi)
        for place in range(1, BUSES_EACH):
            # Three feeders leave the connection; a bus hangs on the one before it, or forks from the one before that.
            depth, arm = divmod(place - 1, BRANCHES_OUT)
            forks = depth > 1 and rng.random() < 0.4
            parent = head + (place - BRANCHES_OUT * (1 + forks) if depth else 0)
            angle = heading + 2 * np.pi * arm / BRANCHES_OUT + (rng.choice([-1, 1]) if forks else rng.normal(0, 0.25))
            km.append(km[parent - 1] + 0.09 * SPACING_KM * np.exp(1j * angle))
            bus.append(bus_row(head + place, rng.uniform(0.08, 0.25), 11, grid + 1, band=0.05))
            names.append(f"Microgrid {grid + 1} feeder {arm + 1}.{depth + 1}")
            length = rng.uniform(0.7, 1.3)
            branch.append(branch_row(parent, head + place, 0.004 * length, 0.006 * length, rating=3))

        sunshine = rng.uniform(0.1, 0.7)
        sites = head + 1 + rng.permutation(BUSES_EACH - 1)
        for site in sites[:3]:
            unit(site, sunshine * rng.uniform(0.8, 1.2), 2, 2)
        unit(sites[3], rng.uniform(1.6, 2.2), rng.uniform(55, 85), 50)
        if grid % 6 == 0:
            unit(head, 3, 45, 40)

    for i, j in mesh(rng, centres, 1.35):
        length = abs(centres[i] - centres[j])
        branch.append(branch_row(i * BUSES_EACH + 1, j * BUSES_EACH + 1, 0.002 * length, 0.012 * length, rating=4))

    buses = np.array(bus)
    buses[0, Bus.BUS_TYPE] = 3
    fields = {"baseMVA": BASE_MVA, "bus": buses, "gen": gen, "branch": branch, "gencost": cost, "bus_name": names}
    fields["bus_coordinates"] = longitude_latitude(np.array(km), 134.0, -23.0)
    fields["bus_partition"] = buses[:, [Bus.BUS_AREA]]
    return build_network(case_from_fields("microgrids", fields))
