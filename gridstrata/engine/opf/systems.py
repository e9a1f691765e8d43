"""The two kinds of system, a power network and a user's model, behind one set of functions."""

from ...models.model import System, Terms
from ...network.network import Network
from ..problem.coarse import Coarse
from ..problem.problem import Divisible, Problem, Scales
from . import formulation
from .equations import FlowEquations
from .merging import merged


def problem_of(system: System) -> Divisible:
    if isinstance(system, Network):
        return formulation.formulate(system)

    from ..problem.compiled import compile_problem

    return compile_problem(system)


def quickest_form(coarse: Coarse) -> Problem:
    return merged(coarse.fine, coarse) if isinstance(coarse.fine, FlowEquations) else coarse


def scales_of(system: System) -> Scales:
    return formulation.scales(system) if isinstance(system, Network) else Scales(**system.scales)


def terms_of(system: System) -> Terms:
    return formulation.terms(system) if isinstance(system, Network) else system.terms
