"""Say what an infeasible case lacks, and where."""

import numpy as np

from ....network.arrays import Floats
from ....network.errors import amount, listed
from ...agents.lifted import LiftedProblem
from ...problem.point import Point
from ...problem.problem import breaches, imbalance
from .shortage import Costless

MINOR = 1e-3  # a place with less than this share of the largest shortage is not named


def shortage_words(lifted: LiftedProblem, costless: Costless, closest: Point, noise: float) -> str:
    statement, problem, x = lifted.statement, lifted.problem, closest.x[: len(lifted.problem.variables)]
    missed = np.abs(breaches(costless, x))
    if missed.max(initial=0) > noise:
        names = dict.fromkeys(statement.limit_name(int(row)) for row in _largest(missed, noise))
        return f"Ipopt finds no point that keeps {listed(names)}, even with slack at every {lifted.terms.node}."

    shortage = lifted.scales.balance_unit * imbalance(problem, x)
    units, nodes = statement.balance_units, problem.rows.node[lifted.balances]
    rows: list[int] = _largest(np.abs(shortage), noise * lifted.scales.balance_unit).tolist()
    totals = [statement.total(shortage, units == unit) for unit in dict.fromkeys(units[np.sort(rows)])]
    places = listed(
        f"{amount(abs(shortage[row]))} {units[row]}{' too much' * bool(shortage[row] < 0)} at "
        f"{statement.node_name(int(nodes[row]))}"
        for row in rows
    )
    return (
        f"Ipopt finds no point within the limits without {' and '.join(totals)} of slack: {places}. "
        f"{statement.shortage_in_time(nodes[rows], closest)}Set a slack price to allow it."
    )


def _largest(sizes: Floats, noise: float) -> np.ndarray:
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > max(noise, MINOR * sizes.max()))]
