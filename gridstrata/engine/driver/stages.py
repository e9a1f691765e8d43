"""Each scheme as a sequence of steps: where it starts, whom it hires, and what supervises them."""

from collections.abc import Iterator
from typing import cast

from ..agents.central_agent import CentralAgent
from ..agents.lifted import AgentSpec, LiftedProblem
from ..agents.pool import AgentPool
from ..schemes.admm import admm
from ..schemes.central import central
from ..schemes.newton.supervisor import newton
from .options import RHO_PER_PRICE, Options
from .recorder import Recorder
from .rho_rules import Steering, fixed, steering_for
from .starts import Handover, coarse_slack_price, coarse_start, corrected_start, flat_start
from .step import Start, Step

CORRECTION_INTERVAL = 10
COARSE_STEP_LIMIT = 60


class Stages:
    def __init__(self, lifted: LiftedProblem, pool: AgentPool, recorder: Recorder, options: Options) -> None:
        self.lifted, self.pool, self.recorder, self.options = lifted, pool, recorder, options
        price = options.slack_price
        self.slack_price = None if price is None else price * lifted.scales.balance_unit
        self.rho = options.rho or RHO_PER_PRICE * lifted.scales.price * lifted.scales.stiffness
        self.shortfall: float | None = None  # of the coarse problem, once one has been solved

    def steps(self) -> Iterator[Step]:
        return getattr(self, self.options.scheme)()

    def central(self) -> Iterator[Step]:
        self._begin(coarse_level=0)
        self.pool.create_agents(AgentSpec("whole", self.slack_price))
        agent = cast(CentralAgent, self.pool.local.agents[0])
        agent.report_iterations(lambda iteration: self.recorder.report(f"Ipopt iteration {iteration}"))
        yield from central(self.pool)

    def decentralized(self) -> Iterator[Step]:
        yield from self._admm(self._begin(coarse_level=0))

    def hierarchical(self) -> Iterator[Step]:
        top = self.lifted.hierarchy.levels - 1
        last = self.recorder.resumed
        handover = self._begin(top)

        # Each coarse level below the top is solved by ADMM from the one above it.
        for level in range(last.level if last and last.step > 0 else top - 1, 0, -1):
            self._create_agents(AgentSpec("admm", coarse_slack_price(self.lifted, self.slack_price), level), handover)
            for count, step in enumerate(self._steps_from(handover.start, self.rho, fixed), 1):
                yield step
                if step.converged or count == COARSE_STEP_LIMIT:
                    break
            handover = self.recorder.handover()
            self.recorder.mark("handed down")

        yield from self._admm(handover)

    def newton(self) -> Iterator[Step]:
        handover = self._begin(coarse_level=1)
        self._create_agents(AgentSpec("barrier", self.slack_price), handover)
        lifted, last = self.lifted, self.recorder.resumed
        barrier = last.barrier_weight / lifted.scales.newton_rho if last and last.barrier_weight > 0 else None
        # A coarse problem that buys slack has false prices, which can drive an agent into a far local optimum.
        start = handover.start if last and last.step else Start(handover.start.targets, 0 * handover.start.prices)
        yield from newton(self.pool, lifted.coupling, lifted.links, start, lifted.scales, barrier)

    def _admm(self, handover: Handover) -> Iterator[Step]:
        """ADMM on the network itself, begun anew after each coarse correction."""
        self._create_agents(AgentSpec("admm", self.slack_price), handover)
        start, last = handover.start, self.recorder.resumed
        steer = steering_for(self.options)
        rho = last.rho if last and last.rho > 0 and steer is not fixed else self.rho
        while True:
            for count, step in enumerate(self._steps_from(start, rho, steer), 1):
                yield step
                if count % CORRECTION_INTERVAL == 0 and (correction := self._correction(step)) is not None:
                    start, rho = correction.start, step.rho
                    break

    def _steps_from(self, start: Start, rho: float, steer: Steering) -> Iterator[Step]:
        return admm(self.pool, self.lifted.coupling, start, rho, self.lifted.scales.epsilon, steer)

    def _correction(self, step: Step) -> Handover | None:
        excess = max(step.primal_residual / step.primal_tolerance, step.dual_residual / step.dual_tolerance)
        if self.options.correct_above is None or excess <= self.options.correct_above:
            return None
        with self.recorder.coarse_work("Correcting on the coarse network"):
            correction = corrected_start(self.lifted, self.recorder.state, self.slack_price)
        self.recorder.mark("correction failed" if correction is None else "correction")
        return correction

    def _begin(self, coarse_level: int) -> Handover:
        if self.recorder.resumed is not None:
            return self.recorder.handover()

        handover, event = None, "flat start"
        if coarse_level > 0:
            with self.recorder.coarse_work("Solving the coarse problem"):
                handover = coarse_start(self.lifted, coarse_level, self.slack_price)
            event = "flat start, as the coarse problem failed" if handover is None else "coarse start"
            self.shortfall = None if handover is None else handover.shortfall

        handover = handover or flat_start(self.lifted)
        self.recorder.add_start(handover, coarse_level if event == "coarse start" else 0, event)
        return handover

    def _create_agents(self, spec: AgentSpec, handover: Handover) -> None:
        self.pool.create_agents(spec)
        self.pool.ask("start_from", [handover.x[part.variables] for part in self.lifted.parts])
