"""Check contingencies at a dispatch, one by one, on whichever rank is given them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...network.arrays import Floats
from ...network.solution import solved_case
from ...network.validator.equations import Slack
from ...network.validator.outages import outage_breach
from ..formulations.shared.formulation import formulation_named
from ..formulations.shared.outages import Contingencies, Contingency, Emergency
from ..problem.additions import WithSlack
from ..problem.problem import Point, breaches
from ..solver.interior import Termination, centred, minimise, state_near
from ..solver.kkt import State
from ..solver.solver import Solver

# A check begins at the emergency's own solution at this barrier weight, beside a price of 1 on shortage. It was chosen
# by trial on four PGLib cases: from a higher one it takes longer to show that nothing is short.
FIRST_BARRIER = 1e-5
TERMINATION = Termination(barrier=1e-9, tolerance=1e-7, acceptable=1e-5)
ITERATIONS = 30  # and twice as many for a statement of its own, which has no such start
ROW_ERROR = 1e-7  # in p.u., at a point that is taken to survive


@dataclass(frozen=True, eq=False)
class Aftermath:
    """A contingency's state. Only one that is stated has a shortage and multipliers."""

    contingency: int
    x: Floats  # of its emergency's variables
    short: Floats  # what each balance lacks, in p.u.
    variables: Floats  # the multipliers, as the intact ones are kept
    rows: Floats  # those of the responses come last

    def lacking(self, emergency: Emergency) -> Floats:
        return self.short if len(self.short) else np.zeros(len(emergency.balance_of))


AFTERMATH_ARRAYS = ("x", "short", "variables", "rows")


@dataclass(frozen=True, eq=False)
class Check:
    contingency: int
    failure: float  # in p.u.: the least shortage, or where nothing can move, the worst overload
    x: Floats | None  # a state that survives, if there is one


class Checker:
    def __init__(self, contingencies: Contingencies, x: Floats, allowed: float) -> None:
        """`x` is the intact point, and `allowed` the shortage in p.u. that is taken for none."""
        self.contingencies, self.x, self.allowed = contingencies, x, allowed
        self._solvers: dict[int, tuple[Solver, State]] = {}
        self._angles: dict[int, Callable[[Floats, int], Floats]] = {}

    def check(self, index: int) -> Check:
        each = self.contingencies[index]
        with np.errstate(all="ignore"):
            failure, x = self._without_a_solve(each) or self._least_shortage(each)
        return Check(index, failure, x if failure <= self.allowed else None)

    def _without_a_solve(self, each: Contingency) -> tuple[float, Floats] | None:
        """The flows while nothing moves settle it if they keep every limit, or if nothing could move."""
        emergency, network = each.emergency, each.emergency.network
        branch, angles_after = emergency.element(each.outage), emergency.formulation.angles_after
        has_one_reference = network.buses.is_reference.sum() == network.buses.island.max() + 1
        if angles_after is None or not 0 <= branch < len(network.branches.row) or not has_one_reference:
            return None
        if len(network.controls.shifts.at):
            return None
        if emergency.snapshot not in self._angles:
            self._angles[emergency.snapshot] = angles_after(network)
        x, size = emergency.start(self.x), network.graph.size
        x[:size] = self._angles[emergency.snapshot](x[:size], branch)
        overload = float(np.abs(breaches(emergency.without(each.outage), x)).max())
        return (overload, x) if overload <= self.allowed or not emergency.reach.any() else None

    def _least_shortage(self, each: Contingency) -> tuple[float, Floats | None]:
        emergency, size = each.emergency, len(each.emergency.variable_of)
        solver, start = self._shared(emergency) if emergency.is_shared else self._solver(emergency)
        elastic = solver.problem
        assert isinstance(elastic, WithSlack)

        failures = [np.inf]

        def survives(x: Floats, error: float) -> bool:
            failures.append(float(np.abs(elastic.bought(x)).sum()) + error * (error > ROW_ERROR))
            return error <= ROW_ERROR and failures[-1] <= self.allowed

        kkt = solver.twin(each.within(elastic)).kkt
        state, _ = minimise(kkt, start, FIRST_BARRIER, TERMINATION, ITERATIONS * (2 - emergency.is_shared), survives)
        # One that is not settled by then counts as failed. If it was survived after all, that only costs an agent.
        return failures[-1], None if state is None else state.x[:size]

    def _solver(self, emergency: Emergency) -> tuple[Solver, State]:
        solver = Solver(emergency.at_dispatch(self.x), 1.0, is_costless=True)
        point = Point.start_of(solver.problem, emergency.start(self.x))
        return solver, state_near(solver.kkt, point, FIRST_BARRIER, FIRST_BARRIER)

    def _shared(self, emergency: Emergency) -> tuple[Solver, State]:
        if emergency.snapshot not in self._solvers:
            solver, near = self._solver(emergency)
            self._solvers[emergency.snapshot] = solver, centred(solver.kkt, near, FIRST_BARRIER, TERMINATION)
        return self._solvers[emergency.snapshot]


def validated(contingencies: Contingencies, x: Floats, states: Sequence[Aftermath]) -> list[float]:
    """The MVA by which the validator finds each state off. It has no equations for a relaxation."""
    statement, whole = contingencies.intact, contingencies.network
    formulation = formulation_named(statement.formulation)
    if formulation.ac_imbalance is not None:
        return [0.0] * len(states)
    intact, found = [solved_case(*each) for each in statement.solutions(x)], []
    for state in states:
        each = contingencies[state.contingency]
        lacking = state.lacking(each.emergency)
        after = solved_case(each.emergency.network, each.emergency.solution(each.outage, state.x, 0 * lacking))
        short = Slack(whole.base_mva * formulation.by_bus(lacking), 0.0)
        given = intact[each.emergency.snapshot], after, each.outage, short, not formulation.has_reactive
        found.append(outage_breach(whole.case, *given))
    return found
