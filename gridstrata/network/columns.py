"""MATPOWER's table columns under MATPOWER's names, counted from zero."""

from enum import IntEnum


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX, RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(10, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
    PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
    QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)


class BusType(IntEnum):
    PQ, PV, REF, NONE = range(1, 5)


class CostModel(IntEnum):
    PW_LINEAR, POLYNOMIAL = range(1, 3)


class Store(IntEnum):
    """Our own table of batteries, in MW, MWh and $. An initial energy of NaN is that of the last period."""

    BUS, CHARGE, DISCHARGE, LEAST_ENERGY, ENERGY, CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, INITIAL = range(8)
    # The share that is lost in an hour, an inflow that may be spilled, and the cost of what is discharged.
    STANDING_LOSS, INFLOW, COST, QUADRATIC_COST = range(8, 12)
    LEAST_DISCHARGE = 12  # below 0 for a store without losses, which charges by discharging less than nothing
