"""A regional grid of no real place: a 138 kV mesh under a 345 kV backbone, with longitude and latitude."""

import numpy as np

from ..network.case import case_from_fields
from ..network.columns import Branch, Bus
from ..network.network import Network, build_network
from .geometry import longitude_latitude, mesh, scatter
from .rows import BASE_MVA, branch_row, bus_row, cost_row, dc_flows, gen_row

SUBSTATIONS, HUBS, CITIES, SMALL_PLANTS = 270, 30, 6, 36
# Resistance, reactance and charging in p.u. per km, typical of overhead lines at each voltage.
LINE_138, LINE_345 = np.array([4.0e-4, 2.1e-3, 5.5e-4]), np.array([3.0e-5, 3.1e-4, 5.2e-3])
FUELS = ((4, 3), (11, 5), (19, 7), (27, 10), (36, 14))  # $/MWh at no output, and the rise to full output


def meshed(seed: int = 1) -> Network:
    rng = np.random.default_rng(seed)
    km = scatter(rng, SUBSTATIONS, 520, 360, choices=3)
    cities = scatter(rng, CITIES, 430, 280, choices=12)
    to_city = km[:, None] - cities
    km = km - (0.45 * to_city * np.exp(-((np.abs(to_city) / 55) ** 2))).sum(axis=1)
    distance = np.abs(km[:, None] - cities)
    area = distance.argmin(axis=1) + 1
    load = (9 + 45 * np.exp(-((distance.min(axis=1) / 35) ** 2))) * rng.lognormal(0, 0.3, SUBSTATIONS)

    hubs = [int(distance[:, 0].argmin())]
    while len(hubs) < HUBS:
        hubs.append(int(np.argmax(np.abs(km[:, None] - km[hubs]).min(axis=1) * load**0.35)))
    high = SUBSTATIONS + 1 + np.arange(HUBS)

    bus = [bus_row(index + 1, load[index], 138, area[index]) for index in range(SUBSTATIONS)]
    bus += [bus_row(number, 0, 345, area[hub]) for number, hub in zip(high, hubs, strict=True)]
    branch = [branch_row(i + 1, j + 1, *LINE_138 * 1.2 * abs(km[i] - km[j])) for i, j in mesh(rng, km, 1.3)]
    for i, j in mesh(rng, km[hubs], 1.4):
        branch.append(branch_row(high[i], high[j], *LINE_345 * 1.1 * abs(km[hubs[i]] - km[hubs[j]])))
    branch += [branch_row(number, hub + 1, 0.0005, 0.025) for number, hub in zip(high, hubs, strict=True)]

    plants = [(number, rng.uniform(250, 650), FUELS[index % len(FUELS)]) for index, number in enumerate(high[::2])]
    small = rng.choice(SUBSTATIONS, SMALL_PLANTS, replace=False) + 1
    plants += [(number, rng.uniform(30, 90), FUELS[rng.integers(2, len(FUELS))]) for number in small]
    gen = np.array([gen_row(number, capacity) for number, capacity, _ in plants])
    cost = [cost_row(price * rng.uniform(0.9, 1.1), rise, capacity) for _, capacity, (price, rise) in plants]

    # Rated for an even dispatch with a margin, the grid is feasible, and the cheapest dispatch congests it.
    buses, branches = np.array(bus), np.array(branch)
    buses[SUBSTATIONS, Bus.BUS_TYPE] = 3
    least = np.where(branches[:, Branch.F_BUS] > SUBSTATIONS, 400, 120)
    branches[:, Branch.RATE_A] = np.maximum(least, np.ceil(0.15 * np.abs(dc_flows(buses, gen, branches))) * 10)

    fields = {"baseMVA": BASE_MVA, "bus": buses, "gen": gen, "branch": branches, "gencost": cost}
    fields["bus_coordinates"] = longitude_latitude(np.concatenate([km, km[hubs]]), -99.5, 41.5)
    return build_network(case_from_fields("meshed", fields))
