"""A network's input as labelled tables, with every row of its case."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .checks import check_choice
from .columns import Branch, Bus, Gen
from .grid import Grid

NAMES = {"buses": "bus_name", "generators": "gen_name", "branches": "branch_name"}


def input_table(network: Grid, name: str) -> pd.DataFrame:
    makers = {"buses": _buses, "generators": _generators, "branches": _branches}
    check_choice("table", name, makers)
    table, names = makers[name](network), network.case.texts.get(NAMES[name], ())
    if len(names) == len(table) > 0:
        table.insert(0, "name", names)
    return table


def _table(
    table: Any, used_rows: Any, index: pd.Index, columns: dict[str, int], whole: tuple[str, ...]
) -> pd.DataFrame:
    frame = pd.DataFrame({name: table[:, column].copy() for name, column in columns.items()}, index=index)
    frame.insert(len(whole), "in_service", np.isin(np.arange(len(table)), used_rows))
    return frame.astype(dict.fromkeys(whole, int))


def _buses(network: Grid) -> pd.DataFrame:
    columns = {
        **{"load_mw": Bus.PD, "load_mvar": Bus.QD, "shunt_mw": Bus.GS, "shunt_mvar": Bus.BS, "base_kv": Bus.BASE_KV},
        **{"min_voltage_pu": Bus.VMIN, "max_voltage_pu": Bus.VMAX, "area": Bus.BUS_AREA, "zone": Bus.ZONE},
    }
    case = network.case
    table = _table(
        case.bus, network.buses.row, pd.Index(case.bus[:, Bus.BUS_I].astype(int), name="bus"), dict(columns), ()
    )
    if "bus_generation" in case.sides:
        table[["fixed_generation_mw", "fixed_generation_mvar"]] = case.side("bus_generation")
    return table


def _generators(network: Grid) -> pd.DataFrame:
    columns = {"bus": Gen.GEN_BUS, "min_mw": Gen.PMIN, "max_mw": Gen.PMAX, "min_mvar": Gen.QMIN, "max_mvar": Gen.QMAX}
    gen, used = network.case.gen, network.generators
    table = _table(gen, used.row, pd.RangeIndex(1, len(gen) + 1, name="generator"), dict(columns), ("bus",))
    if network.is_costless:
        return table
    low = np.nan_to_num(used.p_min, neginf=0.0)
    high = np.where(np.isfinite(used.p_max) & (used.p_max > low), used.p_max, low + 1e-3)
    slope = (used.p_cost.value(high) - used.p_cost.value(low)) / (high - low) / network.base_mva
    table["mean_cost_usd_per_mwh"] = pd.Series(slope, used.row + 1)
    return table


def _branches(network: Grid) -> pd.DataFrame:
    columns = {
        **{"from_bus": Branch.F_BUS, "to_bus": Branch.T_BUS, "rating_mva": Branch.RATE_A, "resistance_pu": Branch.BR_R},
        **{"reactance_pu": Branch.BR_X, "charging_pu": Branch.BR_B, "ratio": Branch.TAP, "shift_deg": Branch.SHIFT},
    }
    branch = network.case.branch
    index = pd.RangeIndex(1, len(branch) + 1, name="branch")
    table = _table(branch, network.branches.row, index, dict(columns), ("from_bus", "to_bus"))
    return table.replace({"rating_mva": {0: np.inf}, "ratio": {0: 1.0}})
