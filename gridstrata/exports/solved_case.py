"""A run's solution as a MATPOWER case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.driver.verdict import Status
from ..io.matpower.m_file import format_case
from ..network.case import Case
from ..network.columns import Branch, Bus, Gen
from ..network.errors import InputError
from ..network.solution import for_matpower
from ..runs.results.limits import Binding, binding_limits
from ..runs.results.steps import PowerResults
from ..runs.results.tables import results_of
from ..runs.run import Run

MU_COLUMNS: dict[tuple[str, str], tuple[str, int]] = {
    **{("bus", "most voltage"): ("bus", Bus.MU_VMAX), ("bus", "least voltage"): ("bus", Bus.MU_VMIN)},
    **{("generator", "most MW"): ("gen", Gen.MU_PMAX), ("generator", "least MW"): ("gen", Gen.MU_PMIN)},
    **{("generator", "most MVAr"): ("gen", Gen.MU_QMAX), ("generator", "least MVAr"): ("gen", Gen.MU_QMIN)},
    **{("branch", "most angle"): ("branch", Branch.MU_ANGMAX), ("branch", "least angle"): ("branch", Branch.MU_ANGMIN)},
    ("branch", "rating"): ("branch", Branch.MU_SF),
}


def write_solved_case(run: Run, path: Path, function_name: str, step: int, period: int | None = None) -> None:
    record, index = run.record, run.record.snapshots.position(period)
    results = results_of(record, step, index)
    if not isinstance(results, PowerResults):
        raise InputError("Only a power network can be written as a MATPOWER case; export a csv of its variables.")

    frame, name = record.frames[step], run.network.name + record.snapshots.when(index)
    cost = (
        "No cost"
        if run.status is Status.INFEASIBLE or np.isnan(frame.objective)
        else f"{record.terms.objective.capitalize()} {frame.objective:.4f} {record.terms.cost_unit}"
    )
    comments = [
        f"{name}, step {step} of {run.steps} of a gridstrata run that is {run.status} ({frame.scheme}).",
        f"{cost}{record.snapshots.words(' for all periods')}; worst imbalance {frame.worst_imbalance:.3g} MVA.",
    ]
    if not results.formulation.is_exact:
        comments.append(f"This solves the {record.setup.formulation} formulation, and is no AC power flow.")
    if len(results.network.batteries.row):
        comments.append("What the batteries charge, less what they discharge, is part of their buses' load.")
    comments += [run.ending().summary] * (run.status is Status.FAILED)
    changes = [f"Changed: {change}" for change in run.network.changes]
    if np.isnan(results.prices[: 1 + results.solution.has_reactive]).any():
        comments.append("A price that is not determined is written as 0.")
    prices = results.base * np.array([1, 1j]) @ np.nan_to_num(results.prices)
    slack = results.slack * (frame.slack > record.tolerances.balance or record.legs[-1].slack_price is not None)
    case, remarks = for_matpower(results.network, replace(results.solution, price=prices), slack)
    if step == run.steps and record.multipliers() is not None:
        case = _with_shadow_prices(
            case, [each for each in binding_limits(record) if each.snapshot == index and not each.outage], results
        )
    else:
        comments.append("The MU columns are empty, as the record has no shadow prices for this step.")
    path.write_text(
        format_case(case, function_name, [*comments, *remarks, *changes, *run.network.notes]), encoding="utf-8"
    )


def _with_shadow_prices(case: Case, limits: list[Binding], results: PowerResults) -> Case:
    widths = {"bus": len(Bus), "gen": len(Gen), "branch": len(Branch)}
    tables: dict[str, Any] = {
        name: np.pad(getattr(case, name), ((0, 0), (0, width - getattr(case, name).shape[1])))
        for name, width in widths.items()
    }
    for each in (each for each in limits if (each.element, each.limit) in MU_COLUMNS):
        table, column = MU_COLUMNS[each.element, each.limit]
        row = results.network.buses.row[each.node] if table == "bus" else each.number - 1
        tables[table][row, column + (each.limit == "rating" and each.is_at_to_end)] = each.shadow_price / results.hours
    return replace(case, **tables)
