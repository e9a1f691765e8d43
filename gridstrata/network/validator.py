"""Check a solved case from its tables alone.

This shares no code with the model, not even the conversion to per unit, so that a fault there cannot hide.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .case import Case
from .columns import Branch, Bus, Cost, DcLine, Gen


@dataclass(frozen=True)
class Validation:
    """The cost in $/h, and the worst breach of each kind of constraint; 0 where there is none."""

    cost: float
    imbalance_mva: float
    overload_mva: float
    generation_mva: float
    voltage_pu: float
    angle_degrees: float

    def holds(self, mva: float = 0.1) -> bool:
        powers = max(self.imbalance_mva, self.overload_mva, self.generation_mva)
        return powers <= mva and self.voltage_pu <= 1e-5 and self.angle_degrees <= 1e-2


def validate(case: Case) -> Validation:
    live = case.bus[case.bus[:, Bus.BUS_TYPE] != 4]
    place = {number: index for index, number in enumerate(live[:, Bus.BUS_I])}
    volts = live[:, Bus.VM] * np.exp(1j * np.radians(live[:, Bus.VA]))
    shunts = (live[:, Bus.GS] - 1j * live[:, Bus.BS]) * live[:, Bus.VM] ** 2
    surplus = -(live[:, Bus.PD] + 1j * live[:, Bus.QD]) - shunts
    if case.current is not None:
        surplus -= (case.current[case.bus[:, Bus.BUS_TYPE] != 4] @ [1, 1j]) * live[:, Bus.VM]

    cost, generation, overload, angle = 0.0, [0.0], [0.0], [0.0]
    for index, gen in enumerate(case.gen):
        if gen[Gen.GEN_STATUS] > 0 and gen[Gen.GEN_BUS] in place:
            surplus[place[gen[Gen.GEN_BUS]]] += complex(gen[Gen.PG], gen[Gen.QG])
            generation.append(_outside(gen[Gen.PG], gen[Gen.PMIN], gen[Gen.PMAX]))
            generation.append(_outside(gen[Gen.QG], gen[Gen.QMIN], gen[Gen.QMAX]))
            if gen[Gen.PC1] != gen[Gen.PC2]:
                along = (gen[Gen.PG] - gen[Gen.PC1]) / (gen[Gen.PC2] - gen[Gen.PC1])
                low, high = (1 - along) * gen[Gen.QC1MIN : Gen.QC1MAX + 1] + along * gen[Gen.QC2MIN : Gen.QC2MAX + 1]
                generation.append(_outside(gen[Gen.QG], low, high))
            for row, power in zip(case.gencost[index :: len(case.gen)], gen[Gen.PG : Gen.QG + 1], strict=False):
                cost += _cost(row, power)

    for index, line in enumerate(case.dcline):
        if line[DcLine.BR_STATUS] and line[DcLine.F_BUS] in place and line[DcLine.T_BUS] in place:
            sent = line[DcLine.PF]
            received = sent - line[DcLine.LOSS0] - line[DcLine.LOSS1] * sent
            surplus[place[line[DcLine.F_BUS]]] += complex(-sent, line[DcLine.QF])
            surplus[place[line[DcLine.T_BUS]]] += complex(received, line[DcLine.QT])
            generation.append(_outside(sent, line[DcLine.PMIN], line[DcLine.PMAX]))
            cost += _cost(case.dclinecost[index], sent) if len(case.dclinecost) else 0.0

    for branch in case.branch:
        if branch[Branch.BR_STATUS] and branch[Branch.F_BUS] in place and branch[Branch.T_BUS] in place:
            ends = [place[branch[Branch.F_BUS]], place[branch[Branch.T_BUS]]]
            flows = case.base_mva * volts[ends] * (_two_port(branch) @ volts[ends]).conj()
            np.subtract.at(surplus, ends, flows)
            if branch[Branch.RATE_A] > 0:
                overload.append(np.abs(flows / volts[ends] ** case.rates_current).max() - branch[Branch.RATE_A])
            low, high = branch[Branch.ANGMIN], branch[Branch.ANGMAX]
            if low or high:
                angle.append(_outside(live[ends[0], Bus.VA] - live[ends[1], Bus.VA], low, high))

    voltage = np.maximum(live[:, Bus.VMIN] - live[:, Bus.VM], live[:, Bus.VM] - live[:, Bus.VMAX])
    worst = (np.max(values, initial=0) for values in (np.abs(surplus), overload, generation, voltage, angle))
    return Validation(float(cost), *map(float, worst))


def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high)


def _two_port(branch: Floats) -> Floats:
    """The admittance matrix of an ideal transformer followed by a π section."""
    series = 1 / (complex(branch[Branch.BR_R], branch[Branch.BR_X]) or 1e-5j)
    section = series * np.array([[1, -1], [-1, 1]]) + 0.5j * branch[Branch.BR_B] * np.eye(2)
    turns = np.diag([np.exp(-1j * np.radians(branch[Branch.SHIFT])) / (branch[Branch.TAP] or 1), 1])
    return turns.conj() @ section @ turns


def _cost(row: Floats, power: float) -> float:
    count = int(row[Cost.NCOST])
    if row[Cost.MODEL] == 2:
        return float(np.polyval(row[Cost.COST : Cost.COST + count], power))
    points = row[Cost.COST : Cost.COST + 2 * count].reshape(-1, 2)
    pairs = zip(points, points[1:], strict=False)
    lines = [y0 + (y1 - y0) / (x1 - x0) * (power - x0) for (x0, y0), (x1, y1) in pairs if x1 > x0]
    return float(max(lines, default=points[0, 1]))
