"""Time and memory of the schemes, side by side in one run, with default options.

python benchmarks/speed.py FOLDER_OF_PGLIB_V18.08_FILES [--parts race growth partitions orderings]
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from harness import OUT, PAPER, SLACK_PRICE, as_in_paper, machine, peak_megabytes, report, timed, v18
from threadpoolctl import threadpool_limits

import gridstrata as gs
from gridstrata.engine.agents.central_agent import CentralAgent
from gridstrata.engine.agents.lifted import LiftedProblem
from gridstrata.engine.solver import kernels
from gridstrata.engine.solver.ipopt import Ipopt
from gridstrata.runs.control import ENGINES
from gridstrata.sample_cases.catalogue import pglib

ROUNDS = 3
TIGHT = 1e-7
RACE = ("case2869_pegase", "case4619_goc", "case6495_rte", "case7336_epigrids", "case9591_goc", "case13659_pegase")
GROWTH = ("case3022_goc", "case10000_goc", "case19402_goc", "case30000_goc", "case78484_epigrids")
BESIDE_CENTRAL = "case30000_goc"


def anew(hierarchy: gs.Hierarchy, scheme: str, **options: object) -> tuple[gs.Run, float]:
    """A run on a new engine, and its wall time from the call on."""
    ENGINES.end()
    return timed(gs.solve, hierarchy, scheme, progress=False, **options)


def paper_networks(folder: Path) -> Iterator[tuple[str, gs.Network]]:
    return ((label, as_in_paper(v18(folder, case.name))) for label, case in PAPER.items())


def with_means(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    return table.reset_index(names="network")


def race(folder: Path) -> pd.DataFrame:
    """Each figure is the median over the rounds, and each ratio is taken within a round."""
    rows = {}
    for label, network in [*paper_networks(folder), *((name, gs.load(name)) for name in RACE)]:
        options = {"slack_price": SLACK_PRICE if label in PAPER else None}
        rows[label] = pd.DataFrame([_round(label, network, options) for _ in range(ROUNDS)]).median().to_dict()
        print(label, rows[label], flush=True)
    return with_means(rows)


def _round(label: str, network: gs.Network, options: dict[str, float | None]) -> dict[str, float]:
    hierarchy = gs.partition(network)
    whole = gs.partition(network, 1, hierarchy.partitions * 10)

    def warm(subject: gs.Hierarchy, ranks: int) -> float:
        return timed(gs.solve, subject, "newton", ranks=ranks, progress=False, **options)[1]

    central, yardstick = anew(hierarchy, "central", **options)
    (undivided, undivided_new), undivided_warm = anew(whole, "newton", **options), warm(whole, 1)
    (two, two_new), two_warm = anew(hierarchy, "newton", ranks=2, **options), warm(hierarchy, 2)
    (one, one_new), one_warm = anew(hierarchy, "newton", ranks=1, **options), warm(hierarchy, 1)
    exact, exact_new = anew(hierarchy, "newton", ranks=2, tolerance=TIGHT, **options)
    for run in (central, undivided, two, one, exact):
        if run.status != "solved" or abs(run.objective / central.objective - 1) > 1e-3:
            print(f"{label} in {run.hierarchy.partitions} partitions is {run.status} at {run.objective:.0f}")

    # Two runs that share nothing but the machine show what its second core is worth. The first pair warms both engines.
    with ThreadPoolExecutor(2) as threads:
        pair = [np.mean(list(threads.map(warm, [hierarchy] * 2, [1] * 2))) for _ in range(2)][-1]
    return {
        "central s": yardstick,
        "newton s": two_new,
        "warm s": two_warm,
        "steps": two.steps,
        "newton / central": two_new / yardstick,
        "that at 1e-7": exact_new / yardstick,
        "steps at 1e-7": exact.steps,
        "its cost from central's": max(abs(exact.objective / central.objective - 1), 1e-12),
        "newton / undivided": two_new / undivided_new,
        "that when warm": two_warm / undivided_warm,
        "one rank / two": one_new / two_new,
        "when warm": one_warm / two_warm,
        "if all but the start were halved, computed": one_new / (one_new - one.summary()["seconds"] / 2),
        "two runs in turn / side by side": 2 * one_warm / pair,
    }


def growth(_: Path) -> pd.DataFrame:
    rows = []
    for name, scheme in [*((name, "newton") for name in GROWTH), (BESIDE_CENTRAL, "central")]:
        run, seconds = anew(gs.partition(name), scheme, ranks=2, max_steps=150)
        megabytes = peak_megabytes()
        step = run.history["step_seconds"].median()
        rows.append(
            {"case": name, "scheme": scheme, "status": run.status, "steps": run.steps, "s": seconds, "MB": megabytes}
            | {"gap %": 100 * (run.objective / pglib()[name].optimum - 1), "ms a step": 1e3 * step}
            | {"per 1,000 buses": 1e6 * step / pglib()[name].size}
        )
        print(rows[-1], flush=True)
    return pd.DataFrame(rows)


def partitions(_: Path) -> pd.DataFrame:
    rows = []
    for name, count in [(name, count) for name in ("case9241_pegase", "case9591_goc") for count in (8, 16, 32, 64)]:
        run = anew(gs.partition(name, count), "newton", ranks=2)[0]
        history, seconds = run.history, run.summary()["seconds"]
        start = history["seconds"].iloc[0] - history["step_seconds"].iloc[0]
        supervisor = history["supervisor_seconds"].sum()
        rows.append(
            {"case": name, "partitions": count, "steps": run.steps, "engine s": seconds}
            | {"supervisor's share": supervisor / seconds, "MB a step": 8e-6 * history["numbers_sent"].mean()}
            | {"a core each, computed s": start + supervisor + history["slowest_agent_seconds"].sum()}
        )
    return pd.DataFrame(rows)


def orderings(folder: Path) -> pd.DataFrame:
    """Is `central` as fast as this Ipopt can be? Seconds, the best of three."""
    choices = {
        "as it is (AMD)": ({}, 1),
        "two threads": ({}, 2),
        "AMF": ({"mumps_pivot_order": 2}, 1),
        "METIS": ({"mumps_pivot_order": 5}, 1),
        "with scaling": ({"mumps_scaling": 77}, 1),
    }
    rows = {name: dict.fromkeys(choices, np.inf) for name in ("case2853_sdet", "case3970_goc")}
    with ProcessPoolExecutor(1) as apart:
        for name, _, (label, choice) in product(rows, range(3), choices.items()):
            rows[name][label] = min(rows[name][label], apart.submit(_whole, name, *choice).result())
    return with_means(rows)


def _whole(name: str, settings: dict[str, int], threads: int) -> float:
    lifted = LiftedProblem(gs.partition(name))
    ipopt = Ipopt(lifted.problem, 1 / lifted.scales.price, {**CentralAgent.settings, **settings})
    with threadpool_limits(threads):
        return timed(ipopt.solve, lifted.problem.variables.start)[1]


def main() -> None:
    parts = {part.__name__: part for part in (race, growth, partitions, orderings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    kernels.load()
    for name in arguments.parts:
        report(f"{name} ({machine()})", parts[name](arguments.folder), OUT / f"speed-{name}.csv")


if __name__ == "__main__":
    main()
