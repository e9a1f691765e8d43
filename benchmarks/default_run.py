"""What the default run costs beside `newton` alone, and whether it solves the catalogue's own networks.

python benchmarks/default_run.py [--parts times catalogue]
"""

import numpy as np
import pandas as pd
from harness import report_parts, timed

import gridstrata as gs
from gridstrata.sample_cases import catalogue as listed

CASES = (
    *("case118_ieee", "case300_ieee", "case500_goc", "case1354_pegase", "case1888_rte", "case1951_rte"),
    *("case2848_rte", "case2853_sdet", "case2868_rte", "case4917_goc", "case6468_rte", "case6470_rte"),
    *("case6495_rte", "case6515_rte", "case9241_pegase", "case10000_goc", "case13659_pegase"),
)


def times() -> pd.DataFrame:
    gs.solve(CASES[0], progress=False)
    rows = []
    for name in CASES:
        hierarchy = gs.partition(name)
        (newton, alone), (auto, whole) = (
            timed(gs.solve, hierarchy, each, progress=False) for each in ("newton", "auto")
        )
        assert newton.status == auto.status == "solved" and abs(auto.objective / newton.objective - 1) < 2e-4, name
        admm = int(auto.history["scheme"].eq("hierarchical").sum())
        row = {
            "case": name,
            "newton, steps": newton.steps,
            "ADMM, steps": admm,
            "then newton, steps": auto.steps - admm,
        }
        rows.append(row | {"newton, s": alone, "auto, s": whole, "auto / newton": whole / alone})
    mean = float(np.exp(np.mean([np.log(row["auto / newton"]) for row in rows])))
    return pd.DataFrame([*rows, {"case": "geometric mean", "auto / newton": mean}])


def catalogue() -> pd.DataFrame:
    rows = []
    for name in (name for name, entry in listed.catalogue().items() if entry.path is None):
        auto, central = (gs.solve(name, each, progress=False) for each in ("auto", "central"))
        gap = 100 * (auto.objective / central.objective - 1)
        rows.append({"case": name, "status": auto.status, "steps": auto.steps, "gap to central, %": gap})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    report_parts("default", __doc__, times, catalogue)
