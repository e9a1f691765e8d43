"""Prepare pandapower's JSON for powerio, which ignores switches and would dispatch fixed injections.

Only its tables are read, as data. pandapower's own loader imports what a file names, so it is not used.
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..graph import Graph

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def is_pandapower(text: str) -> bool:
    return '"pandapowerNet"' in text[:500]


def prepared(text: str) -> tuple[str, list[str]]:
    """The same network without switches or fixed static generators, and notes on what was done."""
    try:
        document = json.loads(text)
        members = document["_object"]
        tables = {
            name: pd.DataFrame(**json.loads(member["_object"]), dtype=object)
            for name, member in members.items()
            if isinstance(member, dict) and member.get("_class") == "DataFrame" and member["orient"] == "split"
        }
        notes = _apply_switches(tables)
        _fix_injections(tables)
        for name, table in tables.items():
            members[name]["_object"] = json.dumps(table.where(table.notna(), None).to_dict("split"))
        return json.dumps(document), notes
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"This is not a whole pandapower network ({error!r}).") from None


def _apply_switches(tables: dict[str, Any]) -> list[str]:
    switches, buses, notes = tables["switch"], tables["bus"].sort_index(), []
    closed = switches["closed"].astype(bool)
    opened = switches[~closed & switches["et"].isin(SWITCHED)]
    for kind, element in zip(opened["et"], opened["element"], strict=True):
        tables[SWITCHED[kind]].loc[element, "in_service"] = False
    if len(opened):
        notes.append("Lines and transformers behind an open switch are taken out of service.")

    joins = switches[closed & (switches["et"] == "b")]
    ends = np.array([buses.index.get_indexer(joins[column].astype(int)) for column in ("bus", "element")])
    ends = ends[:, ((ends >= 0) & buses["in_service"].to_numpy(bool)[ends]).all(axis=0)]
    if ends.size:
        piece = Graph.from_links(range(len(buses)), ends[0], ends[1], np.ones(ends.shape[1])).pieces()
        keepers = buses.index[np.unique(piece, return_index=True)[1]]
        keeper_of = dict(zip(buses.index.tolist(), keepers[piece].tolist(), strict=True))
        for table in tables.values():
            for column in table.columns.intersection(BUS_COLUMNS):
                table[column] = table[column].map(keeper_of).astype(object)
        tables["bus"] = buses.loc[keepers]
        notes.append("Buses that closed switches join are one bus, under the lowest of their indices.")

    tables["switch"] = switches.iloc[:0]
    return notes


def _fix_injections(tables: dict[str, Any]) -> None:
    """A static generator that is not controllable is a negative load."""
    sgen, load = tables["sgen"], tables["load"]
    fixed = ~sgen.reindex(columns=["controllable"])["controllable"].eq(True)
    moved = sgen[fixed].reindex(columns=load.columns).astype(object)
    moved[["p_mw", "q_mvar"]] *= -1
    moved.index = max(load.index, default=-1) + 1 + np.arange(len(moved))
    tables["load"], tables["sgen"] = pd.concat([load, moved]), sgen[~fixed]
