"""Which branches count as closed switches, and the reactance that they get.

Across an impedance of 1e-10 p.u., the rounding of a voltage is more power than a solver's tolerance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Mask
from .case import Case
from .columns import Bus

# A switch drops this many p.u. of voltage when it carries TYPICAL_MVA, or the whole load of a smaller network.
VOLTAGE_DROP, TYPICAL_MVA = 1e-6, 100.0


@dataclass(frozen=True)
class Switches:
    below: float  # the impedance, in p.u., under which a branch is one
    reactance: float
    typical_mva: float = 0.0

    @classmethod
    def of(cls, case: Case) -> Switches:
        """The reactance is a power of ten, so that it seldom changes with the load."""
        load = float(np.nansum(np.hypot(*(case.bus[:, Bus.PD : Bus.QD + 1] - case.side("bus_generation")).T)))
        typical_mva = min(load or TYPICAL_MVA, TYPICAL_MVA)
        reactance = 10.0 ** round(np.log10(VOLTAGE_DROP * case.base_mva / typical_mva))
        return cls(reactance / 2, reactance, typical_mva)

    def among(self, impedance: Floats, rating_mva: Floats) -> tuple[Mask, Floats]:
        """Which branches are switches, and their reactances.

        The slope of a rating has a rounding error of 1e-16 / (reactance² · rating), so a rated switch gets 10 times
        the reactance, and 100 times if its rating is small.
        """
        is_rated = (rating_mva > 0) & (rating_mva < 10 * self.typical_mva)
        factor = np.where(is_rated, np.where(rating_mva < self.typical_mva / 10, 100, 10), 1)
        is_switch = impedance < self.below * np.minimum(factor, 10)
        return is_switch, self.reactance * factor[is_switch]
