"""The Newton supervisor: damped Newton steps on targets and prices together. docs/newton.md derives it.

It works with costs divided by ρ, so `prices` here are the paper's y/ρ. Of the partitions it knows only
what their agents report: shared values, how those would respond, and a few single numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...agents.coupling import Coupling
from ...agents.links import Links
from ...agents.messages import Agents, Response
from ...driver.step import Start, Step
from ...problem.problem import Scales
from .fronts import Fronts

FIRST_BARRIER = 1e-2
BARRIER_SHARE = 2e-4  # of the cost, which the barrier may add to it in the end
DUAL_SHARE = 1e-3  # of the prices, by which they may fail to cancel in the end
LEAST_BARRIER, LEAST_DAMPING = 1e-11, 1e-8
UNDAMPED, HEAVILY_DAMPED = 1e-4, 1e-2
SHORTEST_STEP = 0.25
# An agent whose boundary moves this many times as far as its target is close to jumping to another local
# optimum. A larger penalty keeps its problem convex.
TOO_SOFT, MOST_PENALTY = 3.0, 100.0
# An agent solves its own problem exactly, so it can follow a step past where its first limit is predicted.
# The more limits there are, the more the first is an outlier, and the further past it a step may go. This saves
# a third of the steps but can cycle, so it is given up while the residual fails to fall.
LIMITS, BOLD = (3_000, 20_000), (1.4, 2.0)
CAREFUL, PATIENCE = 0.99, 5


@dataclass(frozen=True, eq=False)
class Move:
    targets: Floats
    prices: Floats
    length: float
    damping: float


def newton(
    agents: Agents, coupling: Coupling, links: Links, start: Start, scales: Scales, barrier: float | None = None
) -> Iterator[Step]:
    """`barrier` is the weight at which an interrupted run goes on."""
    supervisor = Supervisor(agents, coupling, links, scales)
    targets = links.mean(links.sharing @ start.targets[coupling.target])
    prices = links.prices_from(start.prices) / scales.newton_rho
    mu = barrier or FIRST_BARRIER
    penalty = 1.0
    move: Move | None = None
    residuals: list[float] = []

    for step in count(1):
        responses = agents.ask(
            "respond", links.by_partition(targets[links.link]), links.by_partition(prices), barrier=mu, penalty=penalty
        )
        gaps = np.concatenate([response.reply.shared for response in responses]) - targets[links.link]

        # The barrier adds at most about μ for each limit, so at this weight it would add the whole cost.
        cost = sum(response.reply.cost for response in responses)
        limits = max(sum(response.limits for response in responses), 1)
        whole = abs(cost) / scales.newton_rho / limits
        final = max(BARRIER_SHARE * whole, LEAST_BARRIER)
        settled = move is not None and move.damping < HEAVILY_DAMPED and mu <= 1.5 * final
        yield supervisor.report(responses, gaps, prices, penalty, mu, move, settled)

        if move is None:
            # The first move is a plain ADMM step, to a barrier that is felt at the case's own scale.
            move = Move(links.mean(gaps), gaps - links.mean(gaps)[links.link], 1.0, HEAVILY_DAMPED)
            mu = barrier or max(whole, final)
        else:
            residuals.append(float(norm(gaps)))
            stalled = len(residuals) > PATIENCE and min(residuals[-PATIENCE:]) > 0.7 * min(residuals[:-PATIENCE])
            change = barrier_change(mu, move, final, 2 * whole)
            residuals = [] if change < 0 else residuals
            overstep = CAREFUL if stalled else float(np.interp(limits, LIMITS, BOLD))
            move = supervisor.move(responses, gaps, change, move.damping / 100, overstep)
            mu += move.length * change

        targets = targets + move.length * move.targets
        prices = prices + move.length * move.prices
        softest = max(response.compliance.max(initial=0) for response in responses)
        if step > 2 and softest > TOO_SOFT and penalty < MOST_PENALTY:
            penalty, prices = 3 * penalty, prices / 3


def barrier_change(mu: float, last: Move, lowest: float, highest: float) -> float:
    """Lower the barrier after a good Newton step. Raise it when limits close by force heavy damping."""
    if last.damping > HEAVILY_DAMPED and mu < highest:
        return 2 * mu
    if last.length > 0.7 and last.damping < UNDAMPED and mu > 1.2 * lowest:
        return max(0.3 * mu, lowest) - mu
    return 0.0


class Supervisor:
    def __init__(self, agents: Agents, coupling: Coupling, links: Links, scales: Scales) -> None:
        self.agents, self.coupling, self.links, self.scales = agents, coupling, links, scales
        self.held = links.links_held()
        self.fronts = Fronts(self.held, links.count)

    def move(self, responses: list[Response], gaps: Floats, change: float, damping: float, overstep: float) -> Move:
        """The least damped step that is one of descent and not too short, with the agents moved along it."""
        links = self.links
        expected = gaps + change * np.concatenate([response.to_barrier for response in responses])
        damping = max(damping, LEAST_DAMPING)

        while damping < 1e6:
            if (direction := self.direction(responses, expected, damping)) is not None:
                targets, prices = direction
                shifts = links.by_partition(targets[links.link] - prices)
                length = min(1.0, overstep * min(self.agents.ask("reach", shifts, barrier_change=change)))
                if length > SHORTEST_STEP or damping > 0.5:
                    self.agents.ask("advance", length=length)
                    return Move(targets, prices, length, damping)
            damping *= 5
        raise FloatingPointError("No damping gives the supervisor a finite step.")

    def direction(self, responses: list[Response], expected: Floats, damping: float) -> tuple[Floats, Floats] | None:
        """Solve (Σ H + 2τI) Δz = Σ W·e, with W = (S + τI)⁻¹ and H = W(I − S). None unless positive definite."""
        links = self.links
        curvatures, pulls = [], []
        for response, error in zip(responses, links.by_partition(expected), strict=True):
            modes, stiffness = response.modes, 1 / (response.compliance + damping)
            curvatures.append((modes * (stiffness * (1 - response.compliance))) @ modes.T)
            pulls.append(modes @ (stiffness * (modes.T @ error)))

        pull = np.concatenate(pulls)
        targets = self.fronts.solve(curvatures, 2 * damping, 2 * links.mean(pull))
        if targets is None:
            return None
        prices = pull - np.concatenate([block @ targets[own] for block, own in zip(curvatures, self.held, strict=True)])
        return targets, prices - links.mean(prices)[links.link]

    def report(
        self,
        responses: list[Response],
        gaps: Floats,
        prices: Floats,
        penalty: float,
        mu: float,
        move: Move | None,
        settled: bool,
    ) -> Step:
        """The step in ADMM's terms, and the stopping rule: the optimality conditions of the whole, within tolerance."""
        coupling, scales = self.coupling, self.scales
        replies = [response.reply for response in responses]
        copies = np.concatenate([reply.copies for reply in replies])
        targets = coupling.average(copies)
        worst = max(self.agents.ask("worst_error", coupling.owners_by_partition(copies))) * scales.balance_unit

        # These are the prices that the agents really acted on. At an optimum they cancel at every node.
        copy_prices = penalty * scales.newton_rho * (self.links.sharing.T @ (prices + gaps))
        dual = float(norm(coupling.total(copy_prices)))
        dual_tolerance = DUAL_SHARE * float(norm(copy_prices) + scales.price)

        cost = sum(reply.cost for reply in replies)
        coupling_terms = penalty * scales.newton_rho * float((prices + gaps / 2) @ gaps)
        agreed = worst <= scales.balance_tolerance / 2 and abs(coupling_terms) <= BARRIER_SHARE * abs(cost) + 1e-9
        return Step(
            replies,
            copies,
            targets,
            copy_prices - coupling.average(copy_prices)[coupling.target],
            augmented_lagrangian=cost + coupling_terms,
            converged=settled and agreed and dual <= dual_tolerance,
            primal_residual=float(norm(copies - targets[coupling.target])),
            dual_residual=dual,
            dual_tolerance=dual_tolerance,
            step_length=np.nan if move is None else move.length,
            barrier_weight=mu * scales.newton_rho,
        )
