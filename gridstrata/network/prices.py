"""Where a nodal price is determined.

An island has a price only if something in it can answer a small change of load in either direction: a source within
its limits, or losses, which move with the voltages. Otherwise a whole range of prices fits the optimum, and a solver
returns an arbitrary one of them.
"""

import numpy as np

from .arrays import Complexes, Floats, Indices, Mask
from .network import Network
from .solution import Solution, branch_flows

MARGIN = 1e-3  # of an island's load. A source that is closer to its limit than this counts as on it


def determined_prices(network: Network, solution: Solution, slack: Complexes, least: float) -> tuple[Floats, Floats]:
    """The active and the reactive prices, NaN where there is none. An island without load has the margin `least`."""
    buses, generators, lines = network.buses, network.generators, network.dc_lines
    used = buses.shunt.conj() * solution.magnitudes**2 + buses.current * solution.magnitudes
    np.add.at(used, network.branches.from_bus, sum(branch_flows(network, solution)) / network.base_mva)
    used *= solution.voltage is not None

    def is_determined(island: Indices, answers: Floats, at: Indices, room: Floats) -> Mask:
        load = np.bincount(island, np.abs(buses.net_load))
        answer = np.bincount(island, answers)
        np.maximum.at(answer, island[at], room)
        return (answer > np.where(load > 0, np.minimum(MARGIN * load, least), least))[island]

    power, ends = solution.generation, np.concatenate([lines.from_bus, lines.to_bus])
    p_room = np.minimum(power.real - generators.p_min, generators.p_max - power.real)
    q_room = np.minimum(power.imag - generators.q_min, generators.q_max - power.imag)
    dc_room = np.minimum(solution.dc_reactive - lines.q_min, lines.q_max - solution.dc_reactive).ravel()

    # A DC line carries active power alone, so it joins islands for the active price only.
    answers = np.abs(used.real) + np.abs(slack.real)
    np.add.at(answers, network.batteries.bus, solution.battery[:2].sum(axis=0))
    active = is_determined(network.graph.pieces(), answers, generators.bus, p_room)
    sources = np.append(generators.bus, ends), np.append(q_room, dc_room)
    reactive = is_determined(buses.island, np.abs(used.imag) + np.abs(slack.imag), *sources)
    return np.where(active, solution.price.real, np.nan), np.where(
        reactive & solution.has_reactive, solution.price.imag, np.nan
    )
