"""Any table as CSV or LaTeX."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..network.fields import check_choice
from ..runs.many.study import RESULTS, Study
from ..runs.run import Run
from ..views.headings import heading


def write_as(kind: str, path: Path, subject: Any, name: Any = None, step: Any = None, columns: Any = None) -> None:
    """A DataFrame, or a table of a run, a comparison or a study. The names of its rows are its first columns."""
    if isinstance(subject, Run):
        table = subject.history if name in (None, "history") else subject.table(name, step)
    else:
        check_choice("table", name or "table", ["table", "history"] if isinstance(subject, Study) else ["table"])
        table = subject if isinstance(subject, pd.DataFrame) else getattr(subject, name or "table")
    if kind == "tex" and isinstance(subject, Study) and name != "history":
        table, columns = table.rename_axis(None), columns or [*subject.axes, *RESULTS[:5]]
    for each in columns or ():
        check_choice("column", each, list(map(str, [*table, *filter(None, table.index.names)])))
    is_numbered = table.index.names == [None] and isinstance(table.index, pd.RangeIndex)
    units, table = table.attrs.get("units", {}), table.filter(columns or table.columns).reset_index(drop=is_numbered)

    if isinstance(subject, Run) and (snapshots := subject.record.snapshots).times and snapshots.noun in table:
        table.insert(1, "time", np.take(snapshots.times, table[snapshots.noun] - 1))
    if kind == "tex":
        return write_latex(table.rename(columns=lambda each: heading(each, units.get(each, ""))), path)
    if isinstance(subject, Run):
        table = table.rename(columns={each: f"{each} ({units[each]})" for each in units if not each.endswith("_mva")})
        if subject.network.changes:
            table["changes"] = [" ".join(subject.network.changes), *[""] * len(table)][: len(table)]
    return write_table(table, path)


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
