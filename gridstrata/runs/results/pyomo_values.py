"""A run's last step under the indices of the Pyomo model that it solves."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ...models.model import Model
from ...models.places import family_and_index, members_of
from ...network.errors import InputError
from ..record.record import Record
from .limits import multipliers_of
from .steps import ModelResults
from .tables import results_of


def _values(record: Record) -> dict[str, float]:
    results = results_of(record)
    if not isinstance(results, ModelResults):
        raise InputError("This run solves a power network, whose results are its tables. Use `from_pyomo` first.")
    return dict(zip(results.model.labels, results.values.tolist(), strict=True))


def _duals(record: Record) -> dict[str, float]:
    """As Pyomo gives them: the objective's rise for each unit by which a constraint's right-hand side rises."""
    model = record.network
    if not isinstance(model, Model):
        raise InputError("This run solves a power network, whose shadow prices are in its table of limits.")
    duals = multipliers_of(record).rows / model.arrays["row_scale"] * (1 if model.is_maximised else -1)
    return dict(zip(model.row_labels, duals.tolist(), strict=True))


def values_of(record: Record, component: Any) -> pd.Series:
    members = members_of(component) if hasattr(component, "ctype") else None
    if members is None or not {each.ctype for each in members} <= {pyo.Var, pyo.Constraint}:
        raise InputError(f"Values are those of a Pyomo variable or constraint, not of {str(component)[:80]}.")
    is_constraint = any(each.ctype is pyo.Constraint for each in members)
    found = _looked_up(_duals(record) if is_constraint else _values(record), members)
    named = [family_and_index(each) for each in members]
    index = pd.Index([each[0] if len(each) == 1 else each or None for _, each in named])
    return pd.Series(found, index, dtype=float, name=named[0][0] if named else None)


def _looked_up(known: dict[str, float], members: list[Any]) -> list[float]:
    """What was deactivated beside active members of its component has NaN."""
    names = [each.name for each in members]
    if names and known.keys().isdisjoint(names):
        raise InputError(f"{names[0]} is no part of the model that this run solves, or was deactivated.")
    return [known.get(name, float("nan")) for name in names]


def load_into(record: Record, model: Any) -> None:
    if not isinstance(model, pyo.Block):
        raise InputError(f"Results are loaded into a Pyomo model, not into {type(model).__name__}.")
    values, suffix = _values(record), model.component("dual")
    wanted = [(each, values) for each in model.component_data_objects(pyo.Var, active=True)]
    if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        duals = _duals(record)
        wanted += [(each, duals) for each in model.component_data_objects(pyo.Constraint, active=True)]
    if strangers := [each.name for each, known in wanted if each.name not in known]:
        raise InputError(f"{strangers[0]} is no part of the model that this run solves, so nothing was loaded.")
    for each, known in wanted:
        if known is not values:
            suffix[each] = known[each.name]
        elif not each.fixed:
            each.set_value(known[each.name], skip_validation=True)
