"""Say what an infeasible case lacks, and where."""

import numpy as np

from ...network.arrays import Floats
from ...network.checks import amount, listed
from ..agents.lifted import LiftedProblem
from ..opf.systems import balance_units, cost_variables, limit_name, terms_of
from ..problem.problem import breaches, imbalance
from ..problem.shortage import Costless

MINOR = 1e-3  # a place with less than this share of the largest shortage is not named


def shortage_words(lifted: LiftedProblem, x: Floats, noise: float, has_slack: bool) -> str:
    system, problem = lifted.hierarchy.network, lifted.problem
    missed = np.abs(breaches(Costless(problem, cost_variables(system, problem)), x))
    if missed.max(initial=0) > noise:
        names = dict.fromkeys(limit_name(system, problem, int(row)) for row in _largest(missed, noise))
        return f"Ipopt finds no point that keeps {listed(names)}, even with slack at every {terms_of(system).node}."

    assert not has_slack
    shortage = lifted.scales.balance_unit * imbalance(problem, x)
    units, nodes = balance_units(system), problem.rows.node[lifted.balances]
    rows: list[int] = _largest(np.abs(shortage), noise * lifted.scales.balance_unit).tolist()
    totals = [f"{amount(np.abs(shortage[units == unit]).sum())} {unit}" for unit in dict.fromkeys(units[np.sort(rows)])]
    places = listed(
        f"{amount(abs(shortage[row]))} {units[row]}{' too much' * bool(shortage[row] < 0)} at "
        f"{terms_of(system).node} {system.graph.ids[nodes[row]]}"
        for row in rows
    )
    return (
        f"Ipopt finds no point within the limits without {' and '.join(totals)} of slack: {places}. "
        "Set a slack price to allow it."
    )


def _largest(sizes: Floats, noise: float) -> np.ndarray:
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > max(noise, MINOR * sizes.max()))]
