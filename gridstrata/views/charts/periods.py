"""Charts through time: the dispatch, a column of a table, and the mismatches between spans."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...engine.driver.frames import Frame
from ...network.errors import InputError, listed
from ...network.fields import check_choice
from ...network.network import Network
from ...network.snapshots import Snapshots
from ...runs.record.record import Record
from ...runs.results.limits import KEYS
from ...runs.results.tables import mismatch_on_links, power_results, table_names, without_dollars
from ...runs.run import Run
from ..headings import heading
from ..palette import BATTERY, GENERATORS, MORE_RUNS, SILENT, THEMES, MismatchScale, Theme, ramp, rgb
from .chart import Bars, Chart, Line

MOST_LINES = 5
# Short names for the columns that are most often wanted.
COLUMNS = {"price": "price_usd_per_mwh", "voltage": "voltage_pu", "loading": "loading_percent", "energy": "energy_mwh"}


def dispatch(record: Record, step: int | None, theme: Theme) -> Chart:
    """What is given lies above the axis, and what batteries, bids and dispatchable loads take lies below it.

    A generator's colour follows from its number alone. Of those that would share one, the largest has it.
    """
    power, network = power_results(record, step := record.kept_step(step)), record.network
    assert isinstance(network, Network)
    base, generators, periods = network.base_mva, network.generators, np.arange(len(power)) + 1
    output = base * np.array([each.solution.generation.real for each in power]).T
    largest, colours = np.argsort(-output.max(axis=1), kind="stable"), np.take(GENERATORS, generators.row, mode="wrap")
    named = np.sort(largest[np.unique(colours[largest], return_index=True)[1]])
    buses = network.buses.number[generators.bus]
    groups = [(f"generator {generators.row[k] + 1}, bus {buses[k]}", str(colours[k]), output[k]) for k in named]
    if len(named) < len(output):
        groups.append(("other generators", SILENT, np.delete(output, named, axis=0).sum(axis=0)))
    given = base * np.array([(each.solution.battery[1] - each.solution.battery[0]).sum() for each in power])
    groups += [("batteries", BATTERY, given)] * bool(len(network.batteries.row))

    if len(network.bids.row):
        groups.append(("bids", theme.accent, -base * np.array([each.solution.served.sum() for each in power])))
    bars, above, below = [], np.zeros(len(power)), np.zeros(len(power))
    for label, colour, mw in groups:
        start, above, below = np.where(mw < 0, below, above), above + mw.clip(min=0), below + mw.clip(max=0)
        bars.append(Bars(periods - 0.5, periods + 0.5, start, start + mw, colour, label))
    load = base * np.array([each.network.buses.net_load.real.sum() for each in power])
    line = Line(np.add.outer(periods, [-0.5, 0.5]).ravel(), load.repeat(2), theme.ink, "load")
    title = f"Dispatch at step {step} (MW)"
    return Chart(title, record.snapshots.word, [line], bars, x_names=record.snapshots.times)


def series(values: pd.DataFrame, title: str, labels: Sequence[str], snapshots: Snapshots) -> Chart:
    """`values` has a column for each element, and a row for each period or step."""
    colours = itertools.cycle((THEMES["light"].accent, *MORE_RUNS))
    lines = [Line(values.index, values.iloc[:, k], next(colours), label, k) for k, label in enumerate(labels)]
    is_steps = values.index.name == "step"
    return Chart(title, "step" if is_steps else snapshots.word, lines, x_names=() if is_steps else snapshots.times)


def column_of(run: Run, kind: str, chosen: dict[str, Any], step: int) -> Chart:
    """Against the periods of a day, or else against the steps. `chosen` names a table, and lists rows of it."""
    column, names = COLUMNS.get(kind, kind), table_names(run.record)
    column = without_dollars(column) if getattr(run.network, "is_costless", False) else column
    wanted = {"storage" if name == "batteries" else name: rows for name, rows in chosen.items()}
    if len(wanted) > 1 or wanted.keys() - names:
        raise InputError(f"A column's plot takes `step`, and one list of rows, named as one of {', '.join(names)}.")
    tables = {name: run.table(name, step) for name in wanted or (each for each in names if each != "limits")}
    numeric = {each: name for name, table in reversed(tables.items()) for each in table.select_dtypes("number")}
    check_choice("plot", column, ["map", "convergence", "dispatch", *numeric])

    table = tables[name := numeric[column]]
    if name == "limits":
        table = table.set_index(table[KEYS].astype(str).agg(" ".join, axis=1).rename("limit"), append=True)
    if table.index.names[0] != (run.record.snapshots.noun or "step"):
        table = pd.concat(
            {each: run.table(name, each) for each in run.record.kept_steps if min(step, 1) <= each <= step},
            names=["step"],
        )
    values, title = table[column].unstack(list(range(1, table.index.nlevels))), heading(column)  # noqa: PD010
    if (rows := wanted.get(name)) is None:
        rows = values.abs().max().nlargest(MOST_LINES).index.sort_values()
        title += f", the largest {len(rows)} of {values.shape[1]}" * (len(rows) < values.shape[1])
    rows = list(rows) if isinstance(rows, Iterable) and not isinstance(rows, str) else [rows]
    if (strangers := [row for row in rows if row not in values]) or not rows:
        raise InputError(f"The table of {name} has no row {listed(strangers) or 'to plot'}.")
    labels = [f"{values.columns.name or ''} {row}".strip() for row in rows]
    title += f" of {labels[0]}" * (len(rows) == 1)
    return series(values[rows], title, labels, run.record.snapshots)


def between_spans(record: Record, frame: Frame, scale: MismatchScale, theme: Theme) -> Chart:
    ties, snapshots = mismatch_on_links(record, frame), record.snapshots
    cells = ramp(theme.mismatch, scale.shares(ties).ravel()).reshape(*ties.shape, 3)
    cells[np.isnan(ties)] = rgb([theme.panel])
    bar, names = scale.bar(record.terms.mismatch_unit, theme), [f"P{k + 1}" for k in range(len(ties))]
    return Chart("Mismatch between spans", snapshots.word, cells=cells, bar=bar, x_names=snapshots.times, y_names=names)
