"""Does a scheme reach the published optimum? Every solution goes through the independent validator.

python benchmarks/accuracy.py central pglib                  the PGLib cases up to 2,000 buses
python benchmarks/accuracy.py newton pglib --twice           each at two partition counts
python benchmarks/accuracy.py newton v18 --folder FOLDER --least 2800 --most 10000 --partitions 16
python benchmarks/accuracy.py newton paper --folder FOLDER --most 7000 --partitions 16
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from harness import OUT, PAPER, SLACK_PRICE, V18_OPTIMA, as_in_paper, machine, report, v18
from tqdm import tqdm

import gridstrata as gs
from gridstrata.engine.process.mpi import cores
from gridstrata.network.solution import solved_case
from gridstrata.network.validator import validate
from gridstrata.runs.results.tables import results_of
from gridstrata.sample_cases.catalogue import pglib

Case = tuple[str, int, Callable[[], gs.Network], float]


def cases(suite: str, folder: Path) -> list[Case]:
    def size(name: str) -> int:
        return int("".join(filter(str.isdigit, name)))

    if suite == "pglib":
        return [(name, entry.size, lambda name=name: gs.load(name), entry.optimum) for name, entry in pglib().items()]
    if suite == "v18":
        return [(name, size(name), lambda name=name: v18(folder, name), best) for name, best in V18_OPTIMA.items()]
    return [
        (case.name, size(case.name), lambda name=case.name: as_in_paper(v18(folder, name)), case.optimum)
        for case in PAPER.values()
    ]


def measure(arguments: argparse.Namespace, case: Case, doubled: bool) -> dict[str, object]:
    name, size, load, optimum = case
    network = load()
    hierarchy = gs.partition(network, arguments.partitions)
    if doubled:
        hierarchy = gs.partition(network, min(2 * hierarchy.partitions, size))
    slack_price = SLACK_PRICE if arguments.suite == "paper" else None
    run = gs.solve(
        hierarchy, arguments.scheme, ranks=1, slack_price=slack_price, max_steps=arguments.max_steps, progress=False
    )
    row = {"case": name, "partitions": hierarchy.partitions, "status": run.status, "steps": run.steps}
    if not run.steps:
        return row

    # Slack is generation that the case does not have, so the validator sees it as less load, at its price.
    solved, buses = solved_case(network, results_of(run.record).solution), run.buses
    bought = buses[["slack_mw", "slack_mvar"]].to_numpy() * (slack_price is not None)
    solved.bus[network.buses.row, 2:4] -= bought
    check = validate(solved)
    cost = check.cost + abs(bought).sum() * (slack_price or 0)
    if arguments.prices and run.status == "solved":
        central = gs.solve(hierarchy, "central", slack_price=slack_price, progress=False)
        ours, theirs = (each.buses["price_usd_per_mwh"] for each in (run, central))
        row["price_error_percent"] = 100 * (ours - theirs).abs().mean() / theirs.abs().mean()
    return row | {
        "gap_percent": 100 * (cost / optimum - 1),
        "imbalance_mva": check.imbalance_mva,
        "valid": check.holds(),
        "slack_mva": run.summary()["slack_mva"],
        "seconds": run.summary()["seconds"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scheme")
    parser.add_argument("suite", choices=["pglib", "v18", "paper"])
    parser.add_argument("--folder", type=Path, help="of PGLib-OPF v18.08 files")
    parser.add_argument("--least", type=int, default=0, help="buses")
    parser.add_argument("--most", type=int, default=2000, help="buses")
    parser.add_argument("--partitions", type=int)
    parser.add_argument("--twice", action="store_true", help="also with twice the partitions")
    parser.add_argument("--prices", action="store_true", help="compare nodal prices with central's")
    parser.add_argument("--max-steps", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=cores())
    arguments = parser.parse_args()

    chosen = [case for case in cases(arguments.suite, arguments.folder) if arguments.least <= case[1] <= arguments.most]
    jobs = [(case, doubled) for case in chosen for doubled in ([False, True] if arguments.twice else [False])]
    rows = []
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for row in tqdm(pool.map(lambda job: measure(arguments, *job), jobs), total=len(jobs), mininterval=5):
            tqdm.write(str(row))
            rows.append(row)

    table = pd.DataFrame(rows)
    report(
        f"{arguments.scheme} on {arguments.suite} ({machine()})",
        table,
        OUT / f"{arguments.scheme}-{arguments.suite}.csv",
    )
    solved = table[table["status"] == "solved"]
    good = solved[solved["valid"].astype(bool) & (solved["gap_percent"].abs() <= 0.1)]
    print(
        f"\n{len(table)} runs; {len(solved)} solved; {len(good)} of those valid and within 0.1%; "
        f"{(good['steps'] <= 60).sum()} of those in 60 steps."
    )
    print(
        f"Solved runs: worst gap {solved['gap_percent'].abs().max():.4f}%, median steps "
        f"{solved['steps'].median():.0f}, most {solved['steps'].max()}."
    )


if __name__ == "__main__":
    main()
