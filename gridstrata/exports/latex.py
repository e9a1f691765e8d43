"""A table for a paper, in the style of the booktabs package."""

from pathlib import Path

import pandas as pd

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
