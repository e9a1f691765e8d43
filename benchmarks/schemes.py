"""Every scheme side by side on the same partitions, and under broken communication.

python benchmarks/schemes.py [--parts table loss]
"""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from harness import report_parts, timed

import gridstrata as gs
from gridstrata.engine.process.launcher import cores
from gridstrata.engine.schemes.registry import schemes
from gridstrata.sample_cases.catalogue import pglib

TABLE_CASE = "case118_ieee"
LOSS_CASES = ("case24_ieee_rts", "case73_ieee_rts", "case118_ieee")
LOSS, SEEDS, MOST_STEPS = 0.2, range(5), 2000


def measured(name: str, scheme: str, **options: object) -> dict[str, object]:
    run, seconds = timed(gs.solve, gs.partition(name), scheme, ranks=1, progress=False, **options)
    return {
        "status": run.status,
        "steps": run.steps,
        "seconds": seconds,
        "numbers sent": int(run.history["numbers_sent"].sum()),
        "gap %": 100 * (run.objective / pglib()[name].optimum - 1),
        "imbalance MVA": run.frames[-1].worst_imbalance,
    }


def table() -> pd.DataFrame:
    measured(TABLE_CASE, "central")  # starts the engine
    return pd.DataFrame({"scheme": scheme} | measured(TABLE_CASE, scheme) for scheme in schemes())


def loss() -> pd.DataFrame:
    """Plain ADMM shares flows here, as `robust` does, so that only the update differs."""
    settings = [("robust", 0.0, 0), *(("robust", LOSS, seed) for seed in SEEDS), ("hierarchical", LOSS, 0)]

    def row(name: str, scheme: str, rate: float, seed: int) -> dict[str, object]:
        found = measured(name, scheme, share="flows", loss=rate, seed=seed, max_steps=MOST_STEPS)
        return {"case": name, "scheme": scheme, "loss": rate, "seed": seed} | found

    jobs = [(name, *each) for name in LOSS_CASES for each in settings]
    with ThreadPoolExecutor(cores()) as pool:
        return pd.DataFrame(pool.map(lambda job: row(*job), jobs))


if __name__ == "__main__":
    report_parts("schemes", __doc__, table, loss)
