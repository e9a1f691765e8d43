"""A closer look: the worst mismatches, and the chosen node's copies, target and prices over the steps."""

from typing import Any

import numpy as np
import panel as pn

from ...network.arrays import Indices
from ...runs.results.tables import coupling_table
from ...views.palette import MORE_RUNS, PARTITIONS
from ..look import Table, note, styled, text
from ..map.pointing import node_lines
from ..state.viewing import Selection, Viewing
from .fed_charts import Line, LineChart

WORST = 6
MOST_QUANTITIES = 2


class Inspector(pn.viewable.Viewer):
    """It does no work while it is out of sight."""

    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self._worst_nodes: Indices = np.zeros(0, dtype=int)
        self.heading, self.numbers, self.worst = note(), Table(**styled()), Table(self._choose, **styled())
        self._charts = [LineChart(sizing_mode="stretch_width", height=112) for _ in range(2 * MOST_QUANTITIES)]
        self.layout = pn.Column(
            self.heading,
            self.numbers,
            *(chart.pane for chart in self._charts),
            note("Worst mismatches at this step", "heading"),
            self.worst,
            sizing_mode="stretch_both",
            styles={"overflow": "hidden auto"},
        )

        view.param.watch(self._show, ["scene", "run", "revision", "selection", "theme_name", "snapshot"])
        view.timeline.param.watch(self._show_step, "step")
        self.layout.param.watch(self._show, "visible")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _show(self, *_: Any) -> None:
        if self.layout.visible and self.view.scene is not None:
            plots = self._plots()
            for index, chart in enumerate(self._charts):
                chart.pane.visible = index < len(plots)
            for chart, (title, lines, guides) in zip(self._charts, plots, strict=False):
                chart.show(title, lines, self.view.theme, guides)
            self._show_step()

    def _choose(self, row: int) -> None:
        self.view.selection = Selection("node", int(self._worst_nodes[row]))

    def _copies(self) -> Indices:
        """The positions of the chosen node's copies."""
        selection, run = self.view.selection, self.view.run
        if selection is None or selection.kind != "node" or run is None or not self.view.frames:
            return np.zeros(0, dtype=int)
        coupling = run.record.setup.coupling
        copies = np.flatnonzero(
            coupling.node[coupling.target] == selection.node + self.view.snapshot * run.network.graph.size
        )
        return copies[np.argsort(coupling.target[copies], kind="stable")]

    def _show_step(self, *_: Any) -> None:
        view, scene, frame = self.view, self.view.scene, self.view.frame
        if not self.layout.visible or scene is None:
            return
        for chart in self._charts:
            chart.point_at(None if frame is None else frame.step)
        self.heading.object = self._heading()
        if frame is None or view.run is None:
            self.numbers.fill([], [])
            self.worst.fill([], [])
            return

        copies = self._copies()
        rows = coupling_table(view.run.record, frame).iloc[copies].to_dict("records")
        self.numbers.fill(
            ["Held by", "Copy", "Target", "Price"],
            [
                [
                    f"P{row['partition']} {row['quantity']}",
                    f"{row['copy']:.4f}",
                    f"{row['target']:.4f}",
                    f"{row['price_per_unit']:,.1f}",
                ]
                for row in rows
            ],
            self._holder_colours(copies),
        )

        terms, hierarchy = view.run.record.terms, scene.hierarchy
        order = np.argsort(-view.mismatch, kind="stable")[:WORST]
        self._worst_nodes = nodes = hierarchy.coupling[order]
        self.worst.fill(
            [terms.node.capitalize(), "Partition", f"Mismatch ({terms.mismatch_unit})"],
            [
                [str(scene.graph.ids[node]), str(hierarchy.partition_of[node] + 1), f"{size:.2e}"]
                for node, size in zip(nodes, view.mismatch[order], strict=True)
            ],
            clickable=True,
        )

    def _heading(self) -> str:
        view, selection = self.view, self.view.selection
        assert view.scene is not None
        hierarchy = view.scene.hierarchy
        if selection is None or selection.kind in ("line", "nodes"):
            return text("Click a coupling node to follow its copies, or a partition or coarse node to light it up.")
        if (selected := view.selected_nodes()) is None:
            title, *facts = node_lines(view, selection.node)
            return text(title, "heading") + text(facts[0] if len(self._copies()) else "; ".join(facts))

        partition = f"Partition {hierarchy.partition_of[selection.node] + 1}"
        group = "coarse node" if selection.level.startswith("coarse") else "subpartition"
        sizes = f"{selected.sum():,} {view.terms.nodes}, {selected[hierarchy.coupling].sum():,} of them coupling nodes"
        return text(
            partition if selection.kind == "partition" else f"A {group} of {partition.lower()}", "heading"
        ) + text(sizes)

    def _holder_colours(self, copies: Indices) -> list[str]:
        """Each holder's colour on the map, unless another holder of this node has it too."""
        if self.view.run is None or self.view.scene is None:
            return []
        holders = self.view.run.record.setup.coupling.holder[copies].tolist()
        colours: dict[int, str] = {}
        for holder in dict.fromkeys(holders):
            own = PARTITIONS[self.view.scene.partition_colour[holder % self.view.scene.hierarchy.partitions]]
            colours[holder] = MORE_RUNS[len(colours) % len(MORE_RUNS)] if own in colours.values() else own
        return [colours[holder] for holder in holders]

    def _plots(self) -> list[tuple[str, list[Line], list[Line]]]:
        """For each shared quantity of the chosen node: its copies with their target, then their prices."""
        copies, run, frames = self._copies(), self.view.run, self.view.frames
        if run is None or len(frames) < 2:
            return []
        setup, steps = run.record.setup, np.arange(len(frames))
        targets, colours = setup.coupling.target[copies], self._holder_colours(copies)

        plots: list[tuple[str, list[Line], list[Line]]] = []
        for target in np.unique(targets)[:MOST_QUANTITIES]:
            quantity = run.record.terms.quantities[setup.variable_kind[setup.coupling.variable[target]]]
            own = [(copy, colour) for copy, colour, of in zip(copies, colours, targets, strict=True) if of == target]
            values = [
                Line(steps, [quantity.factor * frame.copies[copy] for frame in frames], colour) for copy, colour in own
            ]
            aim = Line(steps, [quantity.factor * frame.targets[target] for frame in frames], self.view.theme.ink)
            prices = [
                Line(steps, [frame.prices[copy] / quantity.factor for frame in frames], colour) for copy, colour in own
            ]
            plots.append((f"Copies of {quantity.name} ({quantity.unit})  ┄ target", values, [aim]))
            unit = quantity.unit.replace("degrees", "degree") or "unit"
            plots.append((f"Their prices ({run.record.terms.cost_unit} per {unit})", prices, []))
        return plots
