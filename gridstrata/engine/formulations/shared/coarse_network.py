"""The coarse network as data, (31): admittances and loads add up, and every generator stays."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ....network.arrays import Indices
from ....network.elements.branch import Branches
from ....network.elements.bus import Buses
from ....network.network import Network
from .terms import admittances


def coarse_network(network: Network, coarse_of: Indices) -> Network:
    """Coarse nodes are numbered from 1. It states the same problem that the general rule derives."""
    buses, branches, dc_lines = network.buses, network.branches, network.dc_lines
    count = np.bincount(coarse_of)
    first = np.unique(coarse_of, return_index=True)[1]

    def total(groups: Indices, values: Any) -> Any:
        summed = np.zeros(len(count), dtype=values.dtype)
        np.add.at(summed, groups, values)
        return summed

    # Buses keep the differences of their flat start's angles, which takes that much off each phase shift.
    flat = total(coarse_of, buses.angle) / count
    offset = buses.angle - flat[coarse_of]
    tap = branches.tap * np.exp(-1j * (offset[branches.from_bus] - offset[branches.to_bus]))

    tails, heads = coarse_of[branches.from_bus], coarse_of[branches.to_bus]
    inside = tails == heads
    as_shunt = admittances(replace(branches, from_bus=tails, to_bus=heads, tap=tap))[0].sum(axis=0)

    references = total(coarse_of, buses.is_reference.astype(int))
    merged = Buses(
        row=buses.row[first],
        number=np.arange(1, len(count) + 1),
        load=total(coarse_of, buses.load),
        fixed=total(coarse_of, buses.fixed),
        current=total(coarse_of, buses.current),
        shunt=total(coarse_of, buses.shunt) + total(tails[inside], as_shunt[inside]),
        v_min=total(coarse_of, buses.v_min) / count,
        v_max=total(coarse_of, buses.v_max) / count,
        island=buses.island[first],
        is_reference=references > 0,
        angle=flat,
    )

    # As in the general rule, a line keeps its limits only where nothing around it is merged.
    beside_merged = count > 1
    beside_merged[np.concatenate([tails[count[heads] > 1], heads[count[tails] > 1]])] = True
    free = np.where(beside_merged[tails] | beside_merged[heads], np.inf, -np.inf)
    moved = replace(
        branches,
        from_bus=tails,
        to_bus=heads,
        tap=tap,
        rating=np.maximum(branches.rating, free),
        angle_min=np.minimum(branches.angle_min, -free),
        angle_max=np.maximum(branches.angle_max, free),
    )
    return replace(
        network,
        buses=merged,
        batteries=replace(network.batteries, bus=coarse_of[network.batteries.bus]),
        generators=replace(network.generators, bus=coarse_of[network.generators.bus]),
        branches=Branches(*(getattr(moved, column.name)[~inside] for column in fields(Branches))),
        dc_lines=replace(dc_lines, from_bus=coarse_of[dc_lines.from_bus], to_bus=coarse_of[dc_lines.to_bus]),
    )
