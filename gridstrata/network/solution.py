"""A solution of a network's power flow, and the solved case that holds it."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complexes, Floats
from .case import Case
from .columns import Branch, Bus, DcLine, Gen
from .network import Network


@dataclass(frozen=True, eq=False)
class Solution:
    """For what is in service, in p.u. and radians. Prices are in $/h per p.u., active + j·reactive."""

    angle: Floats
    voltage: Floats
    generation: Complexes
    dc_sent: Floats
    dc_reactive: Floats  # one row for the from ends, one for the to ends
    price: Complexes


def branch_flows(network: Network, solution: Solution) -> tuple[Complexes, Complexes]:
    """The power into each branch at its from end and at its to end, in MVA."""
    branches = network.branches
    phasor = solution.voltage * np.exp(1j * solution.angle)
    near, far = phasor[branches.from_bus] / branches.tap, phasor[branches.to_bus]
    through = branches.series * (near - far)
    charging = 0.5j * branches.charging
    base = network.base_mva
    return base * near * (through + charging * near).conj(), base * far * (charging * far - through).conj()


def dc_received(network: Network, solution: Solution) -> Floats:
    return solution.dc_sent * (1 - network.dc_lines.loss_share) - network.dc_lines.fixed_loss


def solved_case(network: Network, solution: Solution) -> Case:
    """Every row of the input in its order. What is out of service carries no power."""
    case, base = network.case, network.base_mva

    bus = _with_results(case.bus, Bus.LAM_P, Bus.LAM_Q)
    rows = network.buses.row
    bus[rows, Bus.VM], bus[rows, Bus.VA] = solution.voltage, np.degrees(solution.angle)
    bus[rows, Bus.LAM_P], bus[rows, Bus.LAM_Q] = solution.price.real / base, solution.price.imag / base

    gen = case.gen[:, : Gen.MU_PMAX].copy()
    rows = network.generators.row
    gen[:, Gen.PG] = gen[:, Gen.QG] = 0
    gen[rows, Gen.PG], gen[rows, Gen.QG] = base * solution.generation.real, base * solution.generation.imag
    gen[rows, Gen.VG] = solution.voltage[network.generators.bus]

    branch = _with_results(case.branch, Branch.PF, Branch.QT)
    at_from, at_to = branch_flows(network, solution)
    branch[network.branches.row, Branch.PF :] = np.column_stack([at_from.real, at_from.imag, at_to.real, at_to.imag])

    dcline, lines = case.dcline[:, : DcLine.LOSS1 + 1].copy(), network.dc_lines
    dcline[:, DcLine.PF : DcLine.QT + 1] = 0
    powers = base * np.array([solution.dc_sent, dc_received(network, solution), *solution.dc_reactive])
    voltages = solution.voltage[np.array([lines.from_bus, lines.to_bus])]
    dcline[lines.row, DcLine.PF : DcLine.VT + 1] = np.concatenate([powers, voltages]).T
    return replace(case, bus=bus, gen=gen, branch=branch, dcline=dcline)


def _with_results(table: Floats, first: int, last: int) -> Floats:
    """The input columns and empty result columns; an earlier solution's multipliers would mislead."""
    return np.pad(table[:, :first], ((0, 0), (0, last + 1 - first)))
