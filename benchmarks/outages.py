"""One dispatch that survives every outage: newton beside central and PyPSA, its growth, and a large case.

python benchmarks/outages.py [--parts race growth dc_race large]
"""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from formulations import in_pypsa
from harness import on_a_new_engine, report_parts, solved, timed, within

import gridstrata as gs
from gridstrata.network.columns import Branch
from gridstrata.network.network import build_network

POLICY = {"response": 0.1, "emergency": 1.3, "shortage_price": 1000}
RACE = {"case118_ieee": 100, "case162_ieee_dtc": 50, "case200_activ": 100, "case300_ieee": 50, "case500_goc": 50}
DC_RACE = (("case500_goc", 582), ("case1354_pegase", 100), ("case1354_pegase", 1430), ("case2869_pegase", 400))
DC_ROOM = 1.5
PATIENCE = 240  # seconds. A peer is stopped after them, and its ratio is then a bound.


def with_some_outages(name: str, count: int, **policy: float) -> gs.Network:
    """They are spread evenly over the list of all."""
    every = gs.load(name).with_outages().outages
    return gs.load(name).with_outages([every[place * len(every) // count].number for place in range(count)], **policy)


def with_mean(rows: list[dict[str, object]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return pd.concat([table, np.exp(np.log(table.filter(like="÷")).mean()).to_frame().T.assign(case="geometric mean")])


def race() -> pd.DataFrame:
    rows = []
    for name, count in RACE.items():
        hierarchy = gs.partition(with_some_outages(name, count, **POLICY))
        gs.solve("teaching", "newton", ranks=2, progress=False)
        (run, two), (screened, quick) = solved(hierarchy, ranks=2, screen=False), solved(hierarchy, ranks=2)
        gs.solve("teaching", "central", ranks=1, progress=False)
        one = solved(hierarchy, ranks=1, screen=False)[1]
        central, whole = within(PATIENCE, hierarchy, "central", screen=False)
        known = central.objective if central.status == "solved" else run.objective
        row = {"case": name, "outages": count, "statuses": f"{central.status}, {run.status}, {screened.status}"}
        row |= {"gap": max(abs(each.objective / known - 1) for each in (run, screened)), "steps": run.steps}
        row |= {"central, s": whole, "newton, s": two, "screened, s": quick, "stated": len(screened.frames[-1].outages)}
        rows.append(
            row | {"newton ÷ central": two / whole, "screened ÷ central": quick / whole, "1 ÷ 2 ranks": one / two}
        )
    return with_mean(rows)


def measured(network: gs.Network, scheme: str = "newton", **options: object) -> dict[str, object]:
    run, seconds, megabytes = on_a_new_engine(network, scheme, **options)
    facts = run.unvalidated_summary()
    row = {key: facts[key] for key in ("status", "objective", "outages", "stated_outages", "short_outages")}
    return {"case": network.name, **row, "steps": run.steps, "seconds": seconds, "MB": megabytes}


def growth() -> pd.DataFrame:
    rows = []
    for name, count in (("case118_ieee", 17), ("case200_activ", 17), ("case500_goc", 20)):
        few, many = (measured(with_some_outages(name, n, **POLICY), screen=False) for n in (count, 10 * count))
        rows += [few, many | {f"{key} ÷ those of a tenth": many[key] / few[key] for key in ("seconds", "MB")}]
    return pd.DataFrame(rows)


def dc_race() -> pd.DataFrame:
    """PyPSA has no shortage price and no emergency ratings. So the ratings are raised, and what is still short goes.

    Neither side has angle limits or phase shifts.
    """
    import pypsa

    logging.disable(logging.WARNING)
    rows = []
    for name, count in DC_RACE:
        case = gs.load(name).case
        branch = case.branch.copy()
        branch[:, Branch.RATE_A] *= DC_ROOM
        branch[:, [Branch.SHIFT, Branch.ANGMIN, Branch.ANGMAX]] = 0, -360, 360
        numbers = [each.number for each in with_some_outages(name, count).outages]
        network = build_network(replace(case, branch=branch))
        priced, _ = solved(network.with_outages(numbers, shortage_price=1e4), formulation="dc", ranks=2)
        numbers = priced.table("outages").query("short_mw == 0")["number"].tolist()
        network = network.with_outages(numbers)
        run, ours = solved(network, formulation="dc", ranks=2)
        other = in_pypsa(pypsa.Network(), network)
        lost = pd.MultiIndex.from_product([["Transformer"], [str(number - 1) for number in numbers]])
        (_, ending), theirs = timed(
            other.optimize.optimize_security_constrained, branch_outages=lost, output_flag=False
        )
        cost = other.objective + network.generators.p_cost.polynomial[:, 0].sum() if ending == "optimal" else np.nan
        row = {
            "case": name,
            "outages": len(numbers),
            "statuses": f"{run.status}, {ending}",
            "gap": run.objective / cost - 1,
        }
        row |= {"stated": len(run.frames[-1].outages), "newton, s": ours, "PyPSA, s": theirs}
        rows.append(row | {"PyPSA ÷ newton": theirs / ours})
    return with_mean(rows)


def large() -> pd.DataFrame:
    return pd.DataFrame([measured(gs.load("case1354_pegase").with_outages(**POLICY), "auto")])


if __name__ == "__main__":
    report_parts("outages", __doc__, race, growth, dc_race, large)
