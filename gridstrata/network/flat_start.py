"""The flat start of a network with phase shifters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .grid import Branches, Buses


def past_shifters(buses: Buses, branches: Branches) -> Buses:
    """Start from the angles at which the least power flows.

    With equal angles, a shifter of low impedance carries many times the whole load. From there Ipopt takes
    three times the iterations, and on PGLib's case1888_rte it finds a local optimum that costs 4% more.
    """
    shift, free = np.angle(branches.tap), np.flatnonzero(~buses.is_reference)
    if not (shift.any() and len(free)):
        return buses
    count = len(shift)
    ends = np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus])
    across = sparse.csc_array((np.repeat([1.0, -1.0], count), ends), shape=(count, len(buses.row)))[:, free]
    weighted = across.T @ sparse.diags_array(np.abs(branches.series))

    angle = buses.angle.copy()
    angle[free] += spsolve((weighted @ across).tocsc(), weighted @ shift)
    return replace(buses, angle=angle)
