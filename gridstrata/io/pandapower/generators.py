"""A row for each of pandapower's units that can be dispatched, in service or not, in the order of its tables."""

from typing import Any

import numpy as np

from ...network.arrays import Floats, Indices
from ...network.columns import Gen, Store
from ..assembly import FOR_ONE_SNAPSHOT, FREE, as_battery, padded, piecewise, polynomial

UNITS = ("ext_grid", "gen", "sgen", "load", "storage")
LIMITS = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]


def generator_fields(net: Any, given: dict[str, Any], ppci: Any, row_of: Indices) -> dict[str, Any]:
    """pandapower has converted only those that are at work. `given` has its tables from before any were dropped."""
    count, has_costs = len(ppci["gen"]), bool(len(net.poly_cost) + len(net.pwl_cost))
    converted = iter(zip(ppci["gen"][:, : Gen.PMIN + 1].real, range(count), strict=True))
    rows, names, storage, active, reactive = [], [], [], [], []
    for table in (*UNITS, "xward"):
        is_always = table in ("ext_grid", "gen", "xward")
        units = given[table] if is_always else given[table][given[table].controllable]
        at_work = net["_is_elements"].get(table if is_always else f"{table}_controllable", [])
        working = set(net[table].index[at_work]) if len(at_work) else set()
        for index, unit in units.iterrows():
            if index in working:
                row, place = next(converted)
                costs = [*ppci["gencost"][place::count], FREE] if has_costs else [FREE, FREE]
            elif table == "xward":
                continue
            else:
                row, costs = _idle(table, unit, row_of), _costs(given, table, index)
            # In a power flow the others hold their reactive power, and no voltage.
            row[Gen.VG] *= is_always
            rows.append(row)
            names.append(f"{table} {index}")
            active.append(costs[0])
            reactive.append(costs[1])
            storage.append(_as_battery(unit, given) if table == "storage" else np.zeros(len(Store)))

    fields = {"gen": np.reshape(rows, (-1, Gen.PMIN + 1)), "gen_name": names}
    fields |= {"gen_storage": storage} if np.any(storage) else {}
    has_reactive = any(each is not FREE for each in reactive)
    return fields | ({"gencost": padded(active + reactive * has_reactive)} if has_costs else {})


def _idle(table: str, unit: Any, row_of: Indices) -> Floats:
    limits = unit.reindex(LIMITS).astype(float).fillna(dict(zip(LIMITS, [-np.inf, np.inf] * 2, strict=True))).to_numpy()
    row = np.zeros(Gen.PMIN + 1)
    row[[Gen.GEN_BUS, Gen.VG]] = row_of[unit.bus], 1
    row[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = -limits[[1, 0, 3, 2]] if table in ("load", "storage") else limits
    return row


def _costs(given: dict[str, Any], table: str, index: int) -> list[Any]:
    """The rows for an idle unit's active and reactive power. Those of a load or of storage are of what it takes."""
    costs, sign = [FREE, FREE], -1 if table in ("load", "storage") else 1
    for each in given["poly_cost"].query("et == @table and element == @index").itertuples():
        costs[0] = polynomial(sign * each.cp1_eur_per_mw, sign * each.cp2_eur_per_mw2, sign * each.cp0_eur)
        if each.cq0_eur or each.cq1_eur_per_mvar or each.cq2_eur_per_mvar2:
            costs[1] = polynomial(sign * each.cq1_eur_per_mvar, sign * each.cq2_eur_per_mvar2, sign * each.cq0_eur)
    for each in given["pwl_cost"].query("et == @table and element == @index").itertuples():
        first, last, slope = np.array(each.points, dtype=float).T
        heights = sign * np.cumsum([first[0] * slope[0], *((last - first) * slope)])
        costs[each.power_type == "q"] = piecewise(*zip([first[0], *last], heights, strict=True))
    return costs


def _as_battery(unit: Any, given: dict[str, Any]) -> Floats:
    least, most, percent = unit.reindex(["min_e_mwh", "max_e_mwh", "soc_percent"]).astype(float)
    is_priced = any(each is not FREE for each in _costs(given, "storage", unit.name))
    if is_priced or not (np.isfinite(most) and unit.min_p_mw <= 0 <= unit.max_p_mw):
        return FOR_ONE_SNAPSHOT
    return as_battery(unit.max_p_mw, -unit.min_p_mw, (np.nan_to_num(least), most, most * percent / 100))
