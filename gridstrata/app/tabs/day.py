"""Choose a day, and see its dispatch, a bus's price, the batteries' energy and the ties through time."""

import html
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ...network.day import CURVES
from ...network.network import Network
from ...runs.record.record import Record
from ...runs.results.tables import mismatch_on_links, result_table
from ...views.measures import BATTERY_COLOUR, stacked_dispatch
from ...views.palette import ramp, rgb
from ..charts.fed_charts import HeatMap, Line, LineChart, Stack
from ..look import note, styled, text
from ..state.changes import last_value, needs_periods, with_day, with_ramps
from ..state.navigator import Navigator
from .tab import SideTab

MOST_MOVING = 5000  # buses times periods, up to which the charts follow the step


def _tables(record: Record, step: int) -> tuple[pd.DataFrame, list[str], pd.DataFrame, pd.DataFrame]:
    output, colours, _ = stacked_dispatch(record, step)
    return output, colours, result_table(record, "buses", step), result_table(record, "storage", step)


class DayTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        widgets, beside = pn.widgets, styled(margin=(4, 0, 4, 6))
        self.curve = widgets.Select(
            label="Day", description="A curve of load. Or drop a table of profiles on the page.", **styled()
        )
        self.ramps = widgets.TextInput(
            label="Ramps", description="The share of its range by which a generator can move in an hour.", **styled()
        )
        self.spans = widgets.IntInput(
            label="Spans", description="Each partition has an agent in each span of periods.", **beside
        )
        self.on_edit(self.curve, self._choose)
        self.on_edit(self.ramps, lambda typed: navigator.change(partial(with_ramps, typed=typed)))
        self.on_edit(self.spans, partial(navigator.set_split, "spans"))

        size: dict[str, Any] = {"sizing_mode": "stretch_width", "height": 105}
        self.dispatch, self.price, self.energy, self.ties = (
            Stack(**size),
            LineChart(**size),
            LineChart(**size),
            HeatMap(**size),
        )
        self.words, self.key, self._tables = note(), note(margin=0), lru_cache(maxsize=1)(_tables)
        self.limits = pn.Row(self.ramps, self.spans, sizing_mode="stretch_width")
        parts = self.dispatch.pane, self.key, self.price.pane, self.energy.pane, self.ties.pane
        self.charts = pn.Column(*parts, sizing_mode="stretch_width")
        self.layout.objects = [self.curve, self.limits, self.charts, self.words]
        self.view.param.watch(self.refresh, ["selection", "snapshot"])
        self.view.timeline.param.watch(self.refresh, "step")

    def _choose(self, curve: str) -> None:
        def count() -> int:
            return sum(map(needs_periods, self.navigator.value.changes))

        before = count()
        self.navigator.change(partial(with_day, curve=curve))
        if count() < before:
            self.state.notice = (
                "One snapshot has no ramps and no batteries, so they are left out. Undo brings them back."
            )

    def draw(self) -> None:
        view, scene = self.view, self.view.scene
        assert scene is not None
        network, own = scene.hierarchy.network, len(scene.origin.hierarchy.network.snapshots.labels)
        is_day = bool(network.snapshots.labels)
        self.curve.visible, self.limits.visible = isinstance(network, Network), is_day
        options = {
            f"The case's {own} periods" if own else "One snapshot": "",
            **{name.capitalize(): name for name in CURVES},
        }
        self.curve.param.update(options=options, value=last_value(view.changes, "day", "curve") or "")
        self.spans.value = scene.hierarchy.spans
        if isinstance(network, Network):
            share, typed = network.case.day.ramp_share, last_value(view.changes, "ramps", "share")
            self.ramps.param.update(
                value="" if typed is None else f"{typed:g}", placeholder=f"{share:g}" if np.isfinite(share) else "free"
            )

        self.charts.visible = is_day and len(view.frames) > 1
        words = (
            "Click a bus to see its price, or to place a battery there." if is_day else "A day has ramps and batteries."
        )
        self.words.object = text(words if isinstance(network, Network) else "A model states its own periods.")
        if self.charts.visible:
            self._show_charts()

    def _show_charts(self) -> None:
        view, run, frame = self.view, self.view.run, self.view.frame
        assert run is not None and frame is not None
        graph, periods = run.network.graph, np.arange(len(run.record.snapshots)) + 1
        self.ties.pane.visible = run.hierarchy.spans > 1
        ties = mismatch_on_links(run.record, frame)
        shades = ramp(view.theme.mismatch, view.scale.shares(ties).ravel()).reshape(*ties.shape, 3)
        shades[np.isnan(ties)] = rgb([view.theme.panel])
        self.ties.show("Mismatch through time, by partition", shades, len(ties), view.theme, "period", 0.5)
        for chart in (self.dispatch, self.price, self.energy, self.ties):
            chart.point_at(view.snapshot + 1)

        is_large = graph.size * len(periods) > MOST_MOVING
        if is_large and run.record.ending is None:
            return
        step = len(view.frames) - 1 if is_large else frame.step
        output, colours, buses, storage = self._tables(run.record, step)
        self.dispatch.show(f"Dispatch at step {step} (MW)", output.to_numpy(), colours, view.theme)
        keys = (
            f'<span class="swatch" style="background:{colour}"></span>{html.escape(name)}'
            for name, colour in zip(output, colours, strict=True)
        )
        self.key.object = f'<div class="faint keys">{"".join(f"<span>{each}</span>" for each in keys)}</div>'

        prices, is_bus = (
            buses["price_usd_per_mwh"].unstack(),
            view.selection is not None and view.selection.kind == "node",
        )  # noqa: PD010
        bus = graph.ids[view.selection.node] if view.selection and is_bus else prices.max().fillna(-np.inf).idxmax()
        self.price.show(
            f"Price at bus {bus} ({view.terms.price_unit})", [Line(periods, prices[bus], view.theme.accent)], view.theme
        )
        here = storage[storage["bus"] == bus]
        stored = (here if len(here) else storage)["energy_mwh"].groupby("period").sum()
        self.energy.pane.visible = len(storage) > 0
        title = f"Energy stored {f'at bus {bus}' if len(here) else 'in all batteries'} (MWh)"
        self.energy.show(title, [Line(stored.index, stored, BATTERY_COLOUR)], view.theme)
