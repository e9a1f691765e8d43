"""Any table as CSV or LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..network.fields import check_choice
from ..runs.many.study import RESULTS, Study
from ..runs.run import Run
from ..views.headings import heading


def table_of(
    subject: Any, name: str | None, step: int | None, columns: Sequence[str] | None, is_for_print: bool
) -> pd.DataFrame:
    """With the names of its rows as its first columns, and with its units in its headings."""
    if isinstance(subject, Run):
        table = subject.history if name in (None, "history") else subject.table(str(name), step)
    else:
        check_choice("table", name or "table", ["table", *["history"] * isinstance(subject, Study)])
        table = subject if isinstance(subject, pd.DataFrame) else getattr(subject, name or "table")
    units, has_names = (
        table.attrs.get("units", {}),
        table.index.names != [None] or not isinstance(table.index, pd.RangeIndex),
    )
    if is_for_print and isinstance(subject, Study) and name != "history":
        columns, has_names = columns or [*subject.axes, *RESULTS[:5]], False
    for each in columns or ():
        check_choice("column", each, list(map(str, [*table, *filter(None, table.index.names)])))
    table = table[[each for each in columns or table if each in table]].reset_index(drop=not has_names)

    if isinstance(subject, Run) and (snapshots := subject.record.snapshots).times and snapshots.noun in table:
        table.insert(1, "time", [snapshots.times[number - 1] for number in table[snapshots.noun]])
    if is_for_print:
        return table.rename(columns=lambda each: heading(each, units.get(each, "")))
    if isinstance(subject, Run) and subject.network.changes:
        table["changes"] = [" ".join(subject.network.changes), *[""] * len(table)][: len(table)]
    named = {each: f"{each} ({unit})" for each, unit in units.items() if not each.endswith("_mva")}
    return table.rename(columns=named) if isinstance(subject, Run) else table


FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: pd.DataFrame, path: Path) -> None:
    # Without the byte-order mark, Excel reads names in the wrong encoding.
    table.rename(columns=as_spreadsheet_text).map(as_spreadsheet_text).to_csv(path, index=False, encoding="utf-8-sig")


def as_spreadsheet_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell


ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "ρ": r"$\rho$"}
    | {"²": "$^2$", "ε": r"$\varepsilon$", "→": r"$\to$", "≤": r"$\le$", "≥": r"$\ge$", "−": "$-$"}
    | dict.fromkeys("\n\r\t", " ")
)


def write_latex(table: pd.DataFrame, path: Path) -> None:
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in table)
    header, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.columns, *table.itertuples(index=False)))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    path.write_text("\n".join([*lines, r"\end{tabular}", ""]), encoding="utf-8")


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return "--"
    if not isinstance(value, float):
        return str(value).translate(ESCAPES)
    digits, _, power = (f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}").partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$".replace("inf", r"\infty")
