"""MATPOWER's change tables, in which the rows of one label make one scenario."""

import re

import numpy as np

from ...network.arrays import Floats
from ...network.errors import InputError
from .matlab.evaluator import evaluate

LABEL, PROBABILITY, TABLE, ROW, COLUMN, KIND, VALUE = range(7)
TABLES = ("BUS", "GEN", "BRCH", "AREABUS", "AREAGEN", "AREABRCH", "LOAD", "AREALOAD", "GENCOST", "AREAGENCOST")
LOADS = ("ALL_PQ", "FIX_PQ", "DIS_PQ", "ALL_P", "FIX_P", "DIS_P")
# The constants of MATPOWER's idx_ct.
CONSTANTS = {
    f"CT_{prefix}{name}": number
    for prefix, names in (("T", TABLES), ("", ("REP", "REL", "ADD")), ("LOAD_", LOADS))
    for number, name in enumerate(names, 1)
}


def is_change_table(content: bytes) -> bool:
    return re.search(rb"^\s*(function\s+)?chgtab\s*=", content[:20_000].replace(b"\0", b""), re.MULTILINE) is not None


def change_table(text: str) -> Floats:
    # With numbers in place of these names the table is a plain one, which is read far more quickly.
    variables = evaluate(re.sub(r"\bCT_\w+", lambda name: str(CONSTANTS.get(name[0], name[0])), text))[1]
    table = variables.get("chgtab")
    if not isinstance(table, np.ndarray) or table.shape[1:] != (VALUE + 1,) or not np.isfinite(table).all():
        raise InputError("A change table, chgtab, needs rows of seven numbers.")
    return table


def load_changes(text: str) -> dict[tuple[str, int], tuple[Floats, str, bool]]:
    """For each area, or for all load: its value under each label, their unit, and whether only active power changes."""
    table, found = change_table(text), {}
    labels, period = np.unique(table[:, LABEL], return_inverse=True)
    is_area = table[:, TABLE] == CONSTANTS["CT_TAREALOAD"]
    is_known = is_area | ((table[:, TABLE] == CONSTANTS["CT_TLOAD"]) & (table[:, ROW] == 0))
    is_known &= np.isin(table[:, COLUMN], [CONSTANTS[f"CT_LOAD_{name}"] for name in LOADS if "DIS" not in name])
    for row in np.flatnonzero(~is_known | (table[:, KIND] == CONSTANTS["CT_ADD"]) | (table[:, VALUE] < 0))[:1]:
        raise InputError(f"Row {row + 1} of chgtab does not set or scale the load of an area, so it is no profile.")
    for area in np.unique(table[:, ROW]):
        own = table[:, ROW] == area
        rows = table[own][np.argsort(period[own])]
        if not np.array_equal(rows[:, LABEL], labels) or np.ptp(rows[:, [COLUMN, KIND]], axis=0).any():
            raise InputError(f"Area {area:g} needs one row of the same kind under each label of chgtab.")
        unit = "MW" if rows[0, KIND] == CONSTANTS["CT_REP"] else "factor"
        is_active_only = bool(rows[0, COLUMN] >= CONSTANTS["CT_LOAD_ALL_P"])
        found["area" if area else "load", int(area)] = rows[:, VALUE], unit, is_active_only
    return found
