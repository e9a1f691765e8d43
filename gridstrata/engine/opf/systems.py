"""The two kinds of system, a power network and a user's model, behind one set of functions."""

import numpy as np

from ...models.model import Role, System, Terms
from ...network.arrays import Mask
from ...network.network import Network
from ..problem.coarse import Coarse
from ..problem.problem import Divisible, Problem
from ..problem.scales import Scales
from . import formulation
from .equations import FlowEquations
from .merging import merged


def problem_of(system: System, price: float | None = None) -> Divisible:
    if isinstance(system, Network):
        return formulation.formulate(system, price)

    from ..problem.compiled import compile_problem

    return compile_problem(system)


def quickest_form(coarse: Coarse) -> Problem:
    return merged(coarse.fine, coarse) if isinstance(coarse.fine, FlowEquations) else coarse


def scales_of(system: System) -> Scales:
    if isinstance(system, Network):
        return formulation.scales(system)
    demand = np.abs(system.arrays["row_lower"][system.arrays["row_role"] == Role.BALANCE]).sum()
    return Scales(**system.scales, demand=float(demand) or 1.0)


def cost_variables(system: System, problem: Problem) -> Mask:
    """The variables that only stand for a cost. Their rows limit nothing."""
    return (problem.variables.kind == formulation.Kind.PIECEWISE_COST) & isinstance(system, Network)


def balance_units(system: System) -> np.ndarray:
    """The unit of each balance row."""
    if isinstance(system, Network):
        return np.repeat(["MW", "MVAr"], len(system.buses.row))
    return np.full(np.count_nonzero(system.arrays["row_role"] == Role.BALANCE), system.terms.balance_unit)


def limit_name(system: System, problem: Problem, row: int) -> str:
    """A row that is no balance, in the user's words."""
    if isinstance(system, Network):
        return formulation.limit_name(system, problem.rows, row)
    return f"{system.balance_names[problem.rows.kind[row]]} at node {system.graph.ids[problem.rows.node[row]]}"


def terms_of(system: System) -> Terms:
    return formulation.terms(system) if isinstance(system, Network) else system.terms
