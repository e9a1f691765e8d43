"""The limits that a power flow breaks. It reports them, where an optimum would hold them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...network.errors import counted
from ...network.network import Network
from ...network.snapshots import Snapshots
from ...network.solution import Solution, rated_flows

COLUMNS = ["element", "number", "limit", "value", "actual", "unit"]
# By how much a limit must be passed, in its own unit. A solved run's own dispatch keeps within these.
MARGINS = {"MVA": 0.1, "MW": 0.1, "MVAr": 0.1, "p.u.": 1e-4, "degree": 0.01}


def broken_limits(network: Network, solution: Solution) -> Iterator[dict[str, Any]]:
    """The columns of those of each kind."""
    buses, generators, branches, base = network.buses, network.generators, network.branches, network.base_mva
    assert solution.angle is not None
    power, across = base * solution.generation, solution.angle[branches.from_bus] - solution.angle[branches.to_bus]
    lines, units = ("branch", branches.row + 1), ("generator", generators.row + 1)
    for (element, numbers), word, unit, actual, bounds in (
        (lines, "", "MVA", rated_flows(network, solution).max(axis=0), (0 * across, base * branches.rating)),
        (("bus", buses.number), "voltage", "p.u.", solution.magnitudes, (buses.v_min, buses.v_max)),
        (units, "MW", "MW", power.real, (base * generators.p_min, base * generators.p_max)),
        (units, "MVAr", "MVAr", power.imag, (base * generators.q_min, base * generators.q_max)),
        (lines, "angle", "degree", np.degrees(across), np.degrees([branches.angle_min, branches.angle_max])),
    ):
        # On a small network 0.1 MVA is much.
        margin = min(MARGINS[unit], 1e-3 * base * np.abs(buses.load).sum() or np.inf)
        for side, sign, bound in (("least", -1, bounds[0]), ("most", 1, bounds[1])):
            if len(at := np.flatnonzero(sign * (actual - bound) > margin)):
                limit = f"{side} {word}" if word else "rating"
                yield dict(zip(COLUMNS, (element, numbers[at], limit, bound[at], actual[at], unit), strict=True))


def broken_table(solved: list[tuple[Network, Solution]], snapshots: Snapshots) -> pd.DataFrame:
    parts = [pd.DataFrame(snapshots.column(k) | each) for k, own in enumerate(solved) for each in broken_limits(*own)]
    index = list(snapshots.column(0))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*index, *COLUMNS])
    return table.set_index(index) if index else table


def broken_words(solved: list[tuple[Network, Solution]]) -> str:
    """Each element counts once, in however many snapshots it breaks a limit."""
    found = {
        (each["element"], number)
        for own in solved
        for each in broken_limits(*own)
        for number in each["number"].tolist()
    }
    counts = Counter(element for element, _ in found)
    named = [counted(counts[element], element) for element in ("branch", "bus", "generator") if counts[element]]
    return f"Beyond a limit: {', '.join(named)}." if named else "No limit is broken."
