"""A closer look: the worst mismatches, and the chosen node's copies, target and prices over the steps."""

from typing import Any

import numpy as np

from ...engine.hierarchy.hierarchy import Hierarchy
from ...runs.results.tables import coupling_table
from ...views.charts.agents import MOST_QUANTITIES, copies_and_prices, holder_colours
from ...views.charts.chart import Chart
from ...views.headings import heading
from ...views.viewing import Selection
from ..charts.live_chart import LiveChart
from ..look import Table, note, styled, text
from ..map.pointing import node_lines
from ..state.navigator import Navigator
from .tab import SideTab

WORST = 6


class InspectTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        self._worst_nodes = self._copies = np.zeros(0, dtype=int)
        self.heading, self.numbers, self.worst = note(), Table(**styled()), Table(self._choose, **styled())
        self._charts = [LiveChart(height=112) for _ in range(2 * MOST_QUANTITIES)]
        self.title = note()
        panes = [each.pane for each in self._charts]
        self.layout.objects = [self.heading, self.numbers, *panes, self.title, self.worst]
        self.view.param.watch(self.refresh, ["selection", "snapshot"])
        self.view.timeline.param.watch(self._show_step, "step")

    def _choose(self, row: int) -> None:
        self.view.selection = Selection("node", int(self._worst_nodes[row]))

    def draw(self) -> None:
        view, chosen, charts = self.view, self.view.selection, list[Chart]()
        self._copies = np.zeros(0, dtype=int)
        if (
            chosen is not None
            and chosen.kind == "node"
            and view.run is not None
            and view.scene
            and len(view.frames) > 1
        ):
            self._copies = view.copies_of(chosen.node)
            charts += copies_and_prices(view.run.record, view.scene, self._copies, view.theme)
        for index, live in enumerate(self._charts):
            live.pane.visible = index < len(charts)
        for live, chart in zip(self._charts, charts, strict=False):
            live.show(chart, view.theme)
        self._show_step()

    def _show_step(self, *_: Any) -> None:
        view, scene, frame, run = self.view, self.view.scene, self.view.frame, self.view.run
        if not self.layout.visible or scene is None:
            return
        for chart in self._charts:
            chart.point_at(None if frame is None else frame.step)
        self.heading.object = self._heading(scene.hierarchy)
        self.title.object = text(f"Worst mismatches at this step{view.when}" * (frame is not None), "heading")
        if frame is None or run is None:
            self.numbers.fill([], [])
            self.worst.fill([], [])
            return
        terms, hierarchy = run.record.terms, scene.hierarchy
        # A new run's steps can come before this tab has heard of that run.
        copies = self._copies[self._copies < len(frame.copies)]
        rows = []
        for each in coupling_table(run.record, frame).iloc[copies].itertuples():
            name = heading(f"{hierarchy.agent_name(each.partition - 1)} {each.quantity}", each.unit)
            rows.append([name, f"{each.copy:.4f}", f"{each.target:.4f}", f"{each.price_per_unit:,.1f}"])
        colours = holder_colours(scene, run.record.setup.coupling.holder[copies])
        self.numbers.fill(["Held by", "Copy", "Target", f"Price ({terms.cost_unit} per unit)"], rows, colours)

        order = np.argsort(-view.mismatch, kind="stable")[:WORST]
        self._worst_nodes = nodes = hierarchy.coupling[order]
        worst = zip(nodes, hierarchy.partition_of[nodes] + 1, view.mismatch[order], strict=True)
        rows = [[str(scene.graph.ids[node]), str(partition), f"{size:.2e}"] for node, partition, size in worst]
        self.worst.fill([heading(terms.node), "Partition", heading("mismatch", terms.mismatch_unit)], rows)

    def _heading(self, hierarchy: Hierarchy) -> str:
        view, selection = self.view, self.view.selection
        if selection is None or selection.kind in ("line", "nodes"):
            return text("Click a coupling node to follow its copies, or a partition or coarse node to light it up.")
        if (selected := view.selected_nodes()) is None:
            title, *facts = node_lines(view, selection.node)
            return text(title, "heading") + text(facts[0] if len(self._copies) else "; ".join(facts))
        title = f"Partition {hierarchy.partition_of[selection.node] + 1}"
        if selection.kind != "partition":
            title = f"A {'coarse node' if selection.level.startswith('coarse') else 'subpartition'} of {title.lower()}"
        sizes = f"{selected.sum():,} {view.terms.nodes}, {selected[hierarchy.coupling].sum():,} of them coupling nodes"
        return text(title, "heading") + text(sizes)
