"""Who supplies a day's load, in few enough groups to tell apart by colour."""

import numpy as np
import pandas as pd

from ..runs.record.record import Record
from ..runs.results.tables import power_results
from .palette import MORE_RUNS, SILENT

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
