"""The optimal power flow through Pyomo beside the built-in model, and ever more microgrids.

python benchmarks/models.py
"""

import pandas as pd
from harness import PARTITIONS, machine, report, timed

import gridstrata as gs

CASE = "case500_goc"


def main() -> None:
    network = gs.load(CASE)
    gs.to_pyomo(gs.load("teaching"))  # so that importing Pyomo is not counted below
    stated, compiling = timed(lambda: gs.from_pyomo(gs.to_pyomo(network), network))
    rows = []
    for scheme in ("central", "hierarchical", "newton"):
        (own, own_time), (other, other_time) = (
            timed(gs.solve, gs.partition(system, PARTITIONS), scheme, max_steps=100) for system in (network, stated)
        )
        rows.append(
            {"scheme": scheme, "built-in steps": own.steps, "built-in s": own_time}
            | {"Pyomo steps": other.steps, "Pyomo s": other_time, "ratio": other_time / own_time}
            | {"ratio with compiling": (other_time + compiling) / own_time}
            | {"cost difference %": 100 * (other.objective / own.objective - 1)}
        )
    report(f"{CASE}; stating and compiling took {compiling:.1f} s ({machine()})", pd.DataFrame(rows))

    tables = [
        gs.compare(name, ["central", "hierarchical", "newton"]).table.reset_index().assign(case=name)
        for name in ("gas_network", "microgrids", "microgrids:50", "microgrids:200")
    ]
    report("Other networks", pd.concat(tables)[["case", "run", "status", "steps", "seconds", "gap_percent"]])


if __name__ == "__main__":
    main()
