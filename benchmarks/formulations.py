"""DC and the cone relaxation, against PYPOWER, PGLib's published gaps, PyPSA with HiGHS, and Clarabel.

python benchmarks/formulations.py [--parts central decomposed first_order dc_race soc_race]

The races need `pip install clarabel`.
"""

import contextlib
import io
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import OUT, report_parts, timed
from scipy import sparse

import gridstrata as gs
from gridstrata.engine.formulations.shared.systems import statement_of
from gridstrata.network.columns import Branch
from gridstrata.network.network import build_network
from gridstrata.sample_cases.catalogue import pglib

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import published_soc_gaps, pypower_dc  # noqa: E402

FOLDER = OUT / "formulations"
SMALL = [name for name, entry in pglib().items() if entry.size <= 2000]
ERROR = 1e-4  # of a gap in percent, at a tolerance of 1e-6
LARGE = ["case2000_goc", "case2869_pegase", "case6515_rte"]


def central() -> pd.DataFrame:
    """The cases on which we and the reference differ, and a last row that counts the others."""
    table = gs.study(SMALL, FOLDER, scheme="central", formulation=["dc", "soc"], tolerance=1e-6).table
    # A published AC cost has only five digits, which is too few for a gap. The published gaps are rounded up.
    ac = gs.study(SMALL, FOLDER, scheme="central", tolerance=1e-6).table.set_index("case")["objective"]
    gaps, rows = published_soc_gaps(), []
    for row in table.itertuples():
        if row.formulation == "dc":
            theirs = pypower_dc(gs.load(row.case))
            cost = theirs["f"] if theirs["success"] else np.nan
            agrees = abs(row.objective / cost - 1) < 2e-6 or (row.status == "infeasible" and np.isnan(cost))
            rows.append((row.case, "dc", row.status, row.objective, cost, agrees))
        else:
            gap = 100 * (1 - row.objective / ac[row.case])
            rows.append(
                (row.case, "soc", row.status, gap, gaps[row.case], -0.01 - ERROR <= gap - gaps[row.case] <= ERROR)
            )
    found = pd.DataFrame(rows, columns=["case", "formulation", "status", "ours", "theirs", "agrees"])
    # Where we and the reference differ, Clarabel solves our rows.
    found["Clarabel over ours"] = [
        np.nan if row.agrees else _clarabel_cost(gs.load(row.case), row.formulation) / ours - 1
        for row, ours in zip(found.itertuples(), table["objective"], strict=True)
    ]
    counts = found.groupby("formulation", as_index=False)["agrees"].sum().assign(case=f"of {len(SMALL)}")
    return pd.concat([found[~found["agrees"]], counts])


def shares(table: pd.DataFrame) -> pd.DataFrame:
    feasible = table[table["reference_objective"].notna()]
    # An AC gap is measured against a published cost, which has five digits.
    is_close = (feasible["gap_percent"].abs() <= 0.02) | feasible["formulation"].eq("ac")
    feasible = feasible.assign(good=feasible["status"].eq("solved") & is_close)
    print(
        feasible.loc[
            ~feasible["good"] & feasible["scheme"].eq("newton"), ["case", "formulation", "status", "gap_percent"]
        ]
    )
    groups = feasible.groupby(["formulation", "scheme"])
    solved = feasible[feasible["good"]].groupby(["formulation", "scheme"])["steps"]
    return (
        groups["good"]
        .agg(feasible="size", within="sum")
        .join(solved.agg(median_steps="median", most="max"))
        .reset_index()
    )


def decomposed() -> pd.DataFrame:
    return shares(gs.study(SMALL, FOLDER, scheme="newton", formulation=["dc", "soc"], max_steps=100).table)


def first_order() -> pd.DataFrame:
    cases = [name for name in SMALL if pglib()[name].size <= 300]
    schemes = ["accelerated", "adaptive", "hierarchical"]
    return shares(gs.study(cases, FOLDER, scheme=schemes, formulation=["ac", "dc", "soc"]).table)


def dc_race() -> pd.DataFrame:
    """Each from its own network object to its solution, on a warm engine.

    The phase shifts are set to 0 for all, since PyPSA's optimisation leaves them out.
    """
    import pypsa

    logging.disable(logging.WARNING)
    rows = []
    gs.solve("case118_ieee", "newton", progress=False)
    for name in LARGE:
        case, row = gs.load(name).case, {"case": name}
        branch = case.branch.copy()
        branch[:, Branch.SHIFT] = 0
        network = build_network(replace(case, branch=branch))
        for scheme in ("central", "newton"):
            run, row[f"{scheme}, s"] = timed(gs.solve, network, scheme, formulation="dc", progress=False)
        theirs, row["PYPOWER, s"] = timed(pypower_dc, network)
        other = in_pypsa(pypsa.Network(), network)
        with contextlib.redirect_stdout(io.StringIO()):
            (_, row["HiGHS"]), row["PyPSA, s"] = timed(
                other.optimize, solver_options={"output_flag": False, "time_limit": 20}
            )
        cost = run.objective - network.generators.p_cost.polynomial[:, 0].sum()
        rows.append(
            row | {"PYPOWER converged": theirs["success"], "against PyPSA": cost / (other.objective or np.nan) - 1}
        )
    return pd.DataFrame(rows)


def in_pypsa(other: Any, network: gs.Network) -> Any:
    """Without the angle limits, which PyPSA before 1.3 does not keep."""
    buses, branches, generators, base = network.buses, network.branches, network.generators, network.base_mva
    names = buses.number.astype(str)
    other.add("Bus", names)
    other.add("Load", names, bus=names, p_set=base * (buses.load.real + buses.shunt.real))
    rating, reactance = base * np.minimum(branches.rating, 1e4), (1 / branches.series).imag * np.abs(branches.tap)
    ends = {"bus0": names[branches.from_bus], "bus1": names[branches.to_bus]}
    other.add("Transformer", branches.row.astype(str), **ends, s_nom=rating, x=reactance * rating / base)
    costs = np.pad(generators.p_cost.polynomial, ((0, 0), (0, 1)))
    limits = {"p_nom": base, "p_min_pu": generators.p_min, "p_max_pu": generators.p_max}
    priced = {"marginal_cost": costs[:, 1] / base, "marginal_cost_quadratic": costs[:, 2] / base**2}
    other.add("Generator", generators.row.astype(str), bus=names[generators.bus], **limits, **priced)
    return other


def soc_race() -> pd.DataFrame:
    """Clarabel gets the very rows that our solvers do, with the squares as cones. Its time is its own solve alone."""
    rows = []
    gs.solve("case118_ieee", "newton", progress=False)
    for name in ["case500_goc", "case1354_pegase", "case2869_pegase"]:
        network, row = gs.load(name), {"case": name}
        for scheme in ("central", "newton"):
            run, row[f"{scheme}, s"] = timed(gs.solve, network, scheme, formulation="soc", progress=False)
        solver, price, constant = _in_clarabel(network)
        found, row["Clarabel, s"] = timed(solver.solve)
        cost = price * found.obj_val + constant
        rows.append(
            row | {"ours": run.status, "Clarabel": str(found.status), "cost over ours": cost / run.objective - 1}
        )
    return pd.DataFrame(rows)


def _clarabel_cost(network: gs.Network, formulation: str) -> float:
    solver, price, constant = _in_clarabel(network, formulation)
    return price * solver.solve().obj_val + constant


def _in_clarabel(network: gs.Network, formulation: str = "soc") -> tuple[Any, float, float]:
    import clarabel

    statement = statement_of(network, formulation)
    problem: Any = statement.problem
    size, linear, price = len(problem.variables), problem.linear, statement.scales.price
    matrix = sparse.csr_array((linear.coefficient, (linear.row, linear.variable)), shape=(len(problem.rows), size))
    is_linear = ~np.isin(np.arange(len(problem.rows)), [row for each in problem.nonlinear for row in each.rows[:, 0]])
    every = sparse.vstack([matrix[is_linear], sparse.eye_array(size)], format="csr")
    low, high = (
        np.append((getattr(problem.rows, side) - problem.constant)[is_linear], getattr(problem.variables, side))
        for side in ("lower", "upper")
    )
    equal, below, above = low == high, np.isfinite(high) & (low < high), np.isfinite(low) & (low < high)
    blocks, rights = [every[equal], every[below], -every[above]], [high[equal], high[below], -low[above]]
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(below.sum() + above.sum()))]

    # |form|² ≤ d·t, where t is the row's room and d the divisor or 1, is ‖(2·form, d − t)‖ ≤ d + t.
    for terms in problem.nonlinear:
        count, row = len(terms), terms.rows[:, 0]
        places = np.arange(count).repeat(terms.variables.shape[1]), terms.variables.ravel()
        form = sparse.csr_array((terms.coefficients.ravel(), places), shape=(count, size))
        divisor = sparse.csr_array(
            (terms.is_divided * 1.0, (np.arange(count), terms.variables[:, 0])), shape=(count, size)
        )
        one, room = 1.0 - terms.is_divided, (problem.rows.upper - problem.constant)[row]
        parts = sparse.vstack(
            [matrix[row] - divisor, -2 * form.real, -2 * form.imag, -matrix[row] - divisor], format="csr"
        )
        blocks.append(parts[np.arange(4 * count).reshape(4, -1).T.ravel()])
        rights.append(np.column_stack([one + room, 0 * room, 0 * room, one - room]).ravel())
        cones += [clarabel.SecondOrderConeT(4)] * count

    costs = np.zeros((size, 3))
    costs[problem.costs.variable, : problem.costs.coefficients.shape[1]] = problem.costs.coefficients
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    given = (
        sparse.csc_matrix(sparse.diags(2 * costs[:, 2] / price)),
        costs[:, 1] / price,
        sparse.csc_matrix(sparse.vstack(blocks)),
    )
    return clarabel.DefaultSolver(*given, np.concatenate(rights), cones, settings), price, costs[:, 0].sum()


if __name__ == "__main__":
    report_parts("formulations", __doc__, central, decomposed, first_order, dc_race, soc_race)
