"""The generators' rates of emissions, and the cap that a global constraint of the type primary_energy puts on them."""

from math import inf
from typing import Any

import pandas as pd

from ...network.errors import InputError, listed
from .attributes import CURVE, column_of
from .units import Horizon

USUAL = "co2_emissions"


def emissions_of(given: dict[str, pd.DataFrame], horizon: Horizon, is_day: bool) -> tuple[Any, float]:
    """The t/MWh of each generator, and the cap in t. One snapshot's cap is for an hour, like its cost."""
    rules = given.get("global_constraints", pd.DataFrame())
    rules = rules[~column_of(rules, "type", "primary_energy").str.contains("expansion")]
    attributes = column_of(rules, "carrier_attribute", USUAL)
    is_cap = column_of(rules, "type", "primary_energy").eq("primary_energy") & column_of(rules, "sense", "==").eq("<=")
    is_cap &= column_of(rules, "investment_period", None).isna() & (not horizon.has_periods)
    if not is_cap.all() or attributes.nunique() > 1:
        refused = rules.index if is_cap.all() else rules.index[~is_cap]
        raise InputError(
            f"The global_constraints {listed(refused)} cannot be modelled. "
            "Only an upper limit on the primary_energy of one attribute can, without investment periods."
        )
    by_carrier = column_of(given.get("carriers", pd.DataFrame()), next(iter(attributes), USUAL), 0.0)

    def of(name: str) -> tuple[pd.DataFrame, pd.Series]:
        table = given.get(name, pd.DataFrame())
        rates = by_carrier.reindex(column_of(table, "carrier", ""), fill_value=0.0).set_axis(table.index)
        return table, rates * column_of(table, "active", True)

    generators, rates = of("generators")
    has_curve = column_of(generators, f"efficiency{CURVE}", None).notna()
    divisor = column_of(generators, "efficiency", 1.0) * column_of(generators, "sign", 1.0)
    is_odd = has_curve | divisor.eq(0)
    known = (rates / divisor).where(~is_odd, 0.0).to_numpy(float)
    if not len(rules):
        return known, inf

    uncounted = list(generators.index[is_odd & rates.ne(0)])
    for name, cyclic in (("storage_units", "cyclic_state_of_charge"), ("stores", "e_cyclic")):
        table, own = of(name)
        if name == "stores":
            # A store has the carrier of its bus.
            own = own.abs() + of("buses")[1].reindex(column_of(table, "bus", ""), fill_value=0.0).abs().to_numpy()
        uncounted += list(table.index[own.ne(0) & ~column_of(table, cyclic, False)])
    if uncounted:
        raise InputError(
            f"The global_constraints {listed(rules.index)} count the emissions of {listed(uncounted)}, which are "
            "storage or have no single efficiency, and cannot be modelled."
        )
    cap = float(column_of(rules, "constant", 0.0).min())
    if is_day:
        # A day counts emissions for the hours of its costs, and PyPSA for the generators' own weighting.
        return known * horizon.generator_hours / (horizon.cost_hours or 1.0), cap
    return known, cap / horizon.generator_hours
