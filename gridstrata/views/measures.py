"""What each chart shows: the measures of convergence, and the dispatch of a day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..engine.driver.frames import Frame
from ..models.model import Terms
from ..network.arrays import Floats
from ..runs.record.record import Record
from ..runs.results.tables import power_results
from .palette import MORE_RUNS, SILENT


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


BATTERY_COLOUR = "#1b9e8a"


def stacked_dispatch(record: Record, step: int | None = None) -> tuple[pd.DataFrame, list[str], pd.Series]:
    """The MW of each group in each period, the groups' colours, and the load.

    The generators that move most are named, and the steadiest of them lies lowest.
    """
    power = power_results(record, step)
    network, base, index = power[0].network, power[0].base, pd.RangeIndex(1, len(power) + 1, name="period")
    output = base * np.array([each.solution.generation.real for each in power]).clip(min=0)
    named = np.argsort(-(np.ptp(output, axis=0) + 1e-3 * output.mean(axis=0)), kind="stable")[: len(MORE_RUNS)]
    named = named[np.argsort(-output.min(axis=0)[named] / (output.max(axis=0)[named] + 1e-9), kind="stable")]
    rows, buses = network.generators.row + 1, network.buses.number[network.generators.bus]
    columns = {f"generator {rows[each]}, bus {buses[each]}": output[:, each] for each in named}
    colours = list(MORE_RUNS[: len(named)])
    if len(named) < output.shape[1]:
        columns, colours = (
            {"other generators": np.delete(output, named, axis=1).sum(axis=1)} | columns,
            [SILENT, *colours],
        )
    given = base * np.array([each.solution.battery[1].sum() - each.solution.battery[0].sum() for each in power])
    if len(network.batteries.row):
        columns["batteries"], colours = given.clip(min=0), [*colours, BATTERY_COLOUR]
    load = base * np.array([each.network.buses.net_load.real.sum() for each in power])
    return pd.DataFrame(columns, index), colours, pd.Series(load, index, name="load")
