"""Ask for one dispatch that survives every outage, and see what each outage then leaves."""

import asyncio
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ...network.elements.branch import branch_ends
from ...network.errors import amount, counted
from ...network.network import EDITS, EMERGENCY, Network
from ...network.security import Outage
from ...runs.results.aftermath import FlowsAfter, contingency_table
from ...runs.results.steps import PowerResults
from ...runs.results.tables import results_of
from ...views.viewing import AFTER_OUTAGE, BY_PARTITION
from ..look import Button, Table, labelled, note, styled, text
from ..state.changes import SHORTAGE_PRICE, with_outages
from ..state.navigator import Navigator
from .tab import SideTab

MOST_OUTAGES, MOST_COMPARED = 60, 5
FIRST_RESPONSE, FIRST_EMERGENCY = "0.1", "1.3"


class Security(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        self.response = labelled(pn.widgets.TextInput, "Response", EDITS["outages"].fields["response"].help)
        self.emergency = labelled(pn.widgets.TextInput, EMERGENCY.label, EMERGENCY.help, margin=(4, 0, 4, 6))
        self.response.value, self.emergency.value = FIRST_RESPONSE, FIRST_EMERGENCY
        about = "Find one dispatch that survives the loss of any one branch."
        survive = Button("Survive them all", about, self.state.acting(self._survive), kind="primary")
        self.form = pn.Column(pn.Row(self.response, self.emergency, **styled(margin=0)), survive, **styled(margin=0))
        self.words, self.chosen, self.outages = note(), note(), Table(self._choose, **styled())
        self.flows, self.dispatch = Table(**styled()), Table(**styled())
        self._listed: list[Outage] = []
        self._filled_for: object = None
        self.layout = pn.Column(
            self.form, self.words, self.chosen, self.flows, self.dispatch, self.outages, **styled(margin=0)
        )
        self.view.param.watch(self.refresh, ["outage", "snapshot"])
        self.view.param.watch(self._follow_the_map, "selection")

    async def _survive(self) -> None:
        # A field that is left by clicking the button reports its value after the click.
        await asyncio.sleep(0.1)
        self.navigator.change(partial(with_outages, response=self.response.value, emergency=self.emergency.value))

    def _choose(self, row: int) -> None:
        if row < len(self._listed):
            self._show_outage(None if self._listed[row] == self.view.outage else self._listed[row])

    def _show_outage(self, outage: Outage | None) -> None:
        self.view.param.update(outage=outage, colour_by=BY_PARTITION if outage is None else AFTER_OUTAGE)

    def _follow_the_map(self, *_: Any) -> None:
        run, line, network = self.view.run, self.view.selection, self.view.network
        if self.layout.visible and run and run.record.outage_breaches and network and line and line.kind == "line":
            rows = np.flatnonzero((np.sort(branch_ends(network)) == (line.node, line.far_node)).all(axis=1))
            if own := [
                each for row in rows.tolist() if (each := Outage("branch", row + 1)) in run.record.setup.outages
            ]:
                self._show_outage(own[0])

    def draw(self) -> None:
        run, network = self.view.run, self.state.hierarchy and self.state.hierarchy.network
        self.form.visible, security = isinstance(network, Network), None
        if isinstance(network, Network) and (security := network.case.security) not in (None, self._filled_for):
            assert security is not None
            self.response.value, self._filled_for = f"{security.response:g}", security
            self.emergency.value = FIRST_EMERGENCY if isinstance(security.emergency, str) else f"{security.emergency:g}"
        price = security.shortage_price if security else SHORTAGE_PRICE
        priced = (
            f"What cannot be survived is left short, and priced at {amount(price or 0)} {self.view.terms.price_unit}."
        )
        self.words.object, self._listed = text(priced * bool(price and self.form.visible)), []
        rows: list[list[Any]] = []
        if run is not None and run.record.outage_breaches:
            table = contingency_table(run.record).query(f"snapshot == {self.view.snapshot}")
            table = table.assign(short=table["short_mw"] + table["short_mvar"])
            table = table.sort_values(["short", "binds", "worst_loading"], ascending=False, kind="stable")
            short = int((table["short"] > 0).sum())
            heading = f"{len(table) - short:,} of {counted(len(table), 'outage')} survived{self.view.when}"
            heading += f", {short:,} short" * bool(short)
            click = "Click an outage, here or on the map, for the flows after it."
            self.words.object = text(heading, "heading") + text(f"{priced * bool(price)} {click}")
            for place, each in enumerate(table.head(MOST_OUTAGES).itertuples()):
                self._listed.append(Outage(each.element, each.number))
                rows.append([str(self._listed[-1]), [_outcome(each), -place]])
        self.outages.fill(["Outage", "After it"], rows)
        self._compare(self.view.flows_after())

    def _compare(self, after: FlowsAfter | None) -> None:
        self.chosen.object = text("" if after is None else f"After the loss of {after.secure.outage}", "heading")
        if after is None or self.view.run is None:
            self.flows.fill([], [])
            self.dispatch.fill([], [])
            return
        plain = np.nan if after.plain_loading is None else after.plain_loading
        flows = pd.DataFrame({"plain": plain, "secure": after.secure.loading()}, after.secure.network.branches.row + 1)
        self.flows.fill(["Branch", "Plain (%)", "Secure (%)"], _rows(flows, flows.max(axis=1)))
        secure = results_of(self.view.run.record, None, self.view.snapshot)
        assert isinstance(secure, PowerResults)
        outputs = {
            "plain": after.plain.generators()["p_mw"] if after.plain else np.nan,
            "secure": secure.generators()["p_mw"],
        }
        power = pd.DataFrame(outputs | {"after": after.secure.table("generators")["p_mw"]})
        header = ["Generator", "Plain (MW)", "Secure (MW)", "After (MW)"]
        self.dispatch.fill(header, _rows(power, power.max(axis=1) - power.min(axis=1)))


def _rows(table: pd.DataFrame, size: pd.Series) -> list[list[str]]:
    largest = table.loc[size.nlargest(MOST_COMPARED).index]
    return [
        [str(number), *("–" if np.isnan(each) else f"{each:z,.1f}" for each in row)]
        for number, *row in largest.itertuples()
    ]


def _outcome(row: Any) -> str:
    if row.short:
        sizes = ((row.short_mw, "MW"), (row.short_mvar, "MVAr"))
        return "short by " + " and ".join(f"{amount(size)} {unit}" for size, unit in sizes if size > 1e-3 * row.short)
    loading = "" if np.isnan(row.worst_loading) else f", at up to {row.worst_loading:.0f}%"
    return f"survived{loading}{', and it binds' * bool(row.binds)}"
