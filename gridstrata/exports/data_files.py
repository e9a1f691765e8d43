"""A run's numbers as CSV, and its solution as a MATPOWER case."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..network.errors import InputError
from ..network.io.matpower.m_file import format_case
from ..network.solution import for_matpower
from ..runs.results import PowerResults, results_of
from ..runs.run import Run

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(run: Run, path: Path, name: str, step: int) -> None:
    table = (run.history if name == "history" else run.table(name, step)).reset_index(drop=name == "coupling")
    units = table.attrs.get("units", {})
    table.columns = [
        f"{column} ({units[column]})" if column in units and not column.endswith("_mva") else column for column in table
    ]
    if run.network.changes:
        table["changes"] = [" ".join(run.network.changes), *[""] * len(table)][: len(table)]
    # Without the byte-order mark, Excel reads names in the wrong encoding.
    table.map(_as_text).to_csv(path, index=False, encoding="utf-8-sig")


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell


def write_solved_case(run: Run, path: Path, function_name: str, step: int) -> None:
    results = results_of(run.record, step)
    if not isinstance(results, PowerResults):
        raise InputError("Only a power network can be written as a MATPOWER case; export a csv of its variables.")

    frame = run.record.frames[step]
    cost = "No cost" if run.status == "infeasible" else f"Cost {frame.objective:.4f} $/h"
    comments = [
        f"{run.network.name}, step {step} of {run.steps} of a gridstrata run that is {run.status} ({frame.scheme}).",
        f"{cost}; worst imbalance {frame.worst_imbalance:.3g} MVA.",
    ]
    if frame.slack > run.record.balance_tolerance:
        comments.append(f"It balances only with {frame.slack:.4g} MVA of slack, which these tables do not hold.")
    changes = [f"Changed: {change}" for change in run.network.changes]
    if np.isnan(results.prices).any():
        comments.append("A price that is not determined is written as 0.")
    prices = results.base * np.array([1, 1j]) @ np.nan_to_num(results.prices)
    case, remarks = for_matpower(results.network, replace(results.solution, price=prices))
    path.write_text(
        format_case(case, function_name, [*comments, *remarks, *changes, *run.network.notes]), encoding="utf-8"
    )
