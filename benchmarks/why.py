"""Explained prices on every PGLib case up to 2,000 buses, and outages beside a loop over PYPOWER's runopf.

python benchmarks/why.py [--parts splits explaining outages large_outages]
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report_parts, timed

import gridstrata as gs
from gridstrata.engine.process.mpi import cores
from gridstrata.sample_cases.catalogue import pglib

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import pypower_ac  # noqa: E402

SAMPLE = 10


def splits() -> pd.DataFrame:
    """The remainder is what the named terms leave of the price. The dearest and cheapest buses are in each sample."""

    def worst(name: str) -> dict[str, object]:
        run = gs.solve(name, "newton", tolerance=1e-7, ranks=1, max_steps=150, progress=False)
        if run.status != "solved":
            return {"case": name, "status": run.status}
        prices = run.buses["price_usd_per_mwh"].dropna().sort_values()
        buses = prices.index[np.unique(np.linspace(0, len(prices) - 1, SAMPLE).astype(int))]
        remainder = max(abs(run.explain_price(bus)["remainder"]) for bus in buses)
        return {"case": name, "status": run.status, "worst remainder": remainder, "dearest": prices.max()}

    with ThreadPoolExecutor(cores()) as pool:
        table = pd.DataFrame(pool.map(worst, [name for name, entry in pglib().items() if entry.size <= 2000]))
    print(table["status"].value_counts().to_string(), f"\n{(table['worst remainder'] <= 0.05).sum()} within 0.05 $/MWh")
    return table.sort_values("worst remainder", ascending=False, na_position="first").head(10)


def explaining() -> pd.DataFrame:
    hierarchy = gs.partition("case6515_rte")
    gs.solve(hierarchy, "newton", progress=False)
    run, seconds = timed(gs.solve, hierarchy, "newton", progress=False)
    first, later = (timed(run.explain_price, bus)[1] for bus in run.network.buses.number[[100, 4000]])
    return pd.DataFrame([{"run, s": seconds, "first over run": first / seconds, "second over run": later / seconds}])


def beside_pypower(name: str, every: int) -> pd.DataFrame:
    run = gs.solve(name, "newton", progress=False)
    table, seconds = timed(gs.outages, run, progress=False)
    sample = table.iloc[::every]
    theirs, plain = timed(
        lambda: [pypower_ac(run.network.with_branch(each, in_service=False)) for each in sample.index]
    )
    costs = np.array([each["f"] if each["success"] else np.nan for each in theirs])
    gaps = (sample["objective"] / costs - 1)[np.isfinite(costs)].abs()
    row = {"case": name, **table["status"].value_counts(), "seconds": seconds, "PYPOWER tried": len(sample)}
    row |= {"converged": len(gaps), "agree": (gaps < 2e-5).sum(), "worst gap": gaps.max()}
    return pd.DataFrame([row | {"time for each over PYPOWER's": seconds / len(table) / (plain / len(sample))}])


def outages() -> pd.DataFrame:
    return beside_pypower("case118_ieee", 1)


def large_outages() -> pd.DataFrame:
    return beside_pypower("case1354_pegase", 400)


if __name__ == "__main__":
    report_parts("why", __doc__, splits, explaining, outages, large_outages)
