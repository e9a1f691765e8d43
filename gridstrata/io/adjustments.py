"""What other tools' networks need to become a MATPOWER case that is the same network, and solves well."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..network.arrays import Complexes, Floats, Indices
from ..network.case import Case
from ..network.columns import Branch, Bus, BusType, Gen
from ..network.elements.rows import check_tables
from ..network.errors import listed
from .assembly import INNER_VOLTAGES

VOLTAGE_BAND = (0.9, 1.1)
VECTOR_GROUP_DEGREES = 30


def adjusted(case: Case, load_mw: float | None = None) -> Case:
    """`load_mw` chooses the base in place of the case's own load, so that all periods of a day have one."""
    check_tables(case)
    return _without_vector_groups(_with_voltage_limits(_rebased(case, load_mw)))


def with_branch_conductance(case: Case, conductance: Floats) -> Case:
    return with_terminal_shunts(case, conductance / 2 + 0j, conductance / 2 + 0j)


def with_terminal_shunts(case: Case, at_from: Complexes, at_to: Complexes) -> Case:
    """With these admittances of the branches' own, in p.u. That of the from end lies behind the tap."""
    ratio = np.where(case.branch[:, Branch.TAP] == 0, 1, case.branch[:, Branch.TAP])
    power = case.base_mva * np.column_stack([at_from / ratio**2, at_to]).conj()
    return case.with_sides(branch_shunts=case.side("branch_shunts") + power.view(float))


def _end_rows(case: Case) -> Indices:
    order = np.argsort(case.bus[:, Bus.BUS_I])
    return order[np.searchsorted(case.bus[order, Bus.BUS_I], case.branch[:, :2])]


def size_of(case: Case) -> float:
    """The MW that its buses take or give, whatever the dispatch."""
    return float(np.abs(case.bus[:, Bus.PD] - case.side("bus_generation")[:, 0]).sum())


def _rebased(case: Case, load_mw: float | None) -> Case:
    """A base of 1 MVA is these tools' default for any size of network. ρ and the tolerances need a fitting one."""
    load = size_of(case) if load_mw is None else load_mw
    if case.base_mva != 1 or not load > 10:
        return case
    base = 100.0 if load > 100 else 10.0
    branch = case.branch.copy()
    branch[:, Branch.BR_R : Branch.BR_X + 1] *= base
    branch[:, Branch.BR_B] /= base
    return replace(case, base_mva=base, branch=branch)


def _with_voltage_limits(case: Case) -> Case:
    """With no upper limit, least losses would be found at an endless voltage."""
    free = ~(case.bus[:, Bus.VMAX] < 2)
    if not free.any():
        return case
    bus = case.bus.copy()
    # Where every source holds its voltage, the power flow decides the others, and a band could only forbid it.
    sources = np.isin(
        bus[:, Bus.BUS_I],
        case.gen[(case.gen[:, Gen.GEN_STATUS] > 0) & (case.gen[:, Gen.QMIN] < case.gen[:, Gen.QMAX]), Gen.GEN_BUS],
    )
    band = INNER_VOLTAGES if np.all(bus[sources, Bus.VMIN] == bus[sources, Bus.VMAX]) else VOLTAGE_BAND
    bus[free, Bus.VMAX] = np.maximum(band[1], bus[free, Bus.VMIN])
    bus[free & ~(bus[:, Bus.VMIN] > 0), Bus.VMIN] = band[0]
    note = "Buses without voltage limits are held within {} to {} p.u.: ".format(*band)
    return replace(case, bus=bus, notes=(*case.notes, f"{note}{listed(bus[free, Bus.BUS_I].astype(int))}."))


def _without_vector_groups(case: Case) -> Case:
    """Shifts such as a Dyn5's 150° move no power where they cancel around every loop, but ruin a flat start."""
    live = np.flatnonzero(case.branch[:, Branch.BR_STATUS])
    hours = np.nan_to_num(np.round(case.branch[live, Branch.SHIFT] / VECTOR_GROUP_DEGREES), posinf=0, neginf=0)
    if not hours.any():
        return case

    # One extra node, joined to every reference bus, lets a single search reach all islands.
    size, (tails, heads) = len(case.bus), _end_rows(case)[live].T
    roots = np.flatnonzero(case.bus[:, Bus.BUS_TYPE] == BusType.REF)
    pairs = np.append(tails, np.full(len(roots), size)), np.append(heads, roots)
    links = sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(size + 1, size + 1))
    order, parent = breadth_first_order(links, size, directed=False)
    delay = dict(zip(zip(tails, heads, strict=True), hours, strict=True))
    lag = np.zeros(size + 1)
    for node in order[1:]:
        lag[node] = lag[parent[node]] + delay.get((parent[node], node), -delay.get((node, parent[node]), 0))

    limits = np.abs(case.branch[live, Branch.ANGMIN : Branch.ANGMAX + 1])
    is_limited = ((limits > 0) & (limits < 360)).any(axis=1)
    if np.any((lag[heads] - lag[tails] - hours) % 12) or np.any(is_limited & (hours != 0)):
        return case
    branch = case.branch.copy()
    branch[live, Branch.SHIFT] -= VECTOR_GROUP_DEGREES * hours
    ranges = {name: case.side(name) for name in ("branch_ranges", "branch_offered_ranges")}
    for table in ranges.values():
        table[live, 2:] -= (VECTOR_GROUP_DEGREES * hours * (table[live, 2] < table[live, 3]))[:, None]
    note = "Transformers' vector groups (shifts in steps of 30°) move no power here, and are left out of the angles."
    return replace(case, branch=branch, notes=(*case.notes, note)).with_sides(**ranges)
