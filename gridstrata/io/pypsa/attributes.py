"""What becomes of each of PyPSA's tables and attributes, as PyPSA 1.2 to 1.4 use them in `optimize` and `pf`."""

import re
from math import inf, nan
from typing import Any

import pandas as pd

from ...network.errors import InputError, listed

CURVE = "_piecewise"  # ends the name of a column that holds an attribute's breakpoints

_COSTS = {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0, f"marginal_cost{CURVE}": None}
_DISPATCH = {**_COSTS, "p_set": nan, "active": True}
_AT_BUS = {"bus": "", "sign": 1.0, "q_set": 0.0}
_LIMITS = {"p_nom": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0}
_HISTORY = {"committable": False, "p_init": nan, "up_time_before": 1, "down_time_before": 0, "min_down_time": 0}
_HISTORY |= {f"ramp_limit_{kind}": nan for kind in ("up", "down", "start_up", "shut_down")}
_BRANCH = {"bus0": "", "bus1": "", "r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0, "s_nom": 0.0, "s_max_pu": 1.0}
_BRANCH |= {"v_ang_min": -inf, "v_ang_max": inf, "active": True}

# The attributes that are read, with PyPSA's defaults.
READ: dict[str, dict[str, Any]] = {
    "buses": {
        **{"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC"},
        **{"v_mag_pu_set": 1.0, "v_mag_pu_min": 0.0, "v_mag_pu_max": inf},
    },
    "loads": {"bus": "", "p_set": 0.0, "q_set": 0.0, "sign": -1.0, "active": True},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "lines": _BRANCH,
    "transformers": {
        **{**_BRANCH, "model": "t", "tap_ratio": 1.0, "tap_side": 0},
        **{"phase_shift": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
    },
    "generators": {**_AT_BUS, **_DISPATCH, **_LIMITS, **_HISTORY, "control": "PQ", "e_sum_min": -inf, "e_sum_max": inf},
    "storage_units": {
        **{**_AT_BUS, **_DISPATCH, **_LIMITS, "p_min_pu": -1.0, "max_hours": 1.0, "inflow": 0.0, "standing_loss": 0.0},
        **{"state_of_charge_initial": 0.0, "efficiency_store": 1.0, "efficiency_dispatch": 1.0},
        **dict.fromkeys(["cyclic_state_of_charge", "cyclic_state_of_charge_per_period"], False),
        "state_of_charge_initial_per_period": False,
    },
    "stores": {
        **{**_AT_BUS, **_DISPATCH, "e_nom": 0.0, "e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0},
        **{"standing_loss": 0.0, "e_cyclic": False, "e_cyclic_per_period": False, "e_initial_per_period": False},
    },
    "links": {"bus0": "", "bus1": "", "efficiency": 1.0, **_DISPATCH, **_LIMITS, **_HISTORY},
}

# Patterns of what would change the balance or the cost, unless it is blank, 0 or False. A set point may be 0.
REFUSED = {
    "generators": "maintainable",
    "storage_units": "state_of_charge_set|p_dispatch_set|p_store_set|marginal_cost_storage|spill_cost",
    "stores": "e_set|marginal_cost_storage",
    "links": rf"maintainable|delay|bus([2-9]|\d\d+)|efficiency{CURVE}",
}
# These make a committable unit's status a decision. Without them it may as well be on.
COMMITMENT = ("p_min_pu", "start_up_cost", "shut_down_cost", "stand_by_cost", "p_nom_mod")

_EVERYWHERE = (
    # Labels.
    "type|carrier",
    # Investment. A capacity that is extendable has been decided, or is refused.
    rf"[pse]_nom_(mod|extendable|min|max|set|opt)|build_year|lifetime|(capital|overnight|fom)_cost({CURVE})?",
    "discount_rate|length|terrain_factor",
    # Results, and what PyPSA works out from other attributes.
    rf"[pq]\d*|e|mu_\w+|\w+{CURVE}_opt|sub_network|v_nom|[rxgb]_pu(_eff)?|status|start_up|shut_down",
    "maintenance(_start)?",
)
# A unit that must stay up can still give nothing, and the others count only together with what is refused.
_COMMITTED = "min_up_time|start_up_cost|shut_down_cost|stand_by_cost|maintenance_(duration|pu|events)"
NO_BEARING = {
    "buses": r"unit|location|control|generator|v_mag_pu|v_ang|marginal_price|nom_(min|max)_.+",
    "shunt_impedances": "sign",  # `pf` leaves it out of the admittances
    "lines": "num_parallel",  # of a standard type, which PyPSA works out
    "transformers": "num_parallel|tap_position|phase_shift_opt",
    "generators": rf"weight|efficiency({CURVE})?|{_COMMITTED}",  # for clustering; the emissions read the efficiency
    "storage_units": "control|p_dispatch|p_store|state_of_charge|spill",  # only generators control a voltage
    "links": rf"cyclic_delay\d*|(delay|efficiency)\d+({CURVE})?|{_COMMITTED}",  # of further buses
    "carriers": "co2_emissions|color|nice_name|max_growth|max_relative_growth",
}
OTHER_TABLES = (
    *("network", "snapshots", "investment_periods", "line_types", "transformer_types", "shapes"),
    *("sub_networks", "global_constraints", "processes"),
)


def checked_tables(given: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[str], list[str]]:
    """The tables with just the attributes that are read, notes, and the names of all that is set and unknown."""
    if len(processes := given.get("processes", ())):
        raise InputError(f"The network has {len(processes)} processes, which cannot be modelled.")
    # An optimisation gives every capacity its `_opt` value, whether it was extendable or not.
    was_optimised = any(table.filter(like="_nom_opt").fillna(0).any(axis=None) for table in given.values())
    tables, notes = {}, list[str]()
    for name, defaults in READ.items():
        table = given.get(name, pd.DataFrame())
        tables[name] = pd.DataFrame({key: column_of(table, key, default) for key, default in defaults.items()})
        _refuse_attributes(name, table[column_of(table, "active", True)])
        notes += _fix_capacities(name, table, tables[name], was_optimised)
    return tables, notes, [each for name, table in given.items() for each in _unknown_in(name, table)]


def _unknown_in(name: str, table: pd.DataFrame) -> list[str]:
    if name not in (*READ, *NO_BEARING):
        return [name] * (len(table) > 0 and name not in OTHER_TABLES)
    known = re.compile("|".join([*READ.get(name, ()), REFUSED.get(name, ""), NO_BEARING.get(name, ""), *_EVERYWHERE]))
    strange = (key for key in table.columns if not known.fullmatch(str(key)))
    return [f"{name}.{key}" for key in strange if table[key].dropna().astype(str).ne("").any()]


def column_of(table: pd.DataFrame, key: str, default: Any) -> pd.Series:
    values = table[key].astype(object) if key in table else pd.Series([default] * len(table), table.index, object)
    values = values.where(values.notna(), default)
    return values if default is None else values.astype(type(default))


def _refuse_attributes(name: str, table: pd.DataFrame) -> None:
    refused = [key for key in table.columns if re.fullmatch(REFUSED.get(name, ""), str(key))]
    committable = table[column_of(table, "committable", False)]
    for keys, rows, subject in ((refused, table, name), (COMMITMENT, committable, f"committable {name}")):
        for key in rows.columns.intersection(keys):
            values = rows[key].dropna()
            named = [row for row, value in values.items() if value != "" and (value or key.endswith("_set"))]
            if named:
                words = f"piecewise {key.removesuffix(CURVE)}" if key.endswith(CURVE) else key
                raise InputError(f"The {subject} {listed(named)} have a {words}, which cannot be modelled.")


def _fix_capacities(name: str, given: pd.DataFrame, table: pd.DataFrame, was_optimised: bool) -> list[str]:
    """An extendable capacity is a decision to invest, so it must have been made."""
    for key in table.columns.intersection(["p_nom", "s_nom", "e_nom"]):
        extendable = column_of(given, f"{key}_extendable", False) & table["active"]
        if extendable.any():
            if not was_optimised:
                raise InputError(
                    f"The {name} {listed(table.index[extendable])} have {key}_extendable, and investment cannot be "
                    f"modelled. Optimise the network first, or switch that off."
                )
            table[key] = column_of(given, f"{key}_opt", 0.0).where(extendable, table[key])
            return [f"Extendable {name} have their {key}_opt, and no capital cost."]
    return []
