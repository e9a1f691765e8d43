"""Tell an infeasible case from a run that is merely slow or has the wrong scale, and say what it lacks.

A partition can draw any power from its copies, so a case that is short of power looks feasible to every agent. When a
run gives cause for doubt, solves of the whole problem settle it. A scheme gets nothing of their solutions but the
typical price.
"""

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats, Mask
from ...network.errors import amount, listed
from ..agents.agent import AgentError, Observation
from ..agents.central_agent import CentralAgent
from ..agents.lifted import AgentSpec, LiftedProblem
from ..agents.pool import AgentPool
from ..agents.secured import Stated
from ..formulations.shared.systems import Statement
from ..problem.additions import WithSlack
from ..problem.problem import Point, Problem, breaches, imbalance, turnover
from ..solver.interior import Termination
from ..solver.ipopt import Outcome
from ..solver.solver import Solver
from .recorder import Recorder

TERMINATION = Termination(barrier=1e-9, tolerance=1e-8, acceptable=1e-5)
# A limit is broken only where this many times as much slack in the balances would not do.
LIMIT_WEIGHT = 1e3


class Costless:
    """The problem with no objective, and without the variables and rows that only state costs."""

    def __init__(self, problem: Problem, is_cost: Mask) -> None:
        self.problem, self.constraints, self.jacobian = problem, problem.constraints, problem.jacobian
        self.jacobian_pattern, self.hessian_pattern = problem.jacobian_pattern, problem.hessian_pattern
        variables, rows = problem.variables, problem.rows
        lower, upper = (np.where(is_cost, variables.start, bound) for bound in (variables.lower, variables.upper))
        self.variables = replace(variables, lower=lower, upper=upper)
        is_free = np.bincount(self.jacobian_pattern[0], is_cost[self.jacobian_pattern[1]], len(rows)) > 0
        self.rows = replace(rows, lower=np.where(is_free, -np.inf, rows.lower))

    def objective(self, x: Floats) -> float:
        return 0.0

    def gradient(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self.problem.hessian(x, multipliers, 0.0)


def least_shortage(problem: Costless) -> Outcome:
    """With slack in the balances alone if that is enough, and else in every row."""
    for in_limits in (False, True):
        elastic = WithSlack(problem, 1.0)
        if in_limits:
            prices = np.where(problem.rows.role == Role.BALANCE, 1.0, LIMIT_WEIGHT)
            limited = np.flatnonzero(np.isfinite(problem.rows.lower) | np.isfinite(problem.rows.upper))
            elastic = WithSlack(problem, prices[limited], limited)
        outcome, _ = Solver(elastic, 1.0).solve(elastic.variables.start, None, TERMINATION)
        if outcome.converged:
            break
    return outcome


NOISE = 1e-6  # a shortage below this share of the demand, or of one unit if that is less, is the solver's own error


def noise_at(demand: float) -> float:
    return NOISE * min(demand, 1.0)


class Feasibility:
    """Of the intact network. A contingency can always be short, and screening judges that."""

    def __init__(self, pool: AgentPool, recorder: Recorder) -> None:
        self.pool, self.recorder = pool, recorder
        self.slack_price = pool.lifted.scales.slack_price(recorder.options.slack_price)

    def shortage(self) -> str:
        """If the case is infeasible, add a frame that shows where, and say so."""
        if (x := self.closest) is None or not self._is_short(x):
            return ""
        if not self.is_proven_infeasible and self._optimum is not None:
            return ""
        self.pool.state(Stated())
        self.recorder.add_shortage(x, self._least_shortage.iterations)
        words = self._broken_cap() or shortage_words(
            self.pool.lifted.intact.statement, self._costless, self._least_shortage.point, self._noise
        )
        return f"{words} {self.pool.lifted.intact.statement.if_infeasible}".strip()

    @property
    def is_proven_infeasible(self) -> bool:
        """Whether sums alone prove the case infeasible, so that no scheme need try."""
        return self.slack_price is None and self.pool.lifted.intact.statement.cannot_balance

    @property
    def closest(self) -> Floats | None:
        """The point that comes closest to meeting every row, if one is found."""
        outcome = self._least_shortage
        return outcome.point.x[: len(self.pool.lifted.intact.problem.variables)] if outcome.converged else None

    @property
    def price(self) -> float | None:
        """The mean price at the optimum, weighted by demand, if that is found."""
        lifted, optimum = self.pool.lifted.intact, self._optimum
        if optimum is None:
            return None
        return turnover(lifted.problem, optimum.multipliers[lifted.balances]) / lifted.scales.demand

    def _broken_cap(self) -> str:
        """If the case is feasible but for its cap on emissions, the least that it can emit."""
        cap, lifted = self.pool.lifted.intact.statement.cap, self.pool.lifted.intact
        if cap is None or (limit := cap.limits[1]) is None or self.is_proven_infeasible:
            return ""
        rows = np.append(cap.places, lifted.balances[: 0 if self.slack_price is None else None])
        elastic = WithSlack(self._costless, np.where(rows == rows[0], 1.0, NOISE), rows)
        outcome, _ = Solver(elastic, 1.0).solve(elastic.variables.start, None, TERMINATION)
        if not outcome.converged or (excess := elastic.bought(outcome.point.x)[0]) <= self._noise:
            return ""
        return (
            f"Ipopt finds no dispatch within the cap of {limit.values:,.6g} t. The least emissions that can be had are "
            f"{limit.values + excess / limit.room:,.6g} t."
        )

    @property
    def _noise(self) -> float:
        return noise_at(self.pool.lifted.intact.scales.demand)

    def _is_short(self, x: Floats) -> bool:
        missed = [breaches(self._costless, x), imbalance(self._costless, x) * (self.slack_price is None)]
        return bool(np.abs(np.concatenate(missed)).max(initial=0) > self._noise)

    @cached_property
    def _costless(self) -> Costless:
        lifted = self.pool.lifted.intact
        return Costless(lifted.problem, lifted.statement.is_cost)

    @cached_property
    def _least_shortage(self) -> Outcome:
        with self.recorder.reporting("Checking that the case is feasible"):
            return least_shortage(self._costless)

    @cached_property
    def _optimum(self) -> Observation | None:
        """A shortage may be a local minimum, so `central` has the last word, from a flat start."""
        closest, starts = self.closest, [self.pool.lifted.intact.problem.variables.start]
        if closest is not None and not self._is_short(closest):
            starts.insert(0, closest)
        found = whole_optimum(self.pool.lifted.intact, self.recorder, self.slack_price, starts)
        return None if found is None else found[1]


def whole_optimum(
    lifted: LiftedProblem,
    recorder: Recorder,
    slack_price: float | None,
    starts: Iterable[Floats],
    stays_near: bool = False,
    radius: float | None = None,
) -> tuple[float, Observation] | None:
    """The cost and the state that `central` finds from the first start that works, perhaps within a radius of it."""
    spec = AgentSpec(CentralAgent, slack_price)
    with recorder.reporting("Solving the whole problem, to check the run"):
        for start in starts:
            agent = lifted.agent(spec, 0)
            assert isinstance(agent, CentralAgent)
            agent.start_from(start)
            if stays_near:
                agent.stay_near()
            if radius is not None:
                agent.keep_within(radius)
            with contextlib.suppress(AgentError):
                cost, state = agent.solve_whole().cost, lifted.assemble(spec, [agent.observe(np.zeros(0))])
                return cost - lifted.overpaid(state.x), state
    return None


MINOR = 1e-3  # a place with less than this share of the largest shortage is not named


def shortage_words(statement: Statement, costless: Costless, closest: Point, noise: float) -> str:
    problem, unit = statement.problem, statement.scales.balance_unit
    x = closest.x[: len(problem.variables)]
    missed = np.abs(breaches(costless, x))
    if missed.max(initial=0) > noise:
        names = dict.fromkeys(statement.limit_name(int(row)) for row in _largest(missed, noise))
        return f"Ipopt finds no point that keeps {listed(names)}, even with slack at every {statement.terms.node}."

    shortage = unit * imbalance(problem, x)
    units, nodes = statement.balance_units, problem.rows.node[problem.rows.role == Role.BALANCE]
    rows: list[int] = _largest(np.abs(shortage), noise * unit).tolist()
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
