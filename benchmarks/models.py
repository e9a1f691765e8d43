"""The optimal power flow through Pyomo beside the built-in model, and the other networks.

python benchmarks/models.py [--parts pyomo networks growth]
"""

import pandas as pd
from harness import PARTITIONS, peak_megabytes, report_parts, study, timed

import gridstrata as gs
from gridstrata.runs.control import ENGINES

CASE = "case500_goc"


def pyomo() -> pd.DataFrame:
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
    return pd.DataFrame(rows)


def networks() -> pd.DataFrame:
    cases = ["gas_network", "microgrids", "water_network", "road_network", "supply_chain"]
    table = study(cases, scheme=["newton", "hierarchical", "decentralized"])
    return table[["case", "scheme", "status", "steps", "gap_percent"]]


def growth() -> pd.DataFrame:
    """Each on a new engine. Its time is on the engine's own clock, and its memory the sum of the ranks' peaks."""
    rows = []
    for name, size in (("water_network", 100), ("road_network", 60), ("supply_chain", 45)):
        for case in (f"{name}:{size}", f"{name}:{10 * size}"):
            ENGINES.end()
            hierarchy, compiling = timed(gs.partition, case)
            run, megabytes = gs.solve(hierarchy, "newton", progress=False), peak_megabytes()
            central = gs.solve(hierarchy, "central", progress=False, tolerance=1e-6)
            row = {"case": case, "status": run.status, "steps": run.steps, "seconds": run.frames[-1].seconds}
            gap = 100 * (run.objective / central.objective - 1)
            rows.append(row | {"compiling, s": compiling, "MB": megabytes, "gap %": gap})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    report_parts("models", __doc__, pyomo, networks, growth)
