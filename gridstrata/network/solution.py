"""A solution of a network's power flow, its prices where they are determined, and the solved case that holds it.

An island has a price only if something in it can answer a small change of load in either direction: a source within
its limits, or losses, which move with the voltages. Otherwise a whole range of prices fits the optimum, and a solver
returns an arbitrary one of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complexes, Floats, Indices, Mask
from .case import NO_POLICY, Case
from .columns import Branch, Bus, BusType, DcLine, Gen
from .costs import unit_costs, with_slopes
from .elements.generator import with_generator_row
from .elements.rows import bus_rows
from .network import Network


@dataclass(frozen=True, eq=False)
class Solution:
    """For what is in service in one period, in p.u. and radians. What the formulation does not have is None.

    Prices are in $/h per p.u., active + j·reactive.
    """

    generation: Complexes
    dc_sent: Floats
    dc_reactive: Floats  # one row for the from ends, one for the to ends
    price: Complexes
    has_reactive: bool
    battery: Floats  # rows for what is charged, what is discharged, and the energy
    served: Floats  # of each bid
    ratio: Floats  # of each branch, like the shift, whether it was chosen or not
    shift: Floats
    susceptance: Floats  # of each bus's own shunt
    angle: Floats | None = None
    voltage: Floats | None = None
    flows: Complexes | None = None  # into each branch, at its from and its to end; None if the phasors give them

    @property
    def tap(self) -> Complexes:
        return self.ratio * np.exp(1j * self.shift)

    @property
    def magnitudes(self) -> Floats:
        return np.ones(len(self.price)) if self.voltage is None else self.voltage


def branch_flows(network: Network, solution: Solution) -> tuple[Complexes, Complexes]:
    """The power into each branch at its from end and at its to end, in MVA."""
    branches, base = network.branches, network.base_mva
    if solution.flows is not None:
        return base * solution.flows[0], base * solution.flows[1]
    assert solution.angle is not None
    phasor = solution.magnitudes * np.exp(1j * solution.angle)
    near, far = phasor[branches.from_bus] / solution.tap, phasor[branches.to_bus]
    through = branches.series * (near - far)
    charging = 0.5j * branches.charging
    at_from = near * (through + charging * near).conj() + np.abs(near * solution.tap) ** 2 * branches.from_shunt.conj()
    return base * at_from, base * far * ((charging + branches.to_shunt) * far - through).conj()


def rated_flows(network: Network, solution: Solution) -> Floats:
    """What a rating limits at the from ends and at the to ends: the MVA, or the current as MVA at 1 p.u."""
    voltages = solution.magnitudes[np.array([network.branches.from_bus, network.branches.to_bus])]
    return np.abs(branch_flows(network, solution)) / voltages**network.branches.rates_current


def dc_received(network: Network, solution: Solution) -> Floats:
    return solution.dc_sent * (1 - network.dc_lines.loss_share) - network.dc_lines.fixed_loss


def losses(network: Network, solution: Solution) -> float:
    """The MW that are lost in branches, DC lines and shunts."""
    in_shunts = network.case.bus[network.buses.row, Bus.GS] @ solution.magnitudes**2
    in_dc_lines = network.base_mva * (solution.dc_sent - dc_received(network, solution)).sum()
    return float(np.real(branch_flows(network, solution)).sum() + in_dc_lines + in_shunts)


def emitted(network: Network, solution: Solution) -> Floats:
    """By each generator, in t/h."""
    return network.case.side("gen_co2")[network.generators.row, 0] * network.base_mva * solution.generation.real


def solved_case(network: Network, solution: Solution) -> Case:
    """Every row of the input in its order, with the repairs that the notes name. What is out of service is idle.

    A battery's power is part of its bus's load. Bids are dispatchable loads, after the generators.
    """
    case, base = network.case, network.base_mva

    bus = _with_results(case.bus, Bus.LAM_P, Bus.MU_VMIN)
    rows = network.buses.row
    bus[rows, Bus.VM] = solution.magnitudes
    bus[rows, Bus.VA] = 0 if solution.angle is None else np.degrees(solution.angle)
    np.add.at(bus[:, Bus.PD], rows[network.batteries.bus], base * (solution.battery[0] - solution.battery[1]))
    bus[rows, Bus.LAM_P], bus[rows, Bus.LAM_Q] = solution.price.real / base, solution.price.imag / base
    free = network.controls.shunts.at
    bus[rows[free], Bus.BS] = base * solution.susceptance[free]
    kinds = np.where(network.buses.is_reference, BusType.REF, np.maximum(bus[rows, Bus.BUS_TYPE], BusType.PQ))
    bus[:, Bus.BUS_TYPE] = BusType.NONE
    bus[rows, Bus.BUS_TYPE] = kinds

    gen = case.gen[:, : Gen.MU_PMAX].copy()
    rows = network.generators.row
    gen[:, Gen.PG] = gen[:, Gen.QG] = 0
    gen[rows, Gen.PG], gen[rows, Gen.QG] = base * solution.generation.real, base * solution.generation.imag
    gen[rows, Gen.VG] = solution.magnitudes[network.generators.bus]

    branch = _with_results(case.branch, Branch.PF, Branch.QT)
    at_from, at_to = branch_flows(network, solution)
    branch[network.branches.row, Branch.PF :] = np.column_stack([at_from.real, at_from.imag, at_to.real, at_to.imag])
    rows, reactance = network.branches.row, (1 / network.branches.series).imag
    is_switch = ~np.isclose(branch[rows, Branch.BR_X], reactance, atol=0)
    branch[rows[network.branches.is_blocked], Branch.RATE_A] = (
        base * network.branches.rating[network.branches.is_blocked]
    )
    branch[rows[is_switch], Branch.BR_X] = 10 ** np.round(np.log10(reactance[is_switch]))

    ratios, shifts = network.controls.ratios.at, network.controls.shifts.at
    branch[rows[ratios], Branch.TAP] = solution.ratio[ratios]
    branch[rows[shifts], Branch.SHIFT] = np.degrees(solution.shift[shifts])

    dcline, lines = case.dcline[:, : DcLine.LOSS1 + 1].copy(), network.dc_lines
    dcline[:, DcLine.PF : DcLine.QT + 1] = 0
    dcline[:, DcLine.BR_STATUS] = np.isin(np.arange(len(dcline)), lines.row)
    powers = base * np.array([solution.dc_sent, dc_received(network, solution), *solution.dc_reactive])
    voltages = solution.magnitudes[np.array([lines.from_bus, lines.to_bus])]
    dcline[lines.row, DcLine.PF : DcLine.VT + 1] = np.concatenate([powers, voltages]).T
    gencost = unit_costs(len(gen)) if network.is_costless else case.gencost
    case = replace(case, bus=bus, gen=gen, branch=branch, dcline=dcline, gencost=gencost)
    for (number, most, price, *_), at, served in zip(
        case.bids[network.bids.row], network.bids.bus, solution.served, strict=True
    ):
        case = with_generator_row(
            case, [number, -base * served, 0, 0, 0, solution.magnitudes[at], base, 1, 0, -most], price
        )
    return replace(case, bids=case.bids[:0])


def for_matpower(network: Network, solution: Solution, slack: Complexes) -> tuple[Case, list[str]]:
    """The solved case in MATPOWER's own terms, so that it solves the same problem, and remarks.

    `slack` is what each bus in service has bought, in p.u.
    """
    case, remarks = solved_case(network, solution), []
    bus, gen, branch, dcline, rows = case.bus, case.gen, case.branch, case.dcline, network.buses.row

    if slack.any():
        bus[rows, Bus.PD : Bus.QD + 1] -= network.base_mva * np.column_stack([slack.real, slack.imag])
        remarks.append(f"The {network.base_mva * np.abs(slack).sum():.4g} MVA of slack are taken off the buses' loads.")
    if "bus_generation" in case.sides:
        bus[:, Bus.PD : Bus.QD + 1] -= case.side("bus_generation")
        remarks.append("Fixed generation is taken off its buses' loads.")
    if "bus_admittance" in case.sides:
        bus[:, Bus.GS : Bus.BS + 1] += case.side("bus_admittance") * [1, -1]
        remarks.append("Loads of constant admittance are part of their buses' shunts.")
    if "branch_shunts" in case.sides:
        live, shunts = network.branches.row, case.side("branch_shunts")[network.branches.row]
        for end, drawn in enumerate(np.hsplit(shunts, 2)):
            at = bus_rows(case, branch[live, end])
            np.add.at(bus[:, Bus.GS : Bus.BS + 1], at, drawn * [1, -1])
            branch[live, Branch.PF + 2 * end : Branch.QF + 2 * end + 1] -= drawn * bus[at, Bus.VM, None] ** 2
        remarks.append("The iron losses and the shunts of the branches in service are part of their buses' shunts.")
    if "bus_current" in case.sides:
        # A parabola that touches the load's line at the solved voltage.
        halves, voltage = case.side("bus_current")[rows] / 2, solution.magnitudes[:, None]
        bus[rows, Bus.PD : Bus.QD + 1] += halves * voltage
        bus[rows, Bus.GS : Bus.BS + 1] += halves / voltage * [1, -1]
        remarks.append("Loads of constant current are split into a load and a shunt that agree at the solved voltage.")
    if network.branches.rates_current.any():
        voltages = solution.magnitudes[np.array([network.branches.from_bus, network.branches.to_bus])]
        flows = rated_flows(network, solution)
        most, is_current = flows.max(axis=0), network.branches.rates_current
        factor = (flows * voltages).max(axis=0) / np.maximum(most, 1e-9)
        branch[network.branches.row, Branch.RATE_A] *= np.where(is_current & (most >= 1e-6), factor, 1.0)
        remarks.append("Ratings were limits on the current, and are the MVA that those allow at the solved voltages.")
    if len(network.bids.row):
        remarks.append(f"The generators after row {len(network.case.gen)} are the bids, as dispatchable loads.")
    if case.sides.keys() & {"branch_ranges", "bus_ranges"}:
        remarks.append("The ratios, shifts and shunts that were free are fixed at their values in this solution.")
    if network.emissions.is_capped:
        remarks.append(f"The cap of {case.co2_policy[0]:g} t on emissions is no part of this file.")
    if price := case.co2_policy[1]:
        case = replace(case, gencost=with_slopes(case.gencost, price * case.side("gen_co2")[:, 0]))
        remarks.append("The price of emissions is part of the generators' costs.")
    if case.security is not None:
        remarks.append("The outages are no part of this file, and its prices include what they cost.")
    if (shift := 1 - bus[:, Bus.BUS_I].min()) > 0:
        for table, columns in ((bus, 1), (gen, 1), (branch, 2), (dcline, 2)):
            table[:, :columns] += shift
        remarks.append(f"MATPOWER numbers buses from 1, so each number here is {shift:.0f} more than in the run.")
    return replace(case, sides={}, rates_current=False, co2_policy=NO_POLICY, security=None), remarks


def _with_results(table: Floats, first: int, last: int) -> Floats:
    """The input columns and empty result columns; an earlier solution's multipliers would mislead."""
    return np.pad(table[:, :first], ((0, 0), (0, last + 1 - first)))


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
    bids, (shunted, low, high) = network.bids, network.controls.shunts
    p_room = np.append(p_room, np.minimum(solution.served, bids.most - solution.served))
    active = is_determined(network.graph.pieces(), answers, np.append(generators.bus, bids.bus), p_room)
    shunt_room = np.minimum(solution.susceptance[shunted] - low, high - solution.susceptance[shunted])
    sources = np.concatenate([generators.bus, ends, shunted]), np.concatenate([q_room, dc_room, shunt_room])
    reactive = is_determined(buses.island, np.abs(used.imag) + np.abs(slack.imag), *sources)
    return np.where(active, solution.price.real, np.nan), np.where(
        reactive & solution.has_reactive, solution.price.imag, np.nan
    )
