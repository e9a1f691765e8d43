"""From the optimum of one snapshot, solve it again without each of some elements, with no run for each.

What is not settled at once is left to a run of its own, with all its restarts and checks.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...models.model import Role
from ...network.arrays import Floats
from ...network.errors import InputError
from ...network.network import Network
from ...network.outages import after_loss, is_plain
from ...network.security import Outage
from ..formulations.shared.formulation import formulation_named
from ..formulations.shared.systems import PowerStatement, counterparts, statement_of
from ..problem.additions import WithSlack
from ..problem.problem import Point, breaches, complementarity, imbalance, turnover
from ..problem.scales import SMALL_COST, Scales
from ..solver.interior import Termination, centred, minimise, state_near
from ..solver.kkt import State
from ..solver.solver import COLD_BARRIER, COLD_ITERATIONS, COLD_PUSH, Solver
from .feasibility import TERMINATION, Costless, noise_at, shortage_words
from .recorder import Recorder
from .verdict import Figures, Status, first_flaw

# A solve begins at this barrier weight, beside prices near 1, and may take this many iterations. They were chosen by
# trial on four PGLib cases.
FIRST_BARRIER, ITERATIONS = 1e-3, 60
DOUBT = 100.0  # A shortage within this many times the noise is left to a run.
BARRIER_SHARE = 0.1  # of the cost's tolerance, which the last barrier weight may add


@dataclass(frozen=True)
class Loss:
    """What is found without one element."""

    number: int
    status: Status
    reason: str
    objective: float | None = None
    lacking: tuple[float, ...] = ()  # the MW and MVAr that are short, and as negative numbers those that are too much
    islands: int = 1
    tripped: tuple[int, ...] = ()


def consequences(network: Network, after: Network) -> tuple[int, tuple[int, ...]]:
    """The number of islands, and the generators that have tripped."""
    tripped = np.flatnonzero(after.case.side("gen_tripped") > network.case.side("gen_tripped")) + 1
    return int(after.buses.island.max()) + 1, tuple(tripped.tolist())


def swept(recorder: Recorder, outages: tuple[Outage, ...]) -> list[dict[str, Any]]:
    """The facts of each `Loss` that is settled. The recorder's last step is the optimum."""
    lifted, every, losses = recorder.lifted, recorder.multipliers(), []
    assert isinstance(lifted.statement, PowerStatement) and every is not None and recorder.last is not None
    optimum = Point(recorder.state.x, every.rows, (-every.variables).clip(min=0), every.variables.clip(min=0))
    sweep = Sweep(lifted.statement, lifted.scales, optimum, recorder.last.objective)
    for outage in outages:
        with recorder.reporting(f"Solving without {outage}"):
            losses.append(sweep.without(outage))
    return [vars(each) for each in losses if each is not None]


class Sweep:
    def __init__(self, statement: PowerStatement, scales: Scales, optimum: Point, cost: float) -> None:
        self.statement, self.network, self.scales, self.optimum = statement, statement.system, scales, optimum
        limits = len(statement.problem.variables) + len(statement.problem.rows)
        barrier = BARRIER_SHARE * scales.tolerances.cost(cost) / scales.price / (2 * limits)
        self.termination = Termination(min(barrier, FIRST_BARRIER), 1e-7, 1e-6)
        self._plain = set((self.network.branches.row[is_plain(self.network)] + 1).tolist())

    def without(self, outage: Outage) -> Loss | None:
        with np.errstate(all="ignore"):
            is_shared = outage.element == "branch" and outage.number in self._plain
            if is_shared and (solved := self._with_shared_pattern(outage)):
                return solved
            try:
                after = after_loss(self.network, outage)
            except InputError:  # It was the only generator.
                return None
            own = statement_of(after, self.statement.formulation, self.scales.price)
            assert isinstance(own, PowerStatement)
            if (found := self._with_own_pattern(outage, own, is_shared)) is None:
                return None
        islands, tripped = consequences(self.network, after)
        return replace(found, islands=islands, tripped=tripped)

    @cached_property
    def _shared(self) -> tuple[Solver, State]:
        solver = Solver(self.statement.problem, 1 / self.scales.price)
        near = state_near(solver.kkt, self.optimum, FIRST_BARRIER, FIRST_BARRIER)
        return solver, centred(solver.kkt, near, FIRST_BARRIER, self.termination)

    def _with_shared_pattern(self, outage: Outage) -> Loss | None:
        (solver, start), branch = self._shared, np.searchsorted(self.network.branches.row, outage.number - 1)
        solved = self._solved(outage, self.statement, solver.twin(self.statement.without(int(branch))), start)
        return solved and replace(solved, islands=int(self.network.buses.island.max()) + 1)

    def _with_own_pattern(self, outage: Outage, own: PowerStatement, has_failed: bool) -> Loss | None:
        def solved_from(point: Point, barrier: float) -> Loss | None:
            solver = Solver(own.problem, 1 / self.scales.price)
            return self._solved(outage, own, solver, state_near(solver.kkt, point, barrier, barrier), barrier)

        start = self._start_for(own)
        if not (has_failed or own.cannot_balance) and (solved := solved_from(start, FIRST_BARRIER)):
            return solved
        costless, noise = Costless(own.problem, own.is_cost), noise_at(self.scales.demand)
        if own.cap is not None or (closest := _closest(costless, start.x, own.cannot_balance, noise)) is None:
            return None
        short = imbalance(costless, x := closest.x[: len(start.x)])
        if np.abs(short).max() <= noise:
            return solved_from(Point.start_of(own.problem, x), COLD_PUSH)
        if np.abs(short).max() < DOUBT * noise:
            return None
        by_bus = self.scales.balance_unit * formulation_named(own.formulation).by_bus(short)
        totals = (
            float(part(each, 0).sum()) for part in (np.maximum, np.minimum) for each in (by_bus.real, by_bus.imag)
        )
        words = f"{shortage_words(own, costless, closest, noise)} {own.if_infeasible}".strip()
        return Loss(outage.number, Status.INFEASIBLE, words, lacking=tuple(totals))

    def _start_for(self, own: PowerStatement) -> Point:
        (variable, balance), start = counterparts(self.statement, own), Point.start_of(own.problem)
        prices = self.optimum.multipliers[self.statement.problem.rows.role == Role.BALANCE]
        start.multipliers[own.problem.rows.role == Role.BALANCE] = np.append(prices, 0)[balance]
        at_lower, at_upper = (np.append(each, 0)[variable] for each in (self.optimum.at_lower, self.optimum.at_upper))
        return Point(np.where(variable >= 0, self.optimum.x[variable], start.x), start.multipliers, at_lower, at_upper)

    def _solved(
        self, outage: Outage, statement: PowerStatement, solver: Solver, start: State, barrier: float = FIRST_BARRIER
    ) -> Loss | None:
        state, _ = minimise(solver.kkt, start, barrier, self.termination, ITERATIONS)
        if state is None:
            return None
        problem, point, unit = solver.problem, solver.kkt.point(state), self.scales.balance_unit
        is_balance, errors = problem.rows.role == Role.BALANCE, np.abs(breaches(problem, point.x))
        errors[is_balance] = np.abs(imbalance(problem, point.x))
        figures = Figures(
            cost=problem.objective(point.x),
            breach=np.sqrt(2) * unit * float(errors.max()),
            errors_worth=float(np.abs(point.multipliers) @ errors),
            complementarity=complementarity(problem, point),
            turnover=turnover(problem, point.multipliers[is_balance]),
        )
        # A run checks these two by solves of their own: a cost that is small, and prices that reward losses.
        is_doubtful = abs(figures.cost) < SMALL_COST * self.scales.turnover
        is_doubtful |= point.multipliers[is_balance] @ np.abs(problem.rows.lower[is_balance]) < 0
        if is_doubtful or first_flaw(figures, self.scales.tolerances):
            return None
        return Loss(outage.number, Status.SOLVED, statement.solved_words(point.x, self.scales), figures.cost)


def _closest(costless: Costless, x: Floats, is_proven: bool, noise: float) -> Point | None:
    """The point of the least shortage. It may be a local minimum, so unless sums prove it, a flat start must agree."""
    elastic, found = WithSlack(costless, 1.0), list[Point]()
    solver = Solver(elastic, 1.0, is_costless=True)
    for start, barrier, push in (
        (x, FIRST_BARRIER, FIRST_BARRIER),
        (costless.variables.start, COLD_BARRIER, COLD_PUSH),
    ):
        near = state_near(solver.kkt, Point.start_of(elastic, start), barrier, push)
        if (state := minimise(solver.kkt, near, barrier, TERMINATION, COLD_ITERATIONS)[0]) is not None:
            found.append(solver.kkt.point(state))
            if is_proven or np.abs(elastic.bought(state.x)).max() <= noise:
                return found[-1]
    return min(found, key=lambda point: elastic.objective(point.x)) if len(found) == 2 else None
