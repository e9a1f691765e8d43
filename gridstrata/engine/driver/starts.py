"""What the driver is asked to run, and where it begins: flat, at a coarse solution, or where an earlier leg ended."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...models.model import Model, SuppliedCoarse
from ...network.arrays import Floats
from ...network.network import Network
from ...network.security import Outage
from ..agents.agent import Observation
from ..agents.lifted import LiftedProblem
from ..agents.secured import SecuredProblem
from ..agents.sharing import copy_prices
from ..formulations.shared.systems import quickest_form, statement_of
from ..hierarchy.hierarchy import Hierarchy
from ..problem.additions import WithSlack
from ..problem.coarse import Coarse, Correction
from ..problem.problem import Point, Problem
from ..solver.interior import Termination
from ..solver.solver import Solver
from .frames import Frame, Start
from .options import Options

# Merging buses can make a feasible case infeasible, so a coarse problem always has slack: by default at
# this many times the typical price. Dearer slack would hand its price down to the partitions.
COARSE_SLACK = 10.0
COARSE_TERMINATION = Termination(barrier=1e-8, tolerance=1e-7, acceptable=1e-5)


@dataclass(frozen=True, eq=False)
class Handover:
    """A start for the supervisor, and a point for the agents' first solves."""

    start: Start
    x: Floats
    multipliers: Floats | None = None
    is_fresh: bool = True  # False if it comes from a scheme's step on the network
    nodal_prices: Floats | None = None  # of that step, if it solved this very problem
    barrier_weight: float | None = None  # of that step, if it had one
    is_far: bool = False  # whether the way from it may be as long as from a cold start, whatever its barrier weight


def handover_of(frame: Frame, x: Floats) -> Handover:
    """The start that a frame leaves for whatever comes next."""
    barrier_weight = frame.barrier_weight if frame.barrier_weight > 0 else None
    return Handover(Start(frame.targets, frame.prices), x, is_fresh=frame.step == 0, barrier_weight=barrier_weight)


def extended(handover: Handover, before: LiftedProblem, lifted: LiftedProblem) -> Handover:
    """For a problem that states more contingencies than the one before. Their prices begin at 0."""
    if not isinstance(lifted, SecuredProblem) or len(handover.x) == lifted.problem.size:
        return handover
    x, old, new, multipliers = lifted.extended(handover.x), before.coupling, lifted.coupling, handover.multipliers
    targets, prices = x[new.variable], np.zeros(len(new.holder))
    targets[np.searchsorted(new.variable, old.variable)] = handover.start.targets
    prices[new.copy_of(old.holder, old.variable[old.target])] = handover.start.prices
    if multipliers is not None:
        multipliers = np.pad(multipliers, (0, len(lifted.problem.rows) - len(multipliers)))
    return replace(handover, start=Start(targets, prices), x=x, multipliers=multipliers)


def flat_start(lifted: LiftedProblem) -> Handover:
    x, coupling = lifted.problem.variables.start, lifted.coupling
    return Handover(Start(x[coupling.variable], np.zeros(len(coupling.holder))), x)


def coarse_slack_price(lifted: LiftedProblem, slack_price: float | None) -> float:
    return slack_price or COARSE_SLACK * lifted.scales.price


def coarse_start(
    lifted: LiftedProblem, level: int, slack_price: float | None, termination: Termination = COARSE_TERMINATION
) -> Handover | None:
    """Solve the coarse problem (23) and map it to the fine one, (25). None if no solution is found."""
    system, price = lifted.hierarchy.network, coarse_slack_price(lifted, slack_price)
    if level == 1 and isinstance(system, Model) and (supplied := system.supplied_coarse) is not None:
        price *= supplied.model.scales["balance_unit"] / lifted.scales.balance_unit
        return _hand_down(
            lifted, statement_of(supplied.model).problem, partial(_as_supplied, lifted, supplied), price, termination
        )
    coarse = Coarse(lifted.problem, lifted.nodes.coarse_maps[level - 1])
    return _hand_down(lifted, quickest_form(coarse), coarse.hand_down, price, termination)


def start_from_spans(lifted: LiftedProblem, slack_price: float | None, termination: Termination) -> Handover | None:
    """Targets from the coarse problem that also merges each span's snapshots into one.

    It forgets the links between them, such as ramps, which make the whole coarse problem slow to factorise.
    """
    hierarchy, network, variables = lifted.hierarchy, lifted.hierarchy.network, lifted.problem.variables
    assert isinstance(network, Network)
    x = variables.start.reshape(len(network.snapshots), -1).copy()
    for span in range(hierarchy.spans):
        merged = network.merged(own := np.flatnonzero(hierarchy.span_of == span))
        statement = statement_of(merged, lifted.formulation, lifted.scales.price, hierarchy.agent_of)
        coarse = Coarse(statement.problem, hierarchy.coarse_of)
        if (
            point := _solved(lifted, quickest_form(coarse), coarse_slack_price(lifted, slack_price), termination)
        ) is None:
            return None
        x[own] = coarse.hand_down(point)[0]
    start = np.clip(x.ravel(), variables.lower, variables.upper)
    return Handover(Start(start[lifted.coupling.variable], np.zeros(len(lifted.coupling.holder))), start)


def corrected_start(lifted: LiftedProblem, state: Observation, slack_price: float | None) -> Handover | None:
    correction = Correction(lifted.problem, lifted.nodes.coarse_maps[0], state.x, state.multipliers)
    return _hand_down(
        lifted, correction, correction.hand_down, coarse_slack_price(lifted, slack_price), COARSE_TERMINATION
    )


def _as_supplied(lifted: LiftedProblem, supplied: SuppliedCoarse, point: Point) -> tuple[Floats, Floats]:
    matched = point.x[supplied.variable_of] * supplied.variable_factor
    x = np.where(supplied.variable_of >= 0, matched, lifted.problem.variables.start)
    return x, np.where(supplied.row_of >= 0, point.multipliers[supplied.row_of] * supplied.row_factor, 0.0)


def _hand_down(
    lifted: LiftedProblem,
    coarse: Problem,
    to_fine: Callable[[Point], tuple[Floats, Floats]],
    slack_price: float,
    termination: Termination,
) -> Handover | None:
    if (point := _solved(lifted, coarse, slack_price, termination)) is None:
        return None
    x, multipliers = to_fine(point)
    prices = copy_prices(lifted.problem, lifted.nodes.agent_of, lifted.coupling, x, multipliers)
    return Handover(Start(x[lifted.coupling.variable], prices), x, multipliers)


def _solved(lifted: LiftedProblem, coarse: Problem, slack_price: float, termination: Termination) -> Point | None:
    problem = WithSlack(coarse, slack_price)
    outcome, _ = Solver(problem, 1 / lifted.scales.price).solve(problem.variables.start, None, termination)
    return outcome.point if outcome.converged else None


@dataclass(frozen=True, eq=False)
class Leg:
    """A run has one leg, and one more each time it is refined or resumed."""

    hierarchy: Hierarchy
    options: Options
    last: Frame | None = None  # of the legs before
    handover: Handover | None = None  # from that frame, or from the run that this one starts from
    has_earlier_run: bool = False  # whether it was told to start from one, which may have had no solution to hand over
    to_lose: tuple[Outage, ...] = ()  # Once it is solved, its one snapshot is solved again without each of these.


@dataclass(frozen=True, eq=False)
class Attempt:
    """A leg has one attempt, and one more each time it has to start again."""

    price: float  # the typical one
    start: str  # "coarse" or "flat", for want of a handover, or a word for a handover that the attempt has made
    handover: Handover | None = None
    event: str = ""  # why it starts again
    penalty: float = 1.0  # times the usual ρ of a scheme that chooses its own
