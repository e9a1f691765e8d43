"""Which branches count as closed switches, and the reactance that they get.

Across an impedance of 1e-10 p.u., the rounding of a voltage is more power than a solver's tolerance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .case import Case
from .columns import Bus

# A switch drops this many p.u. of voltage when it carries TYPICAL_MVA, or the whole load of a smaller network.
VOLTAGE_DROP, TYPICAL_MVA = 1e-5, 100.0


@dataclass(frozen=True)
class Switches:
    below: float  # the impedance, in p.u., under which a branch is one
    reactance: float

    @classmethod
    def of(cls, case: Case) -> Switches:
        """The reactance is a power of ten, so that it seldom changes with the load."""
        load = float(np.nansum(np.hypot(case.bus[:, Bus.PD], case.bus[:, Bus.QD])))
        carried = min(load or TYPICAL_MVA, TYPICAL_MVA) / case.base_mva
        reactance = 10.0 ** round(np.log10(VOLTAGE_DROP / carried))
        return cls(reactance / 2, reactance)
