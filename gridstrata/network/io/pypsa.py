"""A PyPSA network exported as a folder of CSV files: what powerio leaves out of it without saying so."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..case import Case
from ..columns import Branch
from ..errors import InputError

MARKER = "network.csv"


def with_pypsa_limits(case: Case, folder: Path) -> Case:
    """Apply `s_max_pu`. powerio lists the lines first, then the transformers."""
    try:
        tables = {
            name: pd.read_csv(path)
            for name in ("lines", "transformers", "generators")
            if (path := folder / f"{name}.csv").is_file()
        }
        shares = [
            tables[name].reindex(columns=["s_max_pu"])["s_max_pu"].fillna(1).to_numpy(float)
            for name in ("lines", "transformers")
            if name in tables
        ]
        branch = case.branch.copy()
        branch[:, Branch.RATE_A] *= np.concatenate([np.zeros(0), *shares])
    except ValueError as error:
        raise InputError(f"The lines' and transformers' s_max_pu cannot be read: {error}") from None

    notes = list(case.notes)
    if any(table.filter(like="_extendable").eq(True).any(axis=None) for table in tables.values()):
        notes.append("Extendable capacities stay at their present p_nom and s_nom.")
    return replace(case, branch=branch, notes=tuple(notes))
