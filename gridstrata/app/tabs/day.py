"""Choose a day, and see its dispatch, a bus's price, the batteries' energy and the ties through time."""

from functools import lru_cache, partial

import numpy as np
import pandas as pd
import panel as pn

from ...engine.driver.frames import Frame
from ...network.day import CURVES
from ...network.network import Network
from ...runs.record.record import Record
from ...runs.results.tables import result_table
from ...views.charts.chart import Line
from ...views.charts.periods import between_spans, dispatch, series
from ..charts.live_chart import LiveChart
from ..look import labelled, note, text
from ..state.changes import last_value, needs_periods, with_day, with_ramps
from ..state.navigator import Navigator
from .tab import SideTab

MOST_MOVING = 5000  # buses times periods, up to which the charts follow the step


class DayTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        widgets, about = pn.widgets, "The share of its range by which a generator can move in an hour, as 0.1 or 10%."
        self.curve = labelled(widgets.Select, "Day", "A curve of load. Or drop a table of profiles on the page.")
        self.ramps = labelled(widgets.TextInput, "Ramps", about)
        about = "Each partition has an agent in each span of periods."
        self.spans = labelled(widgets.IntInput, "Spans", about, margin=(4, 0, 4, 6))
        self.edits.watch(self.curve, self._choose)
        self.edits.watch(self.ramps, lambda typed: navigator.change(partial(with_ramps, typed=typed)))
        self.edits.watch(self.spans, partial(navigator.set_split, "spans"))

        self.dispatch, self.ties = LiveChart("bars", "curves", height=130), LiveChart("cells", height=105)
        self.price, self.energy = LiveChart(height=105), LiveChart(height=105)
        self._all = self.dispatch, self.price, self.energy, self.ties
        self._table = lru_cache(maxsize=3)(result_table)
        self._dispatch = lru_cache(maxsize=1)(dispatch)
        self.words = note()
        self.limits = pn.Row(self.ramps, self.spans, sizing_mode="stretch_width")
        self.charts = pn.Column(*(each.pane for each in self._all), sizing_mode="stretch_width")
        self.layout.objects = [self.curve, self.limits, self.charts, self.words]
        self.view.param.watch(self.refresh, ["selection", "snapshot"])
        self.view.timeline.param.watch(self.refresh, "step")

    def _choose(self, curve: str) -> None:
        before = sum(map(needs_periods, self.navigator.value.changes))
        self.navigator.change(partial(with_day, curve=curve))
        if sum(map(needs_periods, self.navigator.value.changes)) < before:
            self.state.notice = "One snapshot has no ramps or batteries, so they are left out. Undo brings them back."

    def draw(self) -> None:
        view, scene, changes = self.view, self.view.scene, self.state.changes
        assert scene is not None
        network, own = scene.hierarchy.network, len(scene.origin.hierarchy.network.snapshots.labels)
        is_day = bool(network.snapshots.labels)
        self.curve.visible, self.limits.visible = isinstance(network, Network), is_day
        first = f"The case's {own} periods" if own else "One snapshot"
        options = {first: "", **{each.capitalize(): each for each in CURVES}}
        self.curve.param.update(options=options, value=last_value(changes, "day", "curve") or "")
        self.spans.value = scene.hierarchy.spans
        words = "A model states its own periods."
        if isinstance(network, Network):
            share, typed = network.case.day.ramp_share, last_value(changes, "ramps", "share")
            usual = f"{share:g}" if np.isfinite(share) else "free"
            self.ramps.param.update(value="" if typed is None else f"{typed:g}", placeholder=usual)
            words = "Click a bus for its price, or to add a battery." if is_day else "A day has ramps and batteries."
        self.words.object, self.charts.visible = text(words), is_day and len(view.frames) > 1
        if self.charts.visible and view.run is not None and view.frame is not None:
            self._show_charts(view.run.record, view.frame)

    def _show_charts(self, record: Record, frame: Frame) -> None:
        view, graph, snapshots, chosen = self.view, record.network.graph, record.snapshots, self.view.selection
        self.ties.pane.visible = record.setup.hierarchy.spans > 1
        self.ties.show(between_spans(record, frame, view.scale, view.theme), view.theme)
        for each in self._all:
            each.point_at(view.snapshot + 1)
        is_large = graph.size * len(snapshots) > MOST_MOVING
        if is_large and record.ending is None:
            return
        step = len(view.frames) - 1 if is_large else frame.step
        self.dispatch.show(self._dispatch(record, step, view.theme), view.theme)

        prices = self._prices(record, step)
        bus = graph.ids[chosen.node] if chosen and chosen.kind == "node" else prices.max().fillna(-np.inf).idxmax()
        chart = series(prices[[bus]], f"Price at bus {bus} ({view.terms.price_unit})", ["now"], snapshots)
        if view.baseline is not None and bus in (earlier := self._prices(view.baseline.record, view.baseline.steps)):
            before = Line(earlier.index, earlier[bus], view.theme.faint, is_guide=True)
            chart = chart._replace(title=f"{chart.title}  ┄ before the last change", lines=[*chart.lines, before])
        self.price.show(chart._replace(x_label=""), view.theme)

        storage = self._table(record, "storage", step)
        here, self.energy.pane.visible = storage[storage["bus"] == bus], len(storage) > 0
        stored = (here if len(here) else storage)[["energy_mwh"]].groupby("period").sum()
        title = f"Energy stored {f'at bus {bus}' if len(here) else 'in all batteries'} (MWh)"
        self.energy.show(series(stored, title, [""], snapshots)._replace(x_label=""), view.theme)

    def _prices(self, record: Record, step: int) -> pd.DataFrame:
        return self._table(record, "buses", step)["price_usd_per_mwh"].unstack()  # noqa: PD010
