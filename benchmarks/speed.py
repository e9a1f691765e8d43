"""Time and memory of the schemes, side by side in one run, with default options.

python benchmarks/speed.py FOLDER_OF_PGLIB_V18.08_FILES [--parts paper pypower growth]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from harness import OUT, PAPER, PARTITIONS, SLACK_PRICE, as_in_paper, machine, report, timed, v18
from pypower.api import ppoption, runopf

import gridstrata as gs

GROWTH = ("case1354_pegase", "case2000_tamu", "case2853_sdet", "case4661_sdet", "case10000_tamu")
BESIDE_PYPOWER = ("case118_ieee", "case300_ieee", "case500_tamu", "case1354_pegase", "case2000_tamu")


def watched(hierarchy: gs.Hierarchy, scheme: str, **options: object) -> tuple[gs.Run, float, float]:
    """A run, its wall time from the call on, and the most MB that any of its ranks held."""
    began, peak = time.perf_counter(), 0
    run = gs.start(hierarchy, scheme, **options)
    while run.status == "running":
        time.sleep(0.1)
        try:
            peak = max([peak, *(each.memory_info().rss for each in psutil.Process().children(recursive=True))])
        except psutil.Error:
            continue
    return run, time.perf_counter() - began, peak / 2**20


def critical_path(run: gs.Run) -> float:
    """Computed, not measured: the start, then the slowest agent and the supervisor of every step."""
    history = run.history
    start = history["seconds"].iloc[0] - history["step_seconds"].iloc[0]
    return start + (history["slowest_agent_seconds"] + history["supervisor_seconds"]).sum()


def paper(folder: Path) -> pd.DataFrame:
    rows = {}
    for label, case in PAPER.items():
        hierarchy = gs.partition(as_in_paper(v18(folder, case.name)), PARTITIONS)
        (_, central, _), (admm, admm_time, admm_mb), (newton, newton_time, _) = (
            watched(hierarchy, scheme, ranks=2, slack_price=SLACK_PRICE)
            for scheme in ("central", "hierarchical", "newton")
        )
        rows[label] = {
            "central s": central,
            "hierarchical steps": admm.steps,
            "hierarchical s": admm_time,
            "its median step / central": admm.history["step_seconds"].median() / central,
            "its MB a rank": admm_mb,
            "newton steps": newton.steps,
            "newton s": newton_time,
            "newton / central": newton_time / central,
            "newton / hierarchical": newton_time / admm_time,
            "computed critical path / central": critical_path(newton) / central,
        }
        print(label, admm.status, newton.status, rows[label], flush=True)
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    return table.reset_index(names="network")


def pypower(folder: Path) -> pd.DataFrame:
    rows = []
    for name in BESIDE_PYPOWER:
        network = v18(folder, name)
        run, ours, _ = watched(gs.partition(network), "central")
        tables = {key: table.copy() for key, table in network.case.tables().items()}
        case = {"version": "2", "baseMVA": network.base_mva, **tables}
        result, theirs = timed(runopf, case, ppoption(VERBOSE=0, OUT_ALL=0))
        rows.append(
            {"case": name, "central s": ours, "of which solving": run.summary()["seconds"], "PYPOWER s": theirs}
            | {"PYPOWER solved": result["success"], "cost difference %": 100 * (run.objective / result["f"] - 1)}
        )
    return pd.DataFrame(rows)


def growth(folder: Path) -> pd.DataFrame:
    rows = []
    for name in GROWTH:
        hierarchy, row = gs.partition(v18(folder, name), PARTITIONS), {"case": name}
        for scheme in ("central", "newton"):
            run, seconds, megabytes = watched(hierarchy, scheme, ranks=2)
            row |= {scheme: run.status, f"{scheme} s": seconds, f"{scheme} MB a rank": megabytes}
        rows.append(row | {"newton steps": run.steps})
    return pd.DataFrame(rows)


def main() -> None:
    parts = {part.__name__: part for part in (paper, pypower, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.parts:
        report(f"{name} ({machine()})", parts[name](arguments.folder), OUT / f"speed-{name}.csv")


if __name__ == "__main__":
    main()
