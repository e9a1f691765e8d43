"""A grid small enough to follow by eye: three towns of four buses, with cheap, middling and dear power."""

import numpy as np

from ..network.case import case_from_fields
from ..network.network import Network, build_network
from .rows import BASE_MVA, branch_row, bus_row, cost_row, gen_row

TOWNS = (("Hydro", 12.0, 330.0), ("Mill", 28.0, 200.0), ("Port", 45.0, 160.0))  # name, $/MWh, MW
PLACES = ("plant", "east gate", "centre", "west gate")


def teaching(seed: int = 1) -> Network:
    rng = np.random.default_rng(seed)
    bus, gen, cost, branch, names = [], [], [], [], []

    def line(tail: int, head: int, reactance: float, rating: float) -> None:
        reactance *= rng.uniform(0.85, 1.15)
        branch.append(branch_row(tail, head, reactance / 8, reactance, 0.02, rating))

    for town, (name, price, capacity) in enumerate(TOWNS):
        plant, east, centre, west = range(4 * town + 1, 4 * town + 5)
        for number, place in zip((plant, east, centre, west), PLACES, strict=True):
            bus.append(bus_row(number, 0 if number == plant else round(rng.uniform(30, 55)), 230, town + 1))
            names.append(f"{name} {place}")
        gen.append(gen_row(plant, capacity))
        cost.append(cost_row(price, 20, capacity))

        for tail, head in ((plant, east), (east, centre), (centre, west), (west, plant)):
            line(tail, head, 0.05, 200)
        line(east, 4 * ((town + 1) % len(TOWNS)) + 4, 0.15, 150)

    bus[0][1] = 3
    fields = {"baseMVA": BASE_MVA, "bus": bus, "gen": gen, "branch": branch, "gencost": cost, "bus_name": names}
    fields["bus_partition"] = [[row[6]] for row in bus]
    return build_network(case_from_fields("teaching", fields))
