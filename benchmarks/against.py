"""Whether a change has made runs slower: the working tree's times over those of a commit, on warm engines.

python benchmarks/against.py COMMIT
"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import machine, report

ROOT = Path(__file__).parents[1]
ROUNDS = 5
RUNS = [
    *((name, "newton", "snapshot") for name in ("case118_ieee", "case2869_pegase", "case6515_rte")),
    *((name, "hierarchical", "snapshot") for name in ("case118_ieee", "case1354_pegase", "case2869_pegase")),
    *((name, "newton", "day") for name in ("case118_ieee", "case500_goc")),
]
# Each version runs this in a process of its own. It uses documented names alone.
SOLVER = """
import functools, math, sys, time, gridstrata as gs

@functools.cache
def hierarchy(name, kind):
    network = gs.load(name)
    if kind == "day":
        network = network.with_periods([0.85 - 0.15 * math.sin(hour * math.pi / 12) for hour in range(24)])
        network = network.with_ramps(0.1).with_new_storage(1, power_mw=100, energy_mwh=400)
    return gs.partition(network)

for name, scheme, kind in map(str.split, sys.stdin):
    subject, began = hierarchy(name, kind), time.perf_counter()
    run = gs.solve(subject, scheme, progress=False)
    print(time.perf_counter() - began, run.steps, run.objective, flush=True)
"""


def solver_in(home: Path) -> subprocess.Popen[str]:
    compileall.compile_dir(home / "gridstrata", quiet=1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", SOLVER], cwd=home, env=os.environ | {"PYTHONPATH": str(home)}, **pipes
    )


def solved(solver: subprocess.Popen[str], run: tuple[str, str, str]) -> list[float]:
    print(*run, file=solver.stdin, flush=True)
    return list(map(float, solver.stdout.readline().split()))


def main(commit: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(["git", "archive", commit, "gridstrata"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "x"], input=files.stdout, cwd=folder, check=True)
        with solver_in(Path(folder)) as before, solver_in(ROOT) as after:
            for run in RUNS:
                # The first round warms the engines up.
                rounds = np.array([[solved(each, run) for each in (before, after)] for _ in range(ROUNDS + 1)])[1:]
                then, now = np.median(rounds, axis=0)
                row = {
                    "run": " ".join(run),
                    "before, s": then[0],
                    "now, s": now[0],
                    "steps": f"{then[1]:g}, {now[1]:g}",
                }
                ratio = np.median(rounds[:, 1, 0] / rounds[:, 0, 0])
                rows.append(row | {"change of cost": now[2] / then[2] - 1, "now / before": ratio})
    mean = float(np.exp(np.mean([np.log(row["now / before"]) for row in rows])))
    report(f"Against {commit} ({machine()})", pd.DataFrame([*rows, {"run": "geometric mean", "now / before": mean}]))


if __name__ == "__main__":
    main(*sys.argv[1:])
