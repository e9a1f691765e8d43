"""A grid with thousands of feeders: time and memory, beside the undivided newton and central, on ranks and in the app.

python benchmarks/feeders.py [--parts race ranks drawing]
"""

import numpy as np
import pandas as pd
from harness import on_a_new_engine, rank_megabytes, report_parts, within

import gridstrata as gs
from gridstrata.runs.control import ENGINES

HOSTS, FEEDERS = ("case1354_pegase", "case2000_goc"), 10_000
PATIENCE = 150  # seconds. `central` is stopped after them, and its ratio is then a bound.


def with_feeders(name: str, count: int) -> gs.Network:
    """At the least share of every bus's load that gives this many or more."""
    host = gs.load(name)
    fits = host.table("buses")["load_mw"].clip(lower=0).to_numpy() / gs.load("feeder").summary()["load_mw"]
    share = next(each for each in np.arange(1, 10_001) / 10_000 if np.floor(each * fits).sum() >= count)
    return host.with_feeders("feeder", share=share)


def race() -> pd.DataFrame:
    rows = []
    gs.solve(with_feeders(HOSTS[0], 100), "newton", progress=False)  # The first run after an install compiles.
    for name in HOSTS:
        for count in (FEEDERS // 10, FEEDERS):
            grid = with_feeders(name, count)
            run, seconds, megabytes = on_a_new_engine(grid, "newton", ranks=2)
            whole, undivided, _ = on_a_new_engine(gs.partition(grid, 1), "newton")
            ENGINES.end()
            central, slowest = within(PATIENCE, grid, "central")
            row = {"host": name, **{key: grid.summary()[key] for key in ("feeders", "buses")}, "steps": run.steps}
            row |= {"statuses": f"{run.status}, {whole.status}, {central.status}"}
            row |= {"gap": run.objective / (central if central.status == "solved" else whole).objective - 1}
            row |= {"seconds": seconds, "MB": megabytes, "record, MB": run.record.end / 2**20}
            row |= {"undivided, s": undivided, "central, s": slowest}
            rows.append(row | {"÷ undivided": seconds / undivided, "÷ central": seconds / slowest})
        rows[-1] |= {f"{key} ÷ those of a tenth": rows[-1][key] / rows[-2][key] for key in ("seconds", "MB")}
    return pd.DataFrame(rows)


def ranks() -> pd.DataFrame:
    """Each rank's peak, above that of the same rank of an engine that has solved twelve buses."""
    grid, peaks = with_feeders(HOSTS[0], FEEDERS), {}
    for count in (1, 4):
        ENGINES.end()
        gs.solve(gs.partition("teaching", 4), "newton", ranks=count, progress=False)
        idle = rank_megabytes()
        gs.solve(grid, "newton", ranks=count, progress=False)
        peaks[count] = np.subtract(rank_megabytes(), idle)
    return pd.DataFrame(
        {"rank": range(4), "MB": peaks[4], "one rank, MB": peaks[1][0], "share": peaks[4] / peaks[1][0]}
    )


def drawing() -> pd.DataFrame:
    """From the change of the address to the map's first paint, and the paints a second while the run is played."""
    from explorer import LARGE, LISTEN, STEPS, playback, until_redrawn
    from page import app

    with app() as (visit, _):
        visitor = visit("?case=grid_with_feeders")
        visitor.page.evaluate(LISTEN)
        go = "query => { history.pushState(null, '', query); dispatchEvent(new PopStateEvent('popstate')); }"
        usual, large = (
            until_redrawn(
                visitor, lambda case=case: visitor.page.evaluate(go, f"?case={case}&scheme=robust&max_steps={STEPS}")
            )
            for case in (LARGE, f"grid_with_feeders:{FEEDERS}")
        )
        visitor.run("Step limit")
        row = {
            "6,515 buses, s": usual,
            "feeders, s": large,
            "ratio": large / usual,
            "frames a second": playback(visitor),
        }
    return pd.DataFrame([row])


if __name__ == "__main__":
    report_parts("feeders", __doc__, race, ranks, drawing)
