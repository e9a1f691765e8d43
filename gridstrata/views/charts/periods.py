"""Charts through time: the dispatch, a column of a table, and the mismatches between spans."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...network.network import Network
from ...network.snapshots import Snapshots
from ...runs.record.record import Record
from ...runs.results.tables import mismatch_on_links, power_results
from ..palette import BATTERY, GENERATORS, MORE_RUNS, SILENT, MismatchScale, Theme, ramp, rgb
from .chart import Bars, Chart, Line


def dispatch(record: Record, step: int | None, theme: Theme) -> Chart:
    """What is given lies above the axis, and what batteries and dispatchable loads take lies below it.

    A generator's colour follows from its number alone. Of those that would share one, the largest has it.
    """
    power, network = power_results(record, step), record.network
    assert isinstance(network, Network)
    base, generators, periods = network.base_mva, network.generators, np.arange(len(power)) + 1
    output = base * np.array([each.solution.generation.real for each in power]).T
    largest = np.argsort(-output.max(axis=1), kind="stable")
    named = np.sort(largest[np.unique(generators.row[largest] % len(GENERATORS), return_index=True)[1]])
    rows, buses = generators.row, network.buses.number[generators.bus]
    groups = [
        (f"generator {rows[k] + 1}, bus {buses[k]}", GENERATORS[rows[k] % len(GENERATORS)], output[k]) for k in named
    ]
    groups += [("other generators", SILENT, np.delete(output, named, axis=0).sum(axis=0))] * (len(named) < len(rows))
    given = base * np.array([(each.solution.battery[1] - each.solution.battery[0]).sum() for each in power])
    groups += [("batteries", BATTERY, given)] * bool(len(network.batteries.row))

    bars, above, below = [], np.zeros(len(power)), np.zeros(len(power))
    for label, colour, mw in groups:
        start, above, below = np.where(mw < 0, below, above), above + mw.clip(min=0), below + mw.clip(max=0)
        bars.append(Bars(periods - 0.5, periods + 0.5, start, start + mw, colour, label))
    load = base * np.array([each.network.buses.net_load.real.sum() for each in power])
    line = Line(np.add.outer(periods, [-0.5, 0.5]).ravel(), load.repeat(2), theme.ink, "load")
    title = f"Dispatch at step {record.checked_step(step)} (MW)"
    return Chart(title, record.snapshots.word, [line], bars, x_names=record.snapshots.times)


def series(values: pd.DataFrame, title: str, labels: Sequence[str], snapshots: Snapshots) -> Chart:
    """`values` has a column for each element, and a row for each period or step."""
    colours = ("#2563c9", *MORE_RUNS)
    lines = [
        Line(values.index, values.iloc[:, k], colours[k % len(colours)], label, k) for k, label in enumerate(labels)
    ]
    is_steps = values.index.name == "step"
    return Chart(title, "step" if is_steps else snapshots.word, lines, x_names=() if is_steps else snapshots.times)


def between_spans(record: Record, frame: Frame, scale: MismatchScale, theme: Theme) -> Chart:
    ties, snapshots = mismatch_on_links(record, frame), record.snapshots
    cells = ramp(theme.mismatch, scale.shares(ties).ravel()).reshape(*ties.shape, 3)
    cells[np.isnan(ties)] = rgb([theme.panel])
    bar, names = scale.bar(record.terms.mismatch_unit, theme), [f"P{k + 1}" for k in range(len(ties))]
    return Chart("Mismatch between spans", snapshots.word, cells=cells, bar=bar, x_names=snapshots.times, y_names=names)
