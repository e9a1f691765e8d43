"""The partitions and their boundaries as tables, with the means to move nodes between them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import panel as pn

from ...exports.tables import write_table
from ...network.errors import amount, counted
from ...runs.results.tables import AGREED
from ...views.headings import heading
from ...views.palette import PARTITIONS
from ...views.viewing import Selection
from ..controls.downloads import Delivery
from ..look import Button, Table, note, styled, text
from ..state.navigator import Navigator
from .tab import SideTab

HEADERS = {"label": "Partition", "capacity_mw": "Supply (MW)", "coupling_nodes": "Coupling", "tie_lines": "Ties"}


class PartitionsTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        beside, self._delivery, self._pairs = styled(margin=(4, 0, 4, 6)), Delivery(), list[tuple[int, int]]()
        self.lasso = Button("Lasso", "Draw round the nodes that you want to move.", self._turn_lasso)
        next_seed, save_table = self.state.acting(self._next_seed), self.state.acting(self._save)
        another = Button("Another", "Let METIS partition again, with the next seed.", next_seed, **beside)
        save = Button("Save table", "Each node's partition, as a table to drop here later.", save_table, **beside)

        wide = styled(styles={"overflow-x": "auto", "flex": "none"})
        self.partitions, self.boundaries, self.words = Table(self._choose, **wide), Table(self._light, **wide), note()
        self.slowest = note()
        buttons = pn.Row(self.lasso, another, save, self._delivery, sizing_mode="stretch_width")
        self.layout.objects = [
            buttons,
            self.words,
            self.partitions,
            note("Boundaries", "heading"),
            self.slowest,
            self.boundaries,
        ]
        self.view.param.watch(self.refresh, ["has_lasso", "snapshot"])

    def _turn_lasso(self) -> None:
        self.view.has_lasso = not self.view.has_lasso

    def _next_seed(self) -> None:
        seed = self.navigator.value.split.partition_seed
        self.navigator.set_split("partition_seed", 2 if seed is None else seed + 1)

    def _save(self) -> None:
        if self.state.hierarchy is not None:
            with tempfile.TemporaryDirectory(prefix="gridstrata-") as folder:
                write_table(
                    self.state.hierarchy.table("assignment").reset_index(), path := Path(folder, "partitions.csv")
                )
                self._delivery.send(path.name, path.read_bytes())

    def _choose(self, row: int) -> None:
        assert self.state.hierarchy is not None
        self.view.selection = Selection("partition", int(np.argmax(self.state.hierarchy.partition_of == row)))

    def _light(self, row: int) -> None:
        hierarchy = self.state.hierarchy
        assert hierarchy is not None
        ends = np.column_stack([hierarchy.network.graph.tails, hierarchy.network.graph.heads])
        nodes = np.unique(ends[(np.sort(hierarchy.partition_of[ends]) + 1 == self._pairs[row]).all(axis=1)]).tolist()
        self.view.selection = Selection("nodes", nodes[0], nodes=tuple(nodes), has_card=False)

    def draw(self) -> None:
        view, scene, run = self.view, self.view.scene, self.view.run
        assert scene is not None
        self.lasso.kind = "primary" * view.has_lasso
        table = replace(scene.hierarchy, network=view.network or scene.hierarchy.network).table("partitions")
        broken = [f"Partition {number} is in {count} pieces." for number, count in table["pieces"].items() if count > 1]
        empty = [each for each in scene.hierarchy.network.notes if "is left empty" in each]
        usual = (
            "Draw round them on the map."
            if view.has_lasso
            else f"To move {view.terms.nodes}, click one or use the lasso."
        )
        usual += view.when and f" Load and supply are those{view.when}, and a flow is the mean of all periods."
        self.words.object = text(" ".join([*empty, *broken[:6]]), "advice") + text(usual)
        if scene.hierarchy.labels:
            table["label"] = [f"{number} {label}" for number, label in table["label"].items()]
        table = table.rename(columns=dict.fromkeys(["buses", "nodes"], view.terms.nodes.capitalize()))
        _fill(self.partitions, table, [PARTITIONS[each] for each in scene.partition_colour])

        has_ended = run is not None and run.record.ending is not None and len(view.frames) > 2
        table = run.table("boundaries") if run is not None and has_ended else scene.hierarchy.table("boundaries")
        if has_ended:
            table = table.sort_values(["agreed_in_step", "mismatch"], ascending=False, na_position="first")
        self._pairs = table.index.tolist()
        self.slowest.object = text(self._slowest_words(table), "advice") if has_ended and len(table) else ""
        table = table.rename(columns={"mismatch": f"Mismatch ({view.terms.mismatch_unit})"})
        table.insert(0, "Between", [f"{first} – {second}" for first, second in self._pairs])
        _fill(self.boundaries, table.drop(columns="labels", errors="ignore"))

    def _slowest_words(self, table: pd.DataFrame) -> str:
        row, (first, second), terms = table.iloc[0], self._pairs[0], self.view.terms
        level = f"{AGREED:.0%} of the worst one in step 1"
        when = (
            f"never stayed under {level}"
            if pd.isna(row["agreed_in_step"])
            else f"stayed under {level} from step {row['agreed_in_step']:.0f}"
        )
        figures = counted(int(row["tie_lines"]), terms.tie)
        if "flow_mw" in row:
            figures += f" of {amount(row['admittance_pu'])} p.u., which carry {amount(abs(row['flow_mw']))} MW"
        return f"Partitions {first} and {second} were slowest to agree: their mismatch {when}. They share {figures}."


def _fill(shown: Table, table: pd.DataFrame, colours: list[str] | None = None) -> None:
    def cell(value: object) -> str:
        return "–" if pd.isna(value) else amount(value) if isinstance(value, float) else str(value)

    rows = [list(map(cell, row)) for row in table.itertuples(index=False)]
    shown.fill([HEADERS.get(name) or heading(name) for name in table], rows, colours)
