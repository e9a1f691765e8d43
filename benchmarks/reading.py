"""Time to read and to lay out networks, and a check that every PGLib case loads.

python benchmarks/reading.py [--all]
"""

import argparse

import networkx as nx
import pandas as pd
from harness import PARTITIONS, machine, report, timed
from tqdm import tqdm

import gridstrata as gs
from gridstrata.layouts.layout import lay_out
from gridstrata.sample_cases.catalogue import pglib

SIZES = ("case2853_sdet", "case6515_rte", "case19402_goc", "case78484_epigrids")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="also load every case")
    if parser.parse_args().all:
        fitting = sum(len(gs.load(name).case.bus) == entry.size for name, entry in tqdm(pglib().items()))
        print(f"{fitting} of {len(pglib())} cases load with their published number of buses.")

    rows = []
    for name in SIZES:
        network, reading = timed(gs.load, name)
        hierarchy, partitioning = timed(gs.partition, network, PARTITIONS)
        layout = min(timed(getattr, lay_out(network.graph, hierarchy.partition_of), "positions")[1] for _ in range(3))
        rows.append({"case": name, "read s": reading, "partition s": partitioning, "layout s, best of 3": layout})
    report(f"Reading and layout ({machine()})", pd.DataFrame(rows))

    spring = timed(nx.spring_layout, gs.load(SIZES[0]).to_networkx(), weight=None, seed=1)[1]
    print(
        f"\nspring_layout on {SIZES[0]}: {spring:.1f} s, {spring / rows[0]['layout s, best of 3']:.0f} times as long."
    )


if __name__ == "__main__":
    main()
