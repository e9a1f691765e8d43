"""What becomes of each of PyPSA's tables and attributes."""

from math import inf, nan
from typing import Any

import pandas as pd

from ..checks import listed
from ..errors import InputError

_DISPATCH = {"sign": 1.0, "marginal_cost": 0.0, "marginal_cost_quadratic": 0.0, "p_set": nan, "active": True}
_LIMITS = {"p_nom": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0}
_RAMPS = {"p_init": nan, "ramp_limit_up": nan, "ramp_limit_down": nan, "committable": False}
_BRANCH = {
    "bus0": "",
    "bus1": "",
    "r": 0.0,
    "x": 0.0,
    "g": 0.0,
    "b": 0.0,
    "s_nom": 0.0,
    "s_max_pu": 1.0,
    "active": True,
}

# The attributes that are read, with PyPSA's defaults.
READ: dict[str, dict[str, Any]] = {
    "buses": {
        **{"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC"},
        **{"v_mag_pu_set": 1.0, "v_mag_pu_min": 0.0, "v_mag_pu_max": inf},
    },
    "loads": {"bus": "", "p_set": 0.0, "q_set": 0.0, "sign": -1.0, "active": True},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "lines": _BRANCH,
    "transformers": _BRANCH | {"model": "t", "tap_ratio": 1.0, "tap_side": 0, "phase_shift": 0.0},
    "generators": {"bus": "", "control": "PQ", "q_set": 0.0, "e_sum_max": inf, **_DISPATCH, **_LIMITS, **_RAMPS},
    "storage_units": {
        **{"bus": "", "control": "PQ", "q_set": 0.0, **_DISPATCH, **_LIMITS, "p_min_pu": -1.0, "max_hours": 1.0},
        **{"state_of_charge_initial": 0.0, "cyclic_state_of_charge": False, "inflow": 0.0},
        **{"efficiency_store": 1.0, "efficiency_dispatch": 1.0},
    },
    "stores": {
        **{"bus": "", "q_set": 0.0, **_DISPATCH},
        **{"e_nom": 0.0, "e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0, "e_cyclic": False},
    },
    "links": {"bus0": "", "bus1": "", "efficiency": 1.0, **_DISPATCH, **_LIMITS, **_RAMPS},
}
# These would change the balance or the cost unless they are blank, 0 or False.
REFUSED = (
    *("state_of_charge_set", "p_dispatch_set", "p_store_set", "e_set", "marginal_cost_storage", "spill_cost"),
    *("e_sum_min", "delay", *(f"bus{port}" for port in range(2, 10))),
)
COMMITMENT = ("p_min_pu", "start_up_cost", "shut_down_cost", "stand_by_cost")
# Labels, results, what PyPSA turns into attributes that are read, and what bears on investment or on later snapshots.
NO_BEARING = {
    *("type", "carrier", "unit", "location", "control", "generator", "sub_network", "weight", "efficiency", "sign"),
    *("length", "terrain_factor", "num_parallel", "tap_position", "v_ang_min", "v_ang_max", "v_nom", "standing_loss"),
    *("build_year", "lifetime", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "cyclic_delay"),
    *(
        "min_up_time",
        "min_down_time",
        "up_time_before",
        "down_time_before",
        "ramp_limit_start_up",
        "ramp_limit_shut_down",
    ),
    *("p", "q", "e", "p0", "p1", "q0", "q1", "v_mag_pu", "v_ang", "marginal_price", "state_of_charge", "status"),
    *("p_dispatch", "p_store", "spill", *COMMITMENT),
}
NO_BEARING_PARTS = ("_nom_", "_per_period", "_pu_eff", "mu_", "r_pu", "x_pu", "g_pu", "b_pu")
OTHER_TABLES = (
    *("network", "snapshots", "investment_periods", "carriers", "line_types", "transformer_types", "shapes"),
    *("sub_networks", "global_constraints", "processes"),
)


def checked_tables(given: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[str], list[str]]:
    """The tables with just the attributes that are read, notes, and the names of all that is unknown."""
    if len(processes := given.get("processes", ())):
        raise InputError(f"The network has {len(processes)} processes, which cannot be modelled.")
    rules = given.get("global_constraints", pd.DataFrame())
    on_investment = _column(rules, "type", "primary_energy").astype(str).str.contains("expansion")
    if not on_investment.all():
        raise InputError(f"The global_constraints {listed(rules.index[~on_investment])} cannot be modelled.")

    unknown = [name for name, table in given.items() if len(table) and name not in (*READ, *OTHER_TABLES)]
    tables, notes = {}, list[str]()
    for name, defaults in READ.items():
        table = given.get(name, pd.DataFrame())
        tables[name] = pd.DataFrame({key: _column(table, key, default) for key, default in defaults.items()})
        _refuse_attributes(name, table[_column(table, "active", True).astype(bool)])
        notes += _fix_capacities(name, table, tables[name])
        unknown += [
            f"{name}.{key}"
            for key in map(str, table.columns[table.replace("", None).notna().any()])
            if key not in (*defaults, *REFUSED, *NO_BEARING) and not any(part in key for part in NO_BEARING_PARTS)
        ]
    return tables, notes, unknown


def _column(table: pd.DataFrame, key: str, default: Any) -> pd.Series:
    values = table[key] if key in table else pd.Series(default, table.index)
    return values.astype(object).where(values.notna(), default).astype(type(default))


def _refuse_attributes(name: str, table: pd.DataFrame) -> None:
    committable = table[_column(table, "committable", False)]
    for keys, rows, subject in ((REFUSED, table, name), (COMMITMENT, committable, f"committable {name}")):
        for key in rows.columns.intersection(keys):
            is_set = rows[key].notna() & ~rows[key].isin(["", -inf] if key.endswith("_set") else ["", 0, -inf])
            if is_set.any():
                raise InputError(f"The {subject} {listed(rows.index[is_set])} have a {key}, which cannot be modelled.")


def _fix_capacities(name: str, given: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """An extendable capacity is a decision to invest, so it must have been made."""
    for key in table.columns.intersection(["p_nom", "s_nom", "e_nom"]):
        extendable = _column(given, f"{key}_extendable", False) & table["active"]
        if extendable.any():
            if not (chosen := _column(given, f"{key}_opt", 0.0)).any():
                raise InputError(
                    f"The {name} {listed(table.index[extendable])} have {key}_extendable, and investment cannot be "
                    f"modelled. Optimise the network first, or switch that off."
                )
            table[key] = chosen.where(extendable, table[key])
            return [f"Extendable {name} have their {key}_opt, and no capital cost."]
    return []
