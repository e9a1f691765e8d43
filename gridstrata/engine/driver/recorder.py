"""Turn each step into a frame of the record. It watches the agents; the supervisors do not read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...network.arrays import Floats
from ..agents.agent import Agent, Observation, Reply
from ..agents.lifted import LiftedProblem
from ..agents.pool import AgentPool
from ..agents.secured import SecuredProblem
from ..problem.problem import imbalance, lagrangian_gradient, sums
from .frames import Frame, Iterate, Multipliers, Observer, Step
from .starts import Handover, Leg, handover_of

# With more buses times periods than this, a record keeps the solution only at step 0, at step 4, 8, 16 and so on, and
# wherever a leg or a round ends.
MOST_NODES_KEPT, FIRST_KEPT = 50_000, 4


class Recorder:
    state: Observation  # the assembled solution of the last step
    scheme: str  # the one that is making the steps

    def __init__(self, leg: Leg, pool: AgentPool, observer: Observer) -> None:
        self.pool, self.observer, self.report = pool, observer, observer.report
        self.options, self.last = leg.options, leg.last
        self._clock = self.observer.clock()
        self._coarse_seconds = 0.0
        self._event = ""
        self._unkept: Iterate | None = None

    @property
    def lifted(self) -> LiftedProblem:
        return self.pool.lifted

    @property
    def next_step(self) -> int:
        return 0 if self.last is None else self.last.step + 1

    def begin_scheme(self, name: str, takeover: str) -> None:
        """`takeover` is the event if it goes on from another scheme's step."""
        self.scheme = name
        if self.last is not None:
            self.mark("resumed" if self.last.scheme == name else takeover)

    def mark(self, event: str) -> None:
        self._event = event

    @contextmanager
    def reporting(self, activity: str) -> Iterator[None]:
        self.report(activity)
        yield
        self.report("")

    @contextmanager
    def coarse_work(self, activity: str) -> Iterator[None]:
        with self.reporting(activity):
            began = self.observer.clock()
            yield
            self._coarse_seconds += self.observer.clock() - began

    def handover(self) -> Handover:
        assert self.last is not None
        return handover_of(self.last, self.state.x)

    def add_start(self, handover: Handover, level: int, event: str) -> None:
        problem, start = self.lifted.problem, handover.start
        errors = imbalance(problem, handover.x)
        multipliers = np.zeros(len(problem.rows)) if handover.multipliers is None else handover.multipliers
        copies = start.targets[self.lifted.coupling.target]
        cost = problem.objective(handover.x)

        self.mark(event)
        step = Step([], copies, start.targets, start.prices, augmented_lagrangian=cost)
        self._add(step, Observation(handover.x, multipliers, errors, 0 * errors), cost, level)

    def add_shortage(self, x: Floats, iterations: int) -> None:
        """The point at which an infeasible case comes closest. It has neither a cost nor prices."""
        problem, coupling, nothing = self.lifted.problem, self.lifted.coupling, np.zeros(0)
        shortage, targets = imbalance(problem, x), x[coupling.variable]
        reply = Reply(nothing, nothing, np.nan, 0.0, iterations, 0.0)
        step = Step([reply], targets[coupling.target], targets, np.zeros(len(coupling.holder)), np.nan)
        self.mark("feasibility check")
        self._add(step, Observation(x, np.full(len(problem.rows), np.nan), 0 * shortage, shortage), np.nan, 0)

    def add_step(self, step: Step) -> Frame:
        self._copies = step.copies
        state = self._observed(step.is_judged)
        cost = sum(reply.cost for reply in step.replies) - self.lifted.overpaid(state.x)
        return self._add(step, state, cost, self.pool.spec.level, is_pooled=True)

    def keep_solution(self) -> None:
        """That of the last step, unless the record has it."""
        if self._unkept is not None:
            self.observer.add_iterate(self._unkept)
            self._unkept = None

    def add_multipliers(self) -> None:
        """Those of every limit, of the intact network, at the last step."""
        if (every := self.multipliers()) is not None:
            intact = self.lifted.intact.problem
            self.observer.add_multipliers(
                Multipliers(every.variables[: len(intact.variables)], every.rows[: len(intact.rows)])
            )

    def multipliers(self) -> Multipliers | None:
        """That of a fixed variable follows from the others."""
        problem, state = self.lifted.problem, self.state if self.state.at_bounds is not None else self._observed(True)
        if state.at_bounds is None:
            return None
        is_fixed = problem.variables.lower == problem.variables.upper
        gradient = lagrangian_gradient(problem, state.x, state.multipliers)
        return Multipliers(np.where(is_fixed, -gradient, state.at_bounds), state.multipliers)

    def _observed(self, for_verdict: bool) -> Observation:
        spec, coupling = self.pool.spec, self.lifted.coupling
        owners = [np.zeros(0)] if spec.agent.owns_all else coupling.owners_by_partition(self._copies)
        return self.lifted.assemble(spec, self.pool.ask(Agent.observe, [(each, for_verdict) for each in owners]))

    def _add(self, step: Step, state: Observation, cost: float, level: int, is_pooled: bool = False) -> Frame:
        lifted = self.lifted

        began, self._clock = self._clock, self.observer.clock()
        step_seconds = self._clock - began
        # A start has no agents, and the feasibility check is one solve outside the pool.
        unpooled = np.full(len(step.replies), step_seconds), step_seconds * len(step.replies)
        solve_seconds, agents_seconds = self.pool.take_times() if is_pooled else unpooled

        frame = Frame(
            step=self.next_step,
            scheme=self.scheme,
            level=level,
            event=self._event,
            seconds=(self.last.seconds if self.last else 0.0) + step_seconds,
            step_seconds=step_seconds,
            supervisor_seconds=max(step_seconds - agents_seconds, 0.0),
            coarse_seconds=self._coarse_seconds,
            objective=cost,
            augmented_lagrangian=step.augmented_lagrangian,
            primal_residual=step.primal_residual,
            primal_tolerance=step.primal_tolerance,
            dual_residual=step.dual_residual,
            dual_tolerance=step.dual_tolerance,
            worst_imbalance=float(lifted.by_node(state.imbalance).max()),
            slack=float(lifted.by_node(state.slack).sum()),
            rho=step.rho,
            step_length=step.step_length,
            barrier_weight=step.barrier_weight,
            mismatch=_mismatch(lifted, step.copies, step.targets),
            copies=step.copies,
            targets=step.targets,
            prices=step.prices,
            solve_seconds=solve_seconds,
            iterations=np.array([reply.iterations for reply in step.replies], dtype=int),
            ranks=self.pool.rank_of if is_pooled else np.zeros(len(step.replies), dtype=int),
            logged=step.logged,
            **vars(step.traffic),
        )
        iterate = Iterate(state.x, state.multipliers[lifted.balances], state.imbalance, state.slack)
        shown, iterate = _of_intact(lifted, frame, iterate) if isinstance(lifted, SecuredProblem) else (frame, iterate)
        is_due = not is_pooled or (frame.step >= FIRST_KEPT and frame.step.bit_count() == 1)
        self._unkept = None if is_due or len(lifted.nodes.agent_of) <= MOST_NODES_KEPT else iterate
        self.observer.add_frame(shown, iterate if self._unkept is None else None)
        self.last, self.state, self._event, self._coarse_seconds = frame, state, "", 0.0
        self.report("")
        return frame


def _mismatch(lifted: LiftedProblem, copies: Floats, targets: Floats) -> Floats:
    coupling, nodes = lifted.coupling, lifted.nodes
    squares = (copies - targets[coupling.target]) ** 2
    return np.sqrt(sums(coupling.node[coupling.target], squares, len(nodes.agent_of)))[nodes.coupling]


def _of_intact(lifted: SecuredProblem, frame: Frame, iterate: Iterate) -> tuple[Frame, Iterate]:
    """A record keeps two numbers a step for each contingency, and all of the intact network.

    More load at a bus is more load after every outage too, so its price is the sum of all those balances' prices.
    """
    intact, whole, own = lifted.intact, lifted.coupling, lifted.intact.coupling
    kept, targets = (
        whole.copy_of(own.holder, own.variable[own.target]),
        frame.targets[np.searchsorted(whole.variable, own.variable)],
    )
    apart = frame.copies - whole.total(frame.copies * whole.is_owner)[whole.target]
    frame = replace(
        frame,
        mismatch=_mismatch(intact, frame.copies[kept], targets),
        copies=frame.copies[kept],
        targets=targets,
        prices=frame.prices[kept],
        faults=frame.faults[(frame.faults[:, :2] < own.partitions).all(axis=1)],
        outages=np.array(lifted.stated.contingencies),
        outage_mismatch=np.sqrt(sums(whole.holder, apart**2, whole.partitions))[own.partitions :],
        outage_shortage=np.array([np.abs(each).sum() for each in lifted.shortages(iterate.x)]),
    )
    size, count = len(intact.problem.variables), len(intact.balances)
    prices = sums(lifted.balance_of, iterate.nodal_prices, count)
    return frame, Iterate(iterate.x[:size], prices, iterate.imbalance[:count], iterate.slack_bought[:count])
