"""What each extension does to the hierarchical scheme, on the paper's networks with its settings.

python benchmarks/extensions.py FOLDER_OF_PGLIB_V18.08_FILES [--networks ABC]
"""

import argparse
from pathlib import Path

import pandas as pd
from harness import OUT, PAPER, PARTITIONS, SLACK_PRICE, machine, paper_hierarchy, report, study

import gridstrata as gs

SHOWN = ["case", "status", "steps", "seconds", "imbalance", "gap_percent"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--networks", default="ABC")
    arguments = parser.parse_args()

    rows = []
    for label in arguments.networks:
        case = PAPER[label]
        plain = paper_hierarchy(arguments.folder, case)
        for name, hierarchy, options in (
            ("none", plain, {}),
            ("3 levels", paper_hierarchy(arguments.folder, case, levels=3), {}),
            ("corrections above 1", plain, {"correct_above": 1.0}),
            ("adaptive ρ", plain, {"adaptive_rho": True}),
            ("spectral partitions", gs.partition(plain.network, PARTITIONS, plain.subpartitions, by="spectral"), {}),
        ):
            table = study({label: hierarchy}, rho=case.rho, slack_price=SLACK_PRICE, max_steps=150, **options)
            rows.append(table[SHOWN].assign(extension=name, coupling_nodes=len(hierarchy.coupling)))
    report(f"Extensions ({machine()})", pd.concat(rows), OUT / "extensions.csv")


if __name__ == "__main__":
    main()
