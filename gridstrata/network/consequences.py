"""Rebuild a network from its changed case, and say what the change did beyond itself."""

from dataclasses import replace

import numpy as np

from .build import build_grid
from .case import Case
from .checks import listed
from .grid import COUNTS, Grid


def changed(before: Grid, case: Case) -> tuple[Grid, list[str]]:
    # Costs that a change has brought to zero are zero. Only a case that came without any has its losses priced.
    after = build_grid(case, before.is_costless and np.array_equal(case.gencost, before.case.gencost))
    outdated = set(build_grid(before.case, before.is_costless).notes) - set(after.notes)
    found = [*_split_off(before, after), *(each for each in _shortages(after) if each not in _shortages(before))]
    kept = [note for note in before.notes if note not in outdated and not _is_past(note, before, after)]
    notes = tuple(dict.fromkeys([*kept, *(note for note in after.notes if not note.startswith(COUNTS)), *found]))
    return replace(after, notes=notes), found


def _is_past(note: str, before: Grid, after: Grid) -> bool:
    rejoined = note.startswith("This splits off") and after.buses.island.max() < before.buses.island.max()
    return rejoined or (note in _shortages(before) and note not in _shortages(after))


def _split_off(before: Grid, after: Grid) -> list[str]:
    """Of each former island the largest part stays, and the others are split off."""
    found = []
    if len(after.case.bus) > len(before.case.bus):
        return []
    if len(gone := np.setdiff1d(before.buses.number, after.buses.number)):
        found.append(f"This cuts off {_buses(gone)}, with no load and no generator.")
    _, old, new = np.intersect1d(before.buses.number, after.buses.number, return_indices=True)
    for island in np.unique(before.buses.island[old]):
        members = new[before.buses.island[old] == island]
        parts, sizes = np.unique(after.buses.island[members], return_counts=True)
        for part in np.delete(parts, np.argmax(sizes)):
            found.append(f"This splits off an island: {_buses(after.buses.number[after.buses.island == part])}.")
    return found


def _shortages(network: Grid) -> list[str]:
    """What makes a network infeasible whatever its lines allow. A solve finds the rest."""
    if network.periods:
        return []
    buses, generators, base = network.buses, network.generators, network.base_mva
    group, found = network.graph.pieces(), []
    for piece in range(group.max() + 1):
        inside = group == piece
        load, supplies = base * buses.load.real[inside].sum(), inside[generators.bus]
        if not supplies.any() and buses.load[inside].any():
            loaded = _buses(buses.number[inside & (buses.load != 0)])
            found.append(
                f"The load of {load:,.5g} MW at {loaded} is stranded with no generator: the case is infeasible."
            )
        elif load > (most := base * generators.p_max[supplies].sum()):
            where = f"At {_buses(buses.number[inside])} the" if group.any() else "The"
            found.append(
                f"{where} load is {load:,.5g} MW, but at most {most:,.5g} MW can be generated: the case is infeasible."
            )
    return found


def _buses(numbers: np.ndarray) -> str:
    return f"{'buses' if len(numbers) > 1 else 'bus'} {listed(numbers, 12)}"
