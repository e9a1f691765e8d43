"""Rebuild a network from its changed case, and say what the change did beyond itself.

Sums alone can prove that an island cannot balance, whatever its lines allow.
"""

from dataclasses import replace

import numpy as np

from .arrays import Floats, Indices, Mask
from .case import Case
from .columns import Gen, Store
from .elements.bus import has_load, named_buses
from .elements.rows import bus_rows
from .errors import Topic, listed
from .grid import Grid, build_grid


def changed(before: Grid, case: Case) -> tuple[Grid, list[str]]:
    # Costs that a change has brought to zero are zero. Only a case that came without any has its losses minimised.
    after, tripped = _without_stranded_generators(
        before, build_grid(_with_trips(case, np.zeros(len(case.gen), bool)), before.is_costless)
    )
    outdated = set(build_grid(before.case, before.is_costless).notes) - set(after.notes)
    found = [
        *tripped,
        *_split_off(before, after),
        *(each for each in _shortages(after) if each not in _shortages(before)),
    ]
    kept = [note for note in before.notes if note not in outdated and not _is_past(note, before, after)]
    notes = tuple(dict.fromkeys([*kept, *Topic.COUNTS.without(after.notes), *found]))
    return replace(after, notes=notes), found


def _with_trips(case: Case, trips: Mask) -> Case:
    """With just these generators tripped. Those that were tripped before are in service again."""
    if not (trips.any() or "gen_tripped" in case.sides):
        return case
    gen, flags = case.gen.copy(), np.zeros((len(case.gen), 1))
    gen[case.side("gen_tripped")[:, 0] > 0, Gen.GEN_STATUS] = 1
    gen[trips, Gen.GEN_STATUS], flags[trips] = 0, 1
    return replace(case, gen=gen).with_sides(gen_tripped=flags)


def _without_stranded_generators(before: Grid, after: Grid) -> tuple[Grid, list[str]]:
    """A generator that a change has cut off from all load trips, as its protection would make it."""
    case, generators, piece = after.case, after.generators, after.graph.pieces()
    takers = [
        np.flatnonzero(has_load(case)[after.buses.row]),
        generators.bus[generators.p_min < 0],
        after.batteries.bus,
        after.bids.bus,
    ]
    is_stranded = ~np.isin(piece[generators.bus], piece[np.concatenate(takers)])
    if is_stranded.all() or not is_stranded.any():
        return after, []

    # An island that the case always had is left as it is.
    earlier = np.full(len(case.bus), -1)
    earlier[before.buses.row] = before.graph.pieces()
    sizes_before = np.append(np.bincount(before.graph.pieces()), 0)[earlier[bus_rows(case, case.gen[:, Gen.GEN_BUS])]]
    has_shrunk = np.bincount(piece)[piece[generators.bus]] < sizes_before[generators.row]
    was_tripped = np.isin(generators.row, np.flatnonzero(before.case.side("gen_tripped")))
    rows, new = (generators.row[is_stranded & each] for each in (has_shrunk | was_tripped, has_shrunk & ~was_tripped))
    trips = np.isin(np.arange(len(case.gen)), rows)
    words = f"Cut off from all load, {'generators' if len(new) > 1 else 'generator'} {listed(new + 1, 12)}"
    found: list[str] = [Topic.TRIP.note(f"{words} {'trip' if len(new) > 1 else 'trips'}.")] * bool(len(new))
    return build_grid(_with_trips(case, trips), before.is_costless), found


def _is_past(note: str, before: Grid, after: Grid) -> bool:
    rejoined = Topic.SPLIT.covers(note) and after.buses.island.max() < before.buses.island.max()
    rejoined |= Topic.TRIP.covers(note) and "gen_tripped" not in after.case.sides
    return rejoined or (note in _shortages(before) and note not in _shortages(after))


def _split_off(before: Grid, after: Grid) -> list[str]:
    """Of each former island the largest part stays, and the others are split off."""
    found = []
    if len(after.case.bus) > len(before.case.bus):
        return []
    if len(gone := np.setdiff1d(before.buses.number, after.buses.number)):
        found.append(f"This cuts off {named_buses(gone)}, with no load.")
    _, old, new = np.intersect1d(before.buses.number, after.buses.number, return_indices=True)
    for island in np.unique(before.buses.island[old]):
        members = new[before.buses.island[old] == island]
        parts, sizes = np.unique(after.buses.island[members], return_counts=True)
        for part in np.delete(parts, np.argmax(sizes)):
            named = named_buses(after.buses.number[after.buses.island == part])
            found.append(Topic.SPLIT.note(f"This splits off an island: {named}."))
    return found


def _shortages(network: Grid) -> list[str]:
    """What makes a network infeasible whatever its lines allow. A solve finds the rest."""
    if len(network.snapshots) > 1:
        return []
    network = network.in_snapshot(0)
    buses, generators, base = network.buses, network.generators, network.base_mva
    found = []
    for island in np.flatnonzero(unbalanced_islands(network)[0]):
        inside = buses.island == island
        load, supplies = base * buses.load.real[inside].sum(), inside[generators.bus]
        most = base * (generators.p_max[supplies].sum() + buses.fixed.real[inside].sum())
        if not (supplies.any() or most):
            loaded = named_buses(buses.number[inside & (buses.load != 0)])
            found.append(
                f"The load of {load:,.5g} MW at {loaded} is stranded with no generator: the case is infeasible."
            )
        else:
            where = f"At {named_buses(buses.number[inside])} the" if buses.island.any() else "The"
            found.append(
                f"{where} load is {load:,.5g} MW, but at most {most:,.5g} MW can be generated: the case is infeasible."
            )
    return found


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
    takers = total(batteries.bus, charge) + total(network.bids.bus, network.bids.most)
    has_surplus = load < total(generators.bus, generators.p_min) - takers - MARGIN

    # Each of these takes power if it is positive, and gives it if it is negative. A DC line may do either.
    at = np.concatenate([every_bus, every_bus, *[branches.from_bus] * 3])
    conductance = np.concatenate(
        [buses.shunt, buses.current, branches.series, branches.from_shunt, branches.to_shunt]
    ).real
    ends = np.append(network.dc_lines.from_bus, network.dc_lines.to_bus)
    is_alone = total(ends, np.ones(len(ends))) == 0
    may_gain, may_lose = (total(at, np.maximum(sign * conductance, 0)) > 0 for sign in (-1, 1))
    return is_alone & is_short & ~may_gain, is_alone & has_surplus & ~may_lose
