"""What each convergence chart shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.driver.frames import Frame
from ..models.model import Terms
from ..network.arrays import Floats


@dataclass(frozen=True)
class Measure:
    field: str
    name: str
    unit: str
    is_log: bool = True
    tolerance_field: str | None = None
    is_logged: bool = False  # by the scheme

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def values(self, frames: Sequence[Frame], field: str | None = None) -> Floats:
        values = np.array(
            [
                frame.logged.get(self.name, np.nan) if self.is_logged else getattr(frame, field or self.field)
                for frame in frames
            ],
            dtype=float,
        )
        return np.where(np.isfinite(values) & ((values > 0) | (not self.is_log)), values, np.nan)


def measures_for(terms: Terms) -> dict[str, Measure]:
    cost, mismatch = terms.cost_unit, terms.mismatch_unit
    charts = (
        Measure("primal_residual", "Primal residual", mismatch, tolerance_field="primal_tolerance"),
        Measure("dual_residual", "Dual residual", f"{cost} per {mismatch}", tolerance_field="dual_tolerance"),
        Measure("objective", "Objective", cost, is_log=False),
        Measure("augmented_lagrangian", "Augmented Lagrangian", cost, is_log=False),
        Measure("worst_imbalance", "True imbalance", terms.balance_unit),
        Measure("step_length", "Step length", "", is_log=False),
        Measure("barrier_weight", "Barrier weight", cost),
        Measure("rho", "ρ", f"{cost} per {mismatch}²"),
    )
    return {chart.field: chart for chart in charts}


def logged_measures(frames: Sequence[Frame]) -> dict[str, Measure]:
    """A figure that is always positive and spans more than two powers of ten has a logarithmic axis."""
    measures: dict[str, Measure] = {}
    for name in dict.fromkeys(name for frame in frames for name in frame.logged):
        values = [frame.logged[name] for frame in frames if name in frame.logged]
        measures[name] = Measure(
            f"logged_{len(measures)}", name, "", 0 < 100 * min(values) < max(values), is_logged=True
        )
    return measures
