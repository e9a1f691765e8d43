"""Reproduce the paper's Tables I and II and Figures 2 to 4. It resumes where it was interrupted.

python benchmarks/reproduce.py FOLDER_OF_PGLIB_V18.08_FILES [--networks AB]
"""

import argparse
from pathlib import Path

import pandas as pd
from harness import OUT, PAPER, SLACK_PRICE, PaperCase, machine, paper_hierarchy, recorded, report

import gridstrata as gs
from gridstrata.engine.formulations.shared.systems import statement_of
from gridstrata.engine.problem.additions import WithSlack
from gridstrata.engine.problem.coarse import Coarse

SCHEMES = ("central", "decentralized", "hierarchical")
FIGURE_2 = PaperCase("case500_tamu", 1e6, 10, float("nan"))


def table_1(label: str, hierarchy: gs.Hierarchy) -> dict[str, object]:
    graph, fine = hierarchy.network.graph, statement_of(hierarchy.network).problem
    coarse_graph = graph.merged(hierarchy.coarse_of)
    with_slack, coarse = WithSlack(fine, 1.0), WithSlack(Coarse(fine, hierarchy.coarse_of), 1.0)
    return {
        "network": label,
        "nodes": graph.size,
        "edges": len(graph.tails),
        "generators": hierarchy.summary()["generators"],
        "variables": len(with_slack.variables),
        "constraints": len(with_slack.rows),
        "coupling nodes": len(hierarchy.coupling),
        "coarse nodes": coarse_graph.size,
        "coarse edges": len(coarse_graph.tails),
        "coarse variables": len(coarse.variables),
        "coarse constraints": len(coarse.rows),
    }


def table_2(label: str, runs: list[gs.Run]) -> pd.DataFrame:
    table = gs.compare(runs).table.reset_index()
    table.insert(0, "network", label)
    table["run"] = SCHEMES
    table["augmented_lagrangian"] = [run.frames[-1].augmented_lagrangian for run in runs]
    table["from_paper_central_percent"] = 100 * (table["objective"] / PAPER[label].optimum - 1)
    table["fewer_steps_percent"] = ["", "", round(100 * (1 - runs[2].steps / runs[1].steps))]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--networks", default="ABCDE")
    parser.add_argument("--out", type=Path, default=OUT / "paper")
    arguments = parser.parse_args()

    sizes, results, runs = [], [], {}
    for label in arguments.networks:
        print(f"Network {label}", flush=True)
        case = PAPER[label]
        hierarchy = paper_hierarchy(arguments.folder, case)
        runs[label] = [
            recorded(arguments.out / f"{label}-{scheme}.run", hierarchy, scheme, rho=case.rho, slack_price=SLACK_PRICE)
            for scheme in SCHEMES
        ]
        sizes.append(table_1(label, hierarchy))
        results.append(table_2(label, runs[label]))

    report("Table I", pd.DataFrame(sizes), arguments.out / "table-1.csv")
    report(f"Table II ({machine()})", pd.concat(results), arguments.out / "table-2.csv")

    from paper_figures import figure_2, figure_3, figure_4

    figure_2(paper_hierarchy(arguments.folder, FIGURE_2), arguments.out / "figure-2.png")
    figure_3({label: own[0].hierarchy for label, own in runs.items()}, arguments.out / "figure-3.png")
    figure_4(runs, arguments.out / "figure-4.png")
    print(f"\nThe tables and figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
