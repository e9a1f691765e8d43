"""Is `solved` true on networks that people make themselves? Each run is judged by a separately stated model.

python benchmarks/awkward_networks.py random --first 400000 --count 1000
python benchmarks/awkward_networks.py outages                every single outage of case118_ieee and case300_ieee
"""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
from harness import OUT, machine, report
from tqdm import tqdm

import gridstrata as gs
from gridstrata.engine.process.mpi import cores

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from driving import solve_here  # noqa: E402
from judging import verdict  # noqa: E402
from random_networks import draw  # noqa: E402
from reference_model import Reference  # noqa: E402

OUTAGES_OF = ("case118_ieee", "case300_ieee")
Row = dict[str, Any]


def judged(name: object, subject: Any, starts: dict[str, Any], arguments: argparse.Namespace) -> list[Row]:
    """`starts` gives each scheme the run that it starts from, or None."""
    reference = Reference(getattr(subject, "network", subject))
    optimum, rows = reference.solve(), []
    for scheme, start in starts.items():
        row = {"network": name, "scheme": scheme, "is_warm": start is not None}
        try:
            run = solve_here(subject, scheme, start, tolerance=arguments.tolerance)
            outcome = verdict(run, reference, optimum)
            rows.append(row | {"outcome": outcome, "steps": run.steps, "reason": run.reason})
        except Exception as error:
            rows.append(row | {"outcome": "crashed", "steps": 0, "reason": repr(error)})
    return rows


def random_network(arguments: argparse.Namespace, seed: int) -> list[Row]:
    drawn = draw(seed)
    before, after = (gs.partition(each, drawn.partitions) for each in (drawn.before, drawn.after))
    starts = {scheme: solve_here(before, scheme) if drawn.is_warm else None for scheme in arguments.schemes}
    return judged(seed, after, starts, arguments)


def single_outages() -> Iterator[tuple[str, str, int]]:
    for case in OUTAGES_OF:
        network = gs.load(case)
        yield from ((case, "branch", row + 1) for row in network.branches.row.tolist())
        yield from ((case, "generator", row + 1) for row in network.generators.row.tolist())


@cache
def unchanged(case: str, scheme: str) -> gs.Run:
    return solve_here(case, scheme)


def outage(arguments: argparse.Namespace, which: tuple[str, str, int]) -> list[Row]:
    """Odd rows start from the unchanged case's run, and even ones cold."""
    case, element, row = which
    network = getattr(gs.load(case), f"with_{element}")(row, in_service=False)
    starts = {scheme: unchanged(case, scheme) if row % 2 else None for scheme in arguments.schemes}
    return judged(f"{case} {element} {row}", network, starts, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=["random", "outages"])
    parser.add_argument("--first", type=int, default=700_000, help="seed; those below 700,000 were tuned on")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--schemes", nargs="+", default=["auto", "central", "newton"])
    parser.add_argument("--tolerance", type=float, default=2e-4)
    parser.add_argument("--jobs", type=int, default=cores())
    arguments = parser.parse_args()

    work: Any = partial(random_network if arguments.suite == "random" else outage, arguments)
    seeds = range(arguments.first, arguments.first + arguments.count)
    items = list(seeds if arguments.suite == "random" else single_outages())
    rows = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for batch in tqdm(pool.map(work, items), total=len(items), mininterval=30):
            rows += batch
            for row in batch:
                if row["outcome"] not in ("solved", "local", "as noted", "infeasible"):
                    tqdm.write(str(row))

    table = pd.DataFrame(rows)
    OUT.mkdir(exist_ok=True)
    table.to_csv(OUT / f"awkward-{arguments.suite}.csv", index=False)
    steps = table.groupby(["scheme", table["outcome"].str.partition(":")[0].rename("outcome")])["steps"]
    report(f"{arguments.suite} ({machine()})", steps.agg(runs="size", median_steps="median", most="max").reset_index())


if __name__ == "__main__":
    main()
