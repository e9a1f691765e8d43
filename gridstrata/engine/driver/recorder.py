"""Turn each step into a frame of the record. It watches the agents; the supervisors do not read it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...runs.record.contents import Frame, Iterate
from ...runs.record.record import Record
from ..agents.coupling import copy_prices
from ..agents.lifted import LiftedProblem
from ..agents.messages import Observation
from ..agents.pool import AgentPool
from ..problem.problem import imbalance, sums
from .starts import Handover
from .step import Start, Step


class Recorder:
    state: Observation  # the assembled solution of the last step

    def __init__(self, lifted: LiftedProblem, pool: AgentPool, record: Record, report: Callable[[str], None]) -> None:
        self.lifted, self.pool, self.record, self.report = lifted, pool, record, report
        self.options = record.legs[-1]
        self._clock = time.perf_counter()
        self._coarse_seconds = 0.0
        self._event = ""

        self.resumed = record.frames[-1] if record.frames else None
        if self.resumed is not None:
            same = self.resumed.scheme == self.options.scheme
            self._event = "resumed" if same else "refined" if self.options.scheme == "newton" else "new scheme"

    def mark(self, event: str) -> None:
        self._event = event

    @contextmanager
    def coarse_work(self, activity: str) -> Iterator[None]:
        self.report(activity)
        began = time.perf_counter()
        yield
        self._coarse_seconds += time.perf_counter() - began
        self.report("")

    def handover(self) -> Handover:
        """The start that the last frame leaves for whatever comes next."""
        last = self.record.frames[-1]
        return Handover(Start(last.targets, last.prices), self.record.state(last.step).x)

    def add_start(self, handover: Handover, level: int, event: str) -> None:
        problem, start = self.lifted.problem, handover.start
        errors = imbalance(problem, handover.x)
        multipliers = np.zeros(len(problem.rows)) if handover.multipliers is None else handover.multipliers
        copies = start.targets[self.lifted.coupling.target]
        cost = problem.objective(handover.x)

        self.mark(event)
        step = Step([], copies, start.targets, start.prices, augmented_lagrangian=cost, converged=False)
        self._add(step, Observation(handover.x, multipliers, errors, 0 * errors), cost, level)

    def add_step(self, step: Step) -> Frame:
        lifted, spec = self.lifted, self.pool.spec
        coupling = lifted.coupling
        owners = [step.copies] if spec.kind == "whole" else coupling.owners_by_partition(step.copies)
        state = lifted.assemble(spec, self.pool.ask("observe", owners))

        if spec.kind == "whole":
            # One solve of the whole has no copies, but the partitions' targets and prices follow from it.
            targets = state.x[coupling.variable]
            prices = copy_prices(lifted.problem, lifted.hierarchy.partition_of, coupling, state.x, state.multipliers)
            step = Step(step.replies, targets[coupling.target], targets, prices, step.augmented_lagrangian, True)
        return self._add(step, state, sum(reply.cost for reply in step.replies), spec.level)

    def _add(self, step: Step, state: Observation, cost: float, level: int) -> Frame:
        lifted, frames = self.lifted, self.record.frames
        coupling, hierarchy = lifted.coupling, lifted.hierarchy
        gaps = step.copies - step.targets[coupling.target]
        mismatch = np.sqrt(sums(coupling.node[coupling.target], gaps**2, len(hierarchy.partition_of)))

        solve_seconds, agents_seconds = self.pool.take_times() if step.replies else (np.zeros(0), 0.0)
        began, self._clock = self._clock, time.perf_counter()
        step_seconds = self._clock - began

        frame = Frame(
            step=len(frames),
            scheme=self.options.scheme,
            level=level,
            event=self._event,
            seconds=(frames[-1].seconds if frames else 0.0) + step_seconds,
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
            mismatch=mismatch[hierarchy.coupling],
            copies=step.copies,
            targets=step.targets,
            prices=step.prices,
            solve_seconds=solve_seconds,
            iterations=np.array([reply.iterations for reply in step.replies], dtype=int),
            ranks=self.pool.rank_of[: len(step.replies)],
        )
        self.record.add_frame(frame, Iterate(state.x, state.multipliers[lifted.balances], state.imbalance, state.slack))
        self.state, self._event, self._coarse_seconds = state, "", 0.0
        self.report("")
        return frame
