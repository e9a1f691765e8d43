"""What a run leaves after each outage that it was to survive, and what that security costs."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ...engine.agents.checks import Aftermath
from ...engine.driver.frames import Frame, Iterate
from ...engine.driver.verdict import Status
from ...engine.formulations.shared.equations import NO_ELEMENT
from ...engine.power_flow.flow import flow_of
from ...engine.power_flow.set_points import dispatched
from ...engine.problem.problem import imbalance
from ...network.arrays import Floats
from ...network.errors import InputError
from ...network.network import Network
from ...network.outages import in_emergency
from ...network.security import Outage
from ...network.solution import Solution, branch_flows
from ..record.record import Record
from .limits import binding_after
from .steps import PowerResults, loading_percent

TABLES = ("buses", "generators", "branches", "dc_lines", "bids")  # that an outage has too
# The fields of a solution that have a value for each of these parts of a network.
FIELDS = {
    "buses": ("price", "susceptance", "angle", "voltage"),
    "branches": ("ratio", "shift", "flows"),
    "generators": ("generation",),
    "dc_lines": ("dc_sent", "dc_reactive"),
}


class OutageResults(PowerResults):
    """On the intact network's elements, with their emergency ratings. What the outage takes away is idle."""

    def __init__(self, record: Record, state: Aftermath) -> None:
        each = record.setup.contingencies[state.contingency]
        self.outage, emergency, self.setup = each.outage, each.emergency, record.setup
        self.network, self.after = record.setup.contingencies.shared(emergency.snapshot).network, emergency.network
        self.base, self.formulation, self.hours = self.network.base_mva, emergency.formulation, emergency.hours
        lacking = state.lacking(emergency)
        self.solution = _on(self.network, self.after, emergency.solution(each.outage, state.x, 0 * lacking))

        errors, short = np.zeros((2, len(record.setup.balance_node) // len(record.snapshots)))
        at = emergency.balance_of % len(errors)
        errors[at], short[at] = imbalance(emergency.without(each.outage), state.x) - lacking, lacking
        self.state = Iterate(state.x, 0 * errors, errors, short)

    def loading(self) -> Floats:
        return _without_the_lost(super().loading(), self.network, self.outage)

    def table(self, name: str) -> pd.DataFrame:
        """Prices and costs are those of the intact network alone."""
        table, rows = getattr(self, name)(), getattr(self.network, name).row
        is_lost = (rows == self.outage.number - 1) & (table.index.name == self.outage.element)
        kept = table[np.isin(rows, getattr(self.after, name).row) & ~is_lost]
        return kept.drop(columns=kept.filter(regex="^(price|cost)_").columns)


def _on(network: Network, part: Network, solution: Solution) -> Solution:
    """A solution of a part of the network, with nothing at the other elements, whose buses are at 1 p.u."""
    values: dict[str, Any] = {"flows": np.array(branch_flows(part, solution)) / part.base_mva}
    for elements, names in FIELDS.items():
        is_there = np.isin(getattr(network, elements).row, getattr(part, elements).row)
        for name in names:
            if (given := values.get(name, getattr(solution, name))) is not None:
                values[name] = np.full((*given.shape[:-1], len(is_there)), name in ("voltage", "ratio"), given.dtype)
                values[name][..., is_there] = given
    return replace(solution, **values)


def named_outage(record: Record, given: Any) -> Outage:
    """From words such as "branch 7"."""
    if not record.setup.outages:
        raise InputError("The run has no outages. Give its network some, with with_outages.")
    found = re.fullmatch(r"\s*([a-z]+)\s*(\d{1,9})\s*", str(given).casefold())
    if found is None or (outage := Outage(found[1], int(found[2]))) not in record.setup.outages:
        raise InputError(
            f'The run has no outage {given!r:.40}. Name one of its list, such as "{record.setup.outages[0]}".'
        )
    return outage


def after_outage(record: Record, outage: Outage, snapshot: int) -> OutageResults:
    for state in record.aftermaths({record.setup.contingencies.position(outage, snapshot)}):
        return OutageResults(record, state)
    raise InputError(f"The run is {record.status.words}, and has no state after the loss of {outage}.")


_tables: WeakKeyDictionary[Frame, pd.DataFrame] = WeakKeyDictionary()


def contingency_table(record: Record) -> pd.DataFrame:
    """A row for each, in their order. Until screening has ended, it only says which are stated."""
    frame, count, outages = record.frames[-1], len(record.snapshots), record.setup.outages
    if frame in _tables:
        return _tables[frame]
    is_final, rows = record.ending is not None, {}
    for state in record.aftermaths():
        results = OutageResults(record, state)
        short = results.base * np.abs([results.slack.real, results.slack.imag]).sum(axis=1)
        short *= short.sum() > record.tolerances.shortage
        binds = bool(short.any() or (len(state.rows) and binding_after(record, state)))
        rows[state.contingency] = np.fmax.reduce(results.loading(), initial=np.nan), *short, binds
    table = pd.DataFrame(outages, columns=["element", "number"]).loc[np.arange(len(outages)).repeat(count)]
    found = pd.DataFrame(rows.values(), list(rows), ["worst_loading", "short_mw", "short_mvar", "binds"])
    table = table.reset_index(drop=True).join(found.astype(float).astype({"binds": "boolean"}))
    table = table.assign(is_stated=table.index.isin(frame.outages), snapshot=table.index % count)
    if is_final:
        _tables[frame] = table
    return table


def outages_table(record: Record) -> pd.DataFrame:
    table = contingency_table(record).sort_values("snapshot", kind="stable")
    index = record.snapshots.column(table.pop("snapshot"))
    table = table.assign(**index).set_index(list(index)) if index else table
    table = table if table["binds"].hasnans else table.astype({"binds": bool})
    table.attrs["units"] = {"worst_loading": "% of the emergency rating"}
    return table


def outage_facts(record: Record) -> dict[str, Any]:
    """For a summary. The shortage is summed over the outages, and on a day is that of the worst period."""
    facts: dict[str, Any] = {"outages": len(record.setup.outages)}
    facts |= dict.fromkeys(["stated_outages", "short_outages", "outage_short_mw", "outage_short_mvar", "security_cost"])
    if record.frames:
        facts["stated_outages"] = len(np.unique(record.frames[-1].outages // len(record.snapshots)))
    if record.outage_breaches:
        short = {}
        for state in record.aftermaths(set(record.frames[-1].outages.tolist())):
            lacking = record.setup.scales.balance_unit * record.setup.contingencies.shared(0).formulation.by_bus(
                state.short
            )
            if (sums := np.abs([lacking.real, lacking.imag]).sum(axis=1)).sum() > record.tolerances.shortage:
                short[divmod(state.contingency, len(record.snapshots))] = sums
        totals = np.zeros((len(record.snapshots), 2))
        for (_, snapshot), sums in short.items():
            totals[snapshot] += sums
        facts["short_outages"] = len({outage for outage, _ in short})
        facts["outage_short_mw"], facts["outage_short_mvar"] = totals.max(axis=0).tolist()
    return facts | {"security_cost": security_cost(record)}


def security_cost(record: Record) -> float | None:
    """What a solved run costs beyond the optimum without outages, with what it pays for shortage."""
    if record.status is not Status.SOLVED or (step := record.plain_step) is None:
        return None
    return max(record.frames[-1].objective - record.frames[step].objective, 0.0)


class FlowsAfter(NamedTuple):
    secure: OutageResults
    plain: PowerResults | None  # the intact network at the optimum without outages, if the run has had that
    plain_loading: Floats | None  # of each branch after the outage, at that dispatch


def flows_after(record: Record, outage: Outage, snapshot: int) -> FlowsAfter:
    secure = after_outage(record, outage, snapshot)
    if record.plain_step is None:
        return FlowsAfter(secure, None, None)
    plain = PowerResults(record.setup.contingencies.network, record.setup, record.iterate(record.plain_step), snapshot)
    return FlowsAfter(secure, plain, _plain_loading(record, plain, outage, snapshot))


def _plain_loading(record: Record, plain: PowerResults, outage: Outage, snapshot: int) -> Floats | None:
    """No generator moves but those at the reference bus. None if no such flow is found."""
    each = record.setup.contingencies[record.setup.contingencies.position(outage, snapshot)]
    network, emergency = record.setup.contingencies.shared(snapshot).network, each.emergency
    if (angles_after := emergency.formulation.angles_after) is not None:
        if outage.element != "branch" or (branch := emergency.element(outage)) == NO_ELEMENT:
            return None
        x = emergency.start(record.iterate(record.plain_step or 0).x)
        x[: network.graph.size] = angles_after(network)(x[: network.graph.size], branch)
        solution = emergency.solution(outage, x, np.zeros(network.graph.size))
        return _without_the_lost(loading_percent(network, solution), network, outage)
    assert isinstance(record.network, Network)
    try:
        after = in_emergency(record.network, snapshot, outage)
    except InputError:  # It was the only generator.
        return None
    with np.errstate(all="ignore"):
        # Within the generators' reactive limits there may be no flow at all.
        for holds_limits in (True, False):
            flow = flow_of(after, dispatched(after, plain.network, plain.solution), holds_limits)
            if flow.has_converged:
                return _without_the_lost(loading_percent(network, _on(network, after, flow.solution)), network, outage)
    return None


def _without_the_lost(loading: Floats, network: Network, outage: Outage) -> Floats:
    return np.where((outage.element == "branch") & (network.branches.row == outage.number - 1), np.nan, loading)
