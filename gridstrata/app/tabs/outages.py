"""Solve the shown run's case again without each branch or generator, and list what each loss costs."""

import asyncio
import contextlib
from functools import partial
from typing import Any

import pandas as pd
import panel as pn

from ...engine.driver.verdict import Status
from ...network.errors import amount
from ...network.network import Network
from ...runs.many.outages import ELEMENTS, outage_numbers, outage_rows, outage_table, worst_first
from ...runs.many.queue import QUEUE
from ...runs.many.workers import StoppedError, Workers
from ...runs.run import Run
from ...views.viewing import BY_OUTAGE
from ..look import Button, Table, note, styled, text
from ..state.changes import with_field
from ..state.navigator import Navigator
from .security import Security
from .tab import SideTab

SHOW_SECONDS = 0.4
ABOUT = "Losing each element in turn gives each outage its own best dispatch, and not one for all."


class OutagesTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        self.buttons = list[Button]()
        for elements, one in ELEMENTS.items():
            find = self.state.acting(self._find, elements)
            self.buttons.append(Button(f"Lose each {one}", f"Solve again without each {one}.", find, margin=(4, 3)))
        self.stop = Button("Stop the outages", "Keep those that are done.", self._stop)
        self._workers: Workers | None = None
        self._listed: list[str] = []
        self.words, self.table = note(), Table(self._apply, **styled())
        security = Security(navigator).__panel__()
        self.layout.param.watch(lambda shown: setattr(security, "visible", shown.new), "visible")
        self.layout.objects = [
            security,
            pn.Row(*self.buttons, sizing_mode="stretch_width"),
            self.stop,
            self.words,
            self.table,
        ]
        self.view.param.watch(self.refresh, "outages")

    def _stop(self) -> None:
        if self._workers is not None:
            self._workers.stopped.set()

    async def _find(self, elements: str) -> None:
        """It ends when another run is shown."""
        run, rows, workspace = self.view.run, dict[int, dict[str, Any]](), self.state.workspace
        if run is None or self._workers is not None:
            return None
        numbers, self._workers = outage_numbers(run, elements), (workers := Workers(QUEUE.capacity))

        def solve_all(run: Run) -> None:
            with contextlib.suppress(StoppedError), workers:
                for number, row in outage_rows(run, elements, numbers, workers):
                    rows[number] = row

        work, is_first = asyncio.ensure_future(asyncio.to_thread(solve_all, run)), True
        try:
            while True:
                is_done = work.done()
                workspace.outages[run] = table = outage_table(run, dict(rows), numbers, elements)
                if self.view.run is not run or self.navigator.runner.is_abandoned():
                    return None
                self.view.param.update(outages=table, **{"colour_by": BY_OUTAGE} if is_first else {})
                if is_done:
                    return work.result()
                is_first = False
                await asyncio.wait([work], timeout=SHOW_SECONDS)
        finally:
            workers.stopped.set()
            self._workers = None
            self.refresh()

    def _apply(self, row: int) -> None:
        self.state.act(self.navigator.change, partial(with_field, key=self._listed[row], typed=0))

    def draw(self) -> None:
        run, table = self.view.run, self.view.outages
        is_ready = run is not None and run.refreshed().is_optimum and isinstance(run.network, Network)
        for button in self.buttons:
            button.is_off = not is_ready or self._workers is not None
            button.visible = isinstance(self.state.hierarchy and self.state.hierarchy.network, Network)
        self.stop.visible = self._workers is not None
        if table is None:
            self.words.object = text(ABOUT if is_ready else "Outages start from a solved run on a power network.")
            self.table.fill([], [])
            return
        done = table[table["status"] != Status.STOPPED]
        counts = ", ".join(f"{count} {Status(status).words}" for status, count in done["status"].value_counts().items())
        progress = f"{len(done)} of {len(table)} outages{counts and ': '}{counts}."
        self.words.object = text(progress, "heading") + text(
            f"Click a row, or a line on the map, to apply its outage. {ABOUT}"
        )
        worst = worst_first(done)
        self._listed = [f"{table.index.name}.{number}.in_service" for number in worst.index]
        rows = [
            [f"{table.index.name} {number}", [self._outcome(row), -place]]
            for place, (number, row) in enumerate(worst.iterrows())
        ]
        self.table.fill(["Without", "The case"], rows)

    def _outcome(self, row: pd.Series) -> str:
        if row["status"] == Status.SOLVED:
            change = row["cost_change"]
            verb = "costs" if self.view.terms.objective == "cost" else "generates"
            trips = f", as generator {row['tripped']} trips" * bool(row["tripped"])
            return f"{verb} {amount(abs(change))} {self.view.terms.cost_unit} {'less' if change < 0 else 'more'}{trips}"
        if row["status"] == Status.INFEASIBLE:
            parts = {
                words: ", ".join(
                    f"{amount(size)} {unit}"
                    for unit in ("MW", "MVAr")
                    if (size := round(row[f"{kind}_{unit.lower()}"], 3))
                )
                for kind, words in (("short", "is short of"), ("surplus", "has a surplus of"))
            }
            flaws = " and ".join(f"{words} {sizes}" for words, sizes in parts.items() if sizes)
            return flaws + " in its worst period" * ("short_mwh" in row) if flaws else "is infeasible"
        return "was not solved"
