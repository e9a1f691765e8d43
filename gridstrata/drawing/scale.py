"""The logarithmic scale of mismatch, which stays fixed for a whole run so that convergence reads as fading."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..network.arrays import Floats
from ..runs.run import Run

SPAN = 300.0
TOPS = (1e-2, 3e-2, 1e-1, 3e-1, 1.0)
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class MismatchScale:
    top: float = 1e-1

    @classmethod
    def of(cls, runs: Iterable[Run]) -> MismatchScale:
        """Set by each run's first step, the only one that is known while it is live."""
        firsts = [run.record.frames[1].mismatch for run in runs if len(run.record.frames) > 1]
        if not firsts:
            return cls()
        largest = max(np.quantile(mismatch, 0.98) if len(mismatch) else 0.0 for mismatch in firsts)
        return cls(next((top for top in TOPS if top >= largest), TOPS[-1]))

    def shares(self, mismatch: Floats) -> Floats:
        """0 at the bottom of the scale and below, 1 at its top and above."""
        ratio = np.clip(np.nan_to_num(mismatch, nan=self.top) / self.top, 1 / SPAN, 1.0)
        return 1 + np.log(ratio) / np.log(SPAN)

    def ticks(self) -> list[tuple[float, str]]:
        powers = range(int(np.ceil(np.log10(self.top / SPAN) - 1e-9)), int(np.floor(np.log10(self.top) + 1e-9)) + 1)
        return [
            (float(self.shares(np.array(10.0**power))), "10" + str(power).translate(SUPERSCRIPTS)) for power in powers
        ]


def diameters(shares: Floats, count: int) -> Floats:
    """In pixels, on a map 800 wide. The more coupling nodes there are, the smaller each is."""
    largest = float(np.clip(150 / max(count, 1) ** 0.33, 13, 46))
    return 0.2 * largest + 0.8 * largest * shares**1.5
