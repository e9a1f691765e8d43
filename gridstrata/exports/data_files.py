"""Tables as CSV or LaTeX, and a run's solution as a MATPOWER case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MU_COLUMNS: dict[tuple[str, str], tuple[str, int]] = {
    **{("bus", "most voltage"): ("bus", Bus.MU_VMAX), ("bus", "least voltage"): ("bus", Bus.MU_VMIN)},
    **{("generator", "most MW"): ("gen", Gen.MU_PMAX), ("generator", "least MW"): ("gen", Gen.MU_PMIN)},
    **{("generator", "most MVAr"): ("gen", Gen.MU_QMAX), ("generator", "least MVAr"): ("gen", Gen.MU_QMIN)},
    **{("branch", "most angle"): ("branch", Branch.MU_ANGMAX), ("branch", "least angle"): ("branch", Branch.MU_ANGMIN)},
    ("branch", "rating"): ("branch", Branch.MU_SF),
}


def write_csv(run: Run, path: Path, name: str, step: int) -> None:
    table = run.history if name == "history" else run.table(name, step)
    table = table.reset_index(drop=table.index.names == [None])
    units = table.attrs.get("units", {})
    table.columns = [
        f"{column} ({units[column]})" if column in units and not column.endswith("_mva") else column for column in table
    ]
    if run.network.changes:
        table["changes"] = [" ".join(run.network.changes), *[""] * len(table)][: len(table)]
    write_table(table, path)


def write_table(table: pd.DataFrame, path: Path) -> None:
    # Without the byte-order mark, Excel reads names in the wrong encoding.
    table.rename(columns=as_spreadsheet_text).map(as_spreadsheet_text).to_csv(path, index=False, encoding="utf-8-sig")


def as_spreadsheet_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell


def write_solved_case(run: Run, path: Path, function_name: str, step: int, period: int | None = None) -> None:
    record, index = run.record, run.record.snapshots.position(period)
    results = results_of(record, step, index)
    if not isinstance(results, PowerResults):
        raise InputError("Only a power network can be written as a MATPOWER case; export a csv of its variables.")

    frame, name = record.frames[step], run.network.name + record.snapshots.when(index)
    cost = (
        "No cost"
        if run.status is Status.INFEASIBLE
        else f"{record.terms.objective.capitalize()} {frame.objective:.4f} {record.terms.cost_unit}"
    )
    comments = [
        f"{name}, step {step} of {run.steps} of a gridstrata run that is {run.status} ({frame.scheme}).",
        f"{cost}{record.snapshots.words(' for all periods')}; worst imbalance {frame.worst_imbalance:.3g} MVA.",
    ]
    if not results.formulation.is_power_flow:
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
        case = _with_shadow_prices(case, [each for each in binding_limits(record) if each.snapshot == index], results)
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


ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "ρ": r"$\rho$"}
    | dict.fromkeys("\n\r\t", " ")
)


def write_latex(table: pd.DataFrame, path: Path) -> None:
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in table)
    header, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.columns, *table.itertuples(index=False)))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    path.write_text("\n".join([*lines, r"\end{tabular}", ""]), encoding="utf-8")


def _cell(value: object) -> str:
    if value is None or value != value:  # noqa: PLR0124
        return "--"
    if not isinstance(value, float):
        return str(value).translate(ESCAPES)
    digits, _, power = (f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}").partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$".replace("inf", r"\infty")
