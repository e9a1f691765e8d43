"""Each scheme as a sequence of steps: where it starts, whom it hires, and what supervises them."""

from collections.abc import Iterator
from typing import cast

from ..agents.central_agent import CentralAgent
from ..agents.lifted import Job, Study
from ..agents.pool import Team
from ..schemes.admm import admm
from ..schemes.central import central
from ..schemes.newton.supervisor import newton
from .options import RHO_PER_PRICE, Options
from .recorder import Journal
from .rho_rules import Steering, fixed, steering_for
from .starts import Handover, coarse_slack_price, coarse_start, corrected_start, flat_start
from .step import Start, Step

CORRECTION_INTERVAL = 10
COARSE_STEP_LIMIT = 60


class Plan:
    def __init__(self, study: Study, team: Team, journal: Journal, options: Options) -> None:
        self.study, self.team, self.journal, self.options = study, team, journal, options
        price = options.slack_price
        self.slack_price = None if price is None else price * study.scales.balance_unit
        self.rho = options.rho or RHO_PER_PRICE * study.scales.price * study.scales.stiffness
        self.shortfall: float | None = None  # of the coarse problem, once one has been solved

    def steps(self) -> Iterator[Step]:
        return getattr(self, self.options.scheme)()

    def central(self) -> Iterator[Step]:
        self._begin(coarse_level=0)
        self.team.hire(Job("whole", self.slack_price))
        agent = cast(CentralAgent, self.team.crew.agents[0])
        agent.report_iterations(lambda iteration: self.journal.report(f"Ipopt iteration {iteration}"))
        yield from central(self.team)

    def decentralized(self) -> Iterator[Step]:
        yield from self._admm(self._begin(coarse_level=0))

    def hierarchical(self) -> Iterator[Step]:
        top = self.study.hierarchy.levels - 1
        last = self.journal.resumed
        handover = self._begin(top)

        # Each coarse level below the top is solved by ADMM from the one above it.
        for level in range(last.level if last and last.step > 0 else top - 1, 0, -1):
            self._hire(Job("admm", coarse_slack_price(self.study, self.slack_price), level), handover)
            for count, step in enumerate(self._steps_from(handover.start, self.rho, fixed), 1):
                yield step
                if step.converged or count == COARSE_STEP_LIMIT:
                    break
            handover = self.journal.handover()
            self.journal.mark("handed down")

        yield from self._admm(handover)

    def newton(self) -> Iterator[Step]:
        handover = self._begin(coarse_level=1)
        self._hire(Job("barrier", self.slack_price), handover)
        study, last = self.study, self.journal.resumed
        barrier = last.barrier_weight / study.scales.newton_rho if last and last.barrier_weight > 0 else None
        # A coarse problem that buys slack has false prices, which can drive an agent into a far local optimum.
        start = handover.start if last and last.step else Start(handover.start.targets, 0 * handover.start.prices)
        yield from newton(self.team, study.coupling, study.links, start, study.scales, barrier)

    def _admm(self, handover: Handover) -> Iterator[Step]:
        """ADMM on the network itself, begun anew after each coarse correction."""
        self._hire(Job("admm", self.slack_price), handover)
        start, last = handover.start, self.journal.resumed
        steer = steering_for(self.options)
        rho = last.rho if last and last.rho > 0 and steer is not fixed else self.rho
        while True:
            for count, step in enumerate(self._steps_from(start, rho, steer), 1):
                yield step
                if count % CORRECTION_INTERVAL == 0 and (correction := self._correction(step)) is not None:
                    start, rho = correction.start, step.rho
                    break

    def _steps_from(self, start: Start, rho: float, steer: Steering) -> Iterator[Step]:
        return admm(self.team, self.study.coupling, start, rho, self.study.scales.epsilon, steer)

    def _correction(self, step: Step) -> Handover | None:
        excess = max(step.primal_residual / step.primal_tolerance, step.dual_residual / step.dual_tolerance)
        if self.options.correct_above is None or excess <= self.options.correct_above:
            return None
        with self.journal.coarse_work("Correcting on the coarse network"):
            correction = corrected_start(self.study, self.journal.state, self.slack_price)
        self.journal.mark("correction failed" if correction is None else "correction")
        return correction

    def _begin(self, coarse_level: int) -> Handover:
        if self.journal.resumed is not None:
            return self.journal.handover()

        handover, event = None, "flat start"
        if coarse_level > 0:
            with self.journal.coarse_work("Solving the coarse problem"):
                handover = coarse_start(self.study, coarse_level, self.slack_price)
            event = "flat start, as the coarse problem failed" if handover is None else "coarse start"
            self.shortfall = None if handover is None else handover.shortfall

        handover = handover or flat_start(self.study)
        self.journal.add_start(handover, coarse_level if event == "coarse start" else 0, event)
        return handover

    def _hire(self, job: Job, handover: Handover) -> None:
        self.team.hire(job)
        self.team.ask("start_from", [handover.x[part.variables] for part in self.study.parts])
