"""The plainest of pandapower's JSON files, through powerio, for an installation without pandapower.

Whatever powerio would lose or misread asks for the extra instead.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...case import Case
from ...columns import Branch
from ...graph import Graph
from ..adjustments import adjusted
from ..assembly import counted
from ..exchange import converted
from ..extras import heard_of, needs_extra
from .columns import READ, unknown_in
from .json_tables import document, table_of
from .options import READ as OPTIONS
from .options import options_in

PLAIN = ("bus", "line", "trafo", "load", "sgen", "gen", "ext_grid", "shunt", "switch", "poly_cost")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
SWITCHED = {"l": "line", "t": "trafo"}
# Columns that must hold nothing but one of these values.
USUAL: dict[str, dict[str, tuple[Any, ...]]] = {
    "load": {
        "controllable": (False,),
        **{f"const_{part}_percent": (0,) for part in ("z", "i", "z_p", "i_p", "z_q", "i_q")},
    },
    "gen": {"controllable": (True,), "reactive_capability_curve": (False,), "min_vm_pu": (0,), "max_vm_pu": (2,)},
    "switch": {"z_ohm": (0,)},
    "shunt": {"step_dependency_table": (False,)},
    "trafo": {
        "tap_dependency_table": (False,),
        "tap_step_degree": (0,),
        "tap2_pos": (),
        "df": (1,),
        "tap_changer_type": ("Ratio",),
    },
    "poly_cost": dict.fromkeys(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"), (0,)),
}


def without_pandapower(name: str, members: dict[str, Any]) -> Case:
    stored = members.pop("user_pf_options", None)
    tables = {key: table_of(member) for key, member in members.items() if isinstance(member, dict)}
    options, notes, unknown = options_in(stored, any(len(tables.get(name, ())) for name in ("poly_cost", "pwl_cost")))
    if options != OPTIONS:
        raise needs_extra("pandapower", "Networks that set user_pf_options")
    notes += heard_of("pandapower", str(members.get("version", "")), unknown + unknown_in(tables))
    counts = {key: len(tables[key]) for key in READ if key in tables}
    _check_plain(tables)

    def column(table: str, key: str) -> pd.Series:
        return tables[table].reindex(columns=[key])[key]

    shares = (
        pd.concat([column(table, "max_loading_percent") for table in ("line", "trafo")]).astype(float).fillna(0) / 100
    )
    grids = tables["ext_grid"][column("ext_grid", "in_service").eq(True) & column("ext_grid", "controllable").ne(True)]
    notes += _apply_switches(tables)
    for key, default in (("min_vm_pu", 0.0), ("max_vm_pu", 2.0)):
        tables["bus"][key] = column("bus", key).astype(float).fillna(default)
        tables["bus"].loc[tables["ext_grid"].loc[grids.index, "bus"], key] = grids["vm_pu"].to_numpy(float)
    _fix_injections(tables)
    for key, table in tables.items():
        members[key]["_object"] = json.dumps(table.astype(object).where(table.notna(), None).to_dict("split"))

    case = converted(name, notes, document(members).encode(), name="case.json")
    branch = case.branch.copy()
    branch[:, Branch.RATE_A] *= shares.to_numpy()
    return adjusted(
        replace(case, branch=branch, rates_current=bool(shares.any()), notes=(*case.notes, counted(counts)))
    )


def _check_plain(tables: dict[str, Any]) -> None:
    for name in READ.keys() & tables.keys():
        table = tables[name]
        table = table[table["in_service"].eq(True)] if "in_service" in table else table
        if len(table) and name not in PLAIN:
            raise needs_extra("pandapower", f"Networks with the table {name}")
        for key in table.columns.intersection(list(USUAL.get(name, ()))):
            if not table[key].dropna().isin(USUAL[name][key]).all():
                raise needs_extra("pandapower", f"Networks that set {name}.{key}")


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
    links = [tables[name].loc[tables[name]["in_service"].eq(True)] for name in SWITCHED.values()]
    ends = np.concatenate([table.filter(BUS_COLUMNS).to_numpy(int).reshape(-1, 2) for table in links])
    tails, heads = (tables["bus"].index.get_indexer(each) for each in ends.T)
    island = Graph.from_links(range(len(tables["bus"])), tails, heads, np.ones(len(tails))).pieces()
    if (
        len(np.unique(island[tables["bus"]["in_service"].eq(True)]))
        > len(tables["ext_grid"]) + tables["gen"]["slack"].sum()
    ):
        raise needs_extra("pandapower", "Networks with an island that has no slack")
    return notes


def _fix_injections(tables: dict[str, Any]) -> None:
    """A static generator that is not controllable is a negative load."""
    sgen, load = tables["sgen"], tables["load"]
    fixed = ~sgen.reindex(columns=["controllable"])["controllable"].eq(True)
    moved = sgen[fixed].reindex(columns=load.columns).astype(object)
    moved[["p_mw", "q_mvar"]] *= -1
    moved.index = max(load.index, default=-1) + 1 + np.arange(len(moved))
    tables["load"], tables["sgen"] = pd.concat([load, moved]), sgen[~fixed]
