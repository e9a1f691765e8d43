"""Small cases, each with one awkward feature where a partition boundary meets it."""

import numpy as np
from driving import fields_of

from gridstrata.network.columns import Branch, Bus, Gen

TOWNS = {bus: (bus - 1) // 4 for bus in range(1, 13)}
TIE = 4  # the row of a line between the first two towns


def piecewise(fields):
    fields["gencost"] = np.array(
        [
            [1, 0, 0, 3, 0, 0, 120, 1800, 330, 9000],
            [2, 0, 0, 3, 0.05, 28, 0, 0, 0, 0],
            [1, 0, 0, 2, 0, 50, 160, 7000, 0, 0],
        ]
    )


def reactive_costs(fields):
    fields["gencost"] = np.vstack([fields["gencost"], [[2, 0, 0, 3, 0.05, 1, 0]] * 3])


def dispatchable_load(fields):
    load = fields["gen"][:1].copy()
    load[0, [Gen.GEN_BUS, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = 8, -60, 0, -20, 0
    fields["gen"] = np.vstack([fields["gen"], load])
    fields["gencost"] = np.vstack([fields["gencost"], [2, 0, 0, 3, 0.2, 45, 0]])


def dc_line(fields):
    fields["dcline"] = np.array([[1, 11, 1, 0, 0, 0, 0, 1, 1, 0, 80, -10, 10, -10, 10, 1, 0.01]])


def islands(fields):
    fields["branch"][[9, 14], Branch.BR_STATUS] = 0


def islands_joined_by_dc(fields):
    islands(fields)
    dc_line(fields)


def no_reference(fields):
    fields["bus"][0, Bus.BUS_TYPE] = 1


def two_references(fields):
    fields["bus"][7, [Bus.BUS_TYPE, Bus.VA]] = 3, -6


def zero_impedance(fields):
    fields["branch"][TIE, Branch.BR_R : Branch.BR_B + 1] = 0


def phase_shifter(fields):
    fields["branch"][TIE, [Branch.TAP, Branch.SHIFT, Branch.RATE_A]] = 1.03, -4, 60
    fields["bus"][7, [Bus.GS, Bus.BS]] = 2, 10


FEATURES = (
    *(piecewise, reactive_costs, dispatchable_load, dc_line, islands, islands_joined_by_dc),
    *(no_reference, two_references, zero_impedance, phase_shifter),
)


def with_features(*features):
    fields = fields_of("teaching")
    for feature in features:
        feature(fields)
    return fields
