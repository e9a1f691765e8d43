"""Every scheme side by side on the same partitions, and under broken communication.

python benchmarks/schemes.py [--parts table loss first_order]
"""

import pandas as pd
from harness import report_parts, study

from gridstrata.engine.schemes.registry import schemes
from gridstrata.sample_cases.catalogue import pglib

TABLE_CASE = "case118_ieee"
LOSS_CASES = ("case24_ieee_rts", "case73_ieee_rts", "case118_ieee")
LOSS, SEEDS, MOST_STEPS = 0.2, range(5), 2000


SHOWN = ["scheme", "status", "steps", "seconds", "traffic", "gap_percent", "imbalance"]


def table() -> pd.DataFrame:
    return study([TABLE_CASE], scheme=list(schemes()), ranks=1)[SHOWN]


def loss() -> pd.DataFrame:
    """Plain ADMM shares flows here, as `robust` does, so that only the update differs."""
    common = {"share": "flows", "max_steps": MOST_STEPS}
    tables = [
        study(LOSS_CASES, scheme="robust", **common),
        study(LOSS_CASES, scheme="robust", loss=LOSS, seed=list(SEEDS), **common),
        study(LOSS_CASES, scheme="hierarchical", loss=LOSS, **common),
    ]
    return pd.concat(tables)[["case", "loss", "seed", *SHOWN]]


def first_order() -> pd.DataFrame:
    cases = [name for name, entry in pglib().items() if entry.size <= 300]
    runs = pd.concat(
        [
            study(cases, scheme=["accelerated", "adaptive"]),
            study(cases, scheme="accelerated", adapt_every=25).assign(scheme="the two together"),
        ],
        ignore_index=True,
    )
    solved = runs[runs["status"] == "solved"].assign(gap=runs["gap_percent"].abs()).groupby("scheme")
    return solved.agg(
        solved=("steps", "size"), median_steps=("steps", "median"), worst_gap=("gap", "max")
    ).reset_index()


if __name__ == "__main__":
    report_parts("schemes", __doc__, table, loss, first_order)
