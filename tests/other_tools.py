"""How far another tool's own power flow is from balancing our tables of its network."""

import numpy as np
import pandapower as pp
from pypower.api import makeYbus
from scipy.sparse.linalg import spsolve

from gridstrata.network.columns import Branch, Bus, Gen


def admittances(network):
    """By PYPOWER, from the tables, over the buses in service."""
    case, row_of = network.case, dict(zip(network.buses.number, range(network.graph.size), strict=True))
    bus, branch = case.bus[network.buses.row].copy(), case.branch[network.branches.row].copy()
    bus[:, Bus.BUS_I], branch[:, :2] = np.arange(len(bus)), np.vectorize(row_of.get, otypes=[float])(branch[:, :2])
    branch[np.hypot(*branch[:, Branch.BR_R : Branch.BR_X + 1].T) < 1e-12, Branch.BR_X] = 1e-5
    bus[:, Bus.GS : Bus.BS + 1] += case.side("bus_admittance")[network.buses.row] * [1, -1]
    for end, shunts in enumerate(np.hsplit(case.side("branch_shunts")[network.branches.row], 2)):
        np.add.at(bus[:, Bus.GS : Bus.BS + 1], branch[:, end].astype(int), shunts * [1, -1])
    return makeYbus(case.base_mva, bus, branch)[0].tocsr()


def needed(network, phasors):
    """The MVA that each bus needs from generators and DC lines. Buses with no phasor need none, and get theirs."""
    matrix, unknown, buses = admittances(network), np.isnan(phasors), network.buses
    for turn in range(20 * unknown.any()):
        taken = (buses.net_load[unknown] / phasors[unknown]).conj() if turn else 0
        phasors[unknown] = spsolve(
            matrix[unknown][:, unknown].tocsc(), -matrix[unknown][:, ~unknown] @ phasors[~unknown] - taken
        )
    return network.base_mva * (phasors * (matrix @ phasors).conj() + buses.net_load + buses.current * np.abs(phasors))


def without_vector_groups(network, phasors):
    """Turn each bus by the steps of 30° that were left out, found along the branches."""
    if not any("vector groups" in note for note in network.notes):
        return phasors
    branches, kv = network.branches, network.case.bus[network.buses.row, Bus.BASE_KV]
    pairs = [*zip(branches.from_bus, branches.to_bus, branches.tap, strict=True)]
    pairs += [(head, tail, 1 / tap) for tail, head, tap in pairs]
    done, turned = network.buses.is_reference.copy(), phasors.copy()
    while todo := [pair for pair in pairs if done[pair[0]] and not done[pair[1]]]:
        for near, far, tap in todo:
            if np.isnan(phasors[far]):
                turned[far] = turned[near] / tap
            elif kv[near] == kv[far] and not np.isnan(phasors[near]):
                turned[far] = phasors[far] * turned[near] / phasors[near]
            else:
                hours = np.round(np.degrees(np.angle(turned[near] / tap / phasors[far])) / 30)
                turned[far] = phasors[far] * np.exp(1j * np.radians(30 * hours))
            done[far] = True
    return np.where(np.isnan(phasors), np.nan, turned)


def off_pandapower(net, network):
    """In MVA, at the worst bus."""
    is_priced = bool(len(net.poly_cost) + len(net.pwl_cost))
    pp.runpp(net, numba=False, voltage_depend_loads=not is_priced, max_iteration=50)
    position = dict(zip(network.buses.number, range(network.graph.size), strict=True))
    merged, results = net._pd2ppc_lookups["bus"], net.res_bus
    position_of_row = {merged[index]: place for index, place in position.items() if index in net.bus.index}
    phasors = np.full(network.graph.size, np.nan, complex)
    for index, place in position.items():
        if index in net.bus.index:
            phasors[place] = results.vm_pu[index] * np.exp(1j * np.radians(results.va_degree[index]))
    inner = np.flatnonzero(np.isin(np.arange(len(phasors)), network.generators.bus) & np.isnan(phasors))
    for place, ward in zip(inner, net.res_xward[net.xward.in_service].itertuples(), strict=True):
        phasors[place] = ward.vm_internal_pu * np.exp(1j * np.radians(ward.va_internal_degree))

    left = needed(network, without_vector_groups(network, phasors))
    left[inner] = left[inner].real
    for table, sign in (("ext_grid", 1), ("gen", 1), ("sgen", 1), ("load", -1), ("storage", -1)):
        dispatched = net[table].reindex(columns=["controllable"]).controllable.eq(True) | (table in ("ext_grid", "gen"))
        for index in net[table].index[dispatched & net[table].in_service]:
            if (place := position_of_row.get(merged[net[table].bus[index]])) is not None:
                left[place] -= sign * complex(*net[f"res_{table}"].loc[index, ["p_mw", "q_mvar"]])
    for line in net.dcline.join(net.res_dcline, rsuffix="_result")[net.dcline.in_service].itertuples():
        left[position_of_row[merged[line.from_bus]]] += complex(line.p_from_mw, line.q_from_mvar)
        left[position_of_row[merged[line.to_bus]]] += complex(line.p_to_mw, line.q_to_mvar)
    assert len(position_of_row) == len({merged[index] for index in results.index[results.vm_pu.notna()]})
    return np.abs(left).max()


def off_stored_voltages(network, phasors=None):
    """As the error of voltage, in p.u., that would explain the worst bus's imbalance."""
    bus, gen = network.case.bus[network.buses.row], network.case.gen[network.generators.row]
    left = needed(network, bus[:, Bus.VM] * np.exp(1j * np.radians(bus[:, Bus.VA])) if phasors is None else phasors)
    np.subtract.at(left, network.generators.bus, gen[:, Gen.PG] + 1j * gen[:, Gen.QG])
    # A file need not store what its generators give in reactive power, or the swing bus at all.
    left[network.generators.bus] = left[network.generators.bus].real
    left[network.buses.is_reference] = 0
    return (np.abs(left) / network.base_mva / np.abs(admittances(network).diagonal())).max()
