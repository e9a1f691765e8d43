"""A study of 360 small runs beside a plain loop over the same runs.

python benchmarks/studies.py
"""

import itertools
import tempfile
from pathlib import Path

import pandas as pd
from harness import report_parts, timed

import gridstrata as gs

CASES = ["case14_ieee", "case24_ieee_rts", "case30_ieee", "case39_epri", "case57_ieee"]
AXES = {
    "partitions": [2, 3, 4],
    "scheme": ["decentralized", "hierarchical", "robust", "accelerated"],
    "rho": [1e3, 1e4, 3e4, 1e5, 3e5, 1e6],
}
STEPS = 50


def plain_loop() -> list[int]:
    return [
        gs.solve(gs.partition(case, partitions), scheme, rho=rho, max_steps=STEPS, progress=False).steps
        for case, partitions, scheme, rho in itertools.product(CASES, *AXES.values())
    ]


def small_runs() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        study, seconds = timed(gs.study, CASES, folder, max_steps=STEPS, progress=False, **AXES)
        size = sum(path.stat().st_blocks * 512 for path in Path(folder).rglob("*")) / 1e6
        steps, plain = timed(plain_loop)
        assert sorted(study.table["steps"]) == sorted(steps)
    row = {"runs": len(steps), "MB on disk": size, "study, s": seconds, "loop, s": plain, "ratio": seconds / plain}
    return pd.DataFrame([row])


if __name__ == "__main__":
    report_parts("studies", __doc__, small_runs)
