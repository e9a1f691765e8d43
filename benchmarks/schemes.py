"""Every scheme side by side on the same partitions, and under broken communication.

python benchmarks/schemes.py [--parts table loss first_order]
"""

import numpy as np
import pandas as pd
from harness import report_parts, study

import gridstrata as gs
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


def together(agents: gs.Agents, period: int = 25, memory: int = 15) -> object:
    """Anderson acceleration between two changes of each value's ρ, which follow `adaptive`'s rule."""
    (targets, prices), factor = agents.start(), 1.0
    while True:
        rho, points, residuals, size = factor * agents.rho, [], [], np.inf
        point, mismatch, move = targets + prices / rho, 0.0, 0.0
        for _ in range(period):
            targets = agents.average(point)
            prices = rho * (point - targets)
            residual = agents.solve(targets, prices, rho) - targets
            yield targets, prices

            moved = agents.average(residual)
            mismatch, move = mismatch + agents.average((residual - moved) ** 2), move + (factor * moved) ** 2
            before, size = size, agents.sum(factor * residual**2) ** 0.5
            if size > 2 * before and len(points) > 1:
                point, size, points, residuals = points[-1] + residuals[-1], before, [], []
                continue
            points, residuals = [*points, point][-memory - 1 :], [*residuals, residual][-memory - 1 :]
            point = point + residual
            if len(points) > 1:
                moves, changes = np.diff(points, axis=0), np.diff(residuals, axis=0)
                products = agents.sum(factor * changes[:, None] * changes)
                damping = 1e-8 * (np.trace(products) + agents.sum(factor * (moves**2).sum(axis=0)))
                right = agents.sum(factor * changes * residual)
                point = point - np.linalg.lstsq(products + damping * np.eye(len(moves)), right)[0] @ (moves + changes)
        targets = agents.average(point)
        prices = rho * (point - targets)
        factor = np.clip(factor * np.where(mismatch > 9 * move, 3, np.where(move > 9 * mismatch, 1 / 2, 1)), 0.01, 1000)


def first_order() -> pd.DataFrame:
    cases = [name for name, entry in pglib().items() if entry.size <= 300]
    runs = study(cases, scheme=["accelerated", "adaptive", gs.scheme(share="flows")(together)])
    solved = runs[runs["status"] == "solved"].assign(gap=runs["gap_percent"].abs()).groupby("scheme")
    return solved.agg(
        solved=("steps", "size"), median_steps=("steps", "median"), worst_gap=("gap", "max")
    ).reset_index()


if __name__ == "__main__":
    report_parts("schemes", __doc__, table, loss, first_order)
