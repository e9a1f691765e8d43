"""The ranges of a network's tap changers and switched shunts, from pandapower's own conversion at their two ends."""

import copy
from typing import Any

import numpy as np
from pandapower.pd2ppc import _pd2ppc

from ...network.arrays import Floats
from ...network.columns import Branch, Bus

TAPS = (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap"))


def offered_ranges(net: Any, ppc: Any) -> tuple[Floats, Floats]:
    """For each row of the converted branches and buses."""
    is_switched = (net.shunt.max_step > 1) | (net.shunt.step < net.shunt.max_step)
    taps = [(name, tap) for name, tap in TAPS if net[name].filter(regex=f"^{tap}_(min|max)").notna().any(axis=None)]
    if not (taps or is_switched.any()):
        return np.zeros((len(ppc["branch"]), 4)), np.zeros((len(ppc["bus"]), 2))
    net = copy.deepcopy(net)
    shunt, ends = net.shunt, []
    for end, is_on in (("min", shunt.q_mvar > 0), ("max", shunt.q_mvar < 0)):
        for name, tap in taps:
            table = net[name]
            table[f"{tap}_pos"] = table[f"{tap}_{end}"].astype(float).fillna(table[f"{tap}_pos"].astype(float))
        shunt["step"] = shunt.step.where(~is_switched, shunt.max_step * is_on)
        ends.append(_pd2ppc(net)[0])

    ratio, shift, mvar = (
        np.sort([each[table][:, column].real for each in ends], axis=0).T
        for table, column in (("branch", Branch.TAP), ("branch", Branch.SHIFT), ("bus", Bus.BS))
    )
    # One tap may move both the ratio and the shift. It counts as a control of the one that it moves more.
    by_ratio, by_shift = np.diff(ratio), np.radians(np.diff(shift))
    return np.hstack([ratio * (by_ratio > by_shift), shift * (by_shift > by_ratio)]), mvar * (np.diff(mvar) > 0)
