"""The rules for the barrier weight μ, the penalty ρ and the step length α."""

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...agents.messages import Response
from ...problem.scales import MOST_COST, SMALL_COST, Scales
from .direction import HEAVILY_DAMPED, UNDAMPED, Move


class Barrier:
    FIRST, LEAST = 1e-2, 1e-13
    FALL, WARM_FALL = 0.3, 0.1
    EARLY_STEPS = 12
    FINAL_SHARE = 0.7  # of the cost's tolerance. The rest is for the imbalance

    def __init__(self, scales: Scales, earlier: float | None) -> None:
        """`earlier` is the weight, in units of cost, of the run that this one follows."""
        self.scales, self.is_warm = scales, bool(earlier)
        self.weight = earlier / scales.flows_rho if earlier else self.FIRST
        self._early_steps = 0 if self.is_warm else self.EARLY_STEPS

    @property
    def is_early(self) -> bool:
        """Until the weight first falls, the run is still finding the region of its optimum."""
        return self._early_steps > 0

    @property
    def is_low(self) -> bool:
        return self.weight <= 2.2 * self.final

    def observe(self, responses: list[Response]) -> None:
        """The barrier adds at most about μ for each limit, so at `whole` it would add the whole cost."""
        self.limits = max(sum(response.limits for response in responses), 1)
        scales, cost = self.scales, abs(sum(response.reply.cost for response in responses))
        per_limit = 1 / scales.flows_rho / self.limits
        self.whole = per_limit * float(np.clip(cost, SMALL_COST * scales.turnover, MOST_COST * scales.turnover))
        self.final = max(self.FINAL_SHARE * per_limit * scales.cost_tolerance(cost), self.LEAST)
        self._early_steps -= 1

    def begin(self, gaps: Floats) -> None:
        """After the first step, go to a weight that is felt at the case's own scale, or if warm, at the change's."""
        if self.is_warm:
            self.weight = max(min(float(gaps @ gaps) / self.limits, self.whole), self.weight)
        else:
            self.weight = max(self.whole, self.final)

    def change_after(self, last: Move) -> float:
        """Lower it after a good Newton step. Raise it when limits close by force heavy damping.

        Not so when concavity forces it: a higher barrier raises the multipliers, whose terms are what is concave.
        """
        if last.damping > HEAVILY_DAMPED and not last.is_concave and self.weight < 2 * self.whole:
            return 2 * self.weight
        if last.length > 0.5 and last.damping < UNDAMPED and self.weight > 1.2 * self.final:
            self._early_steps = 0
            return max((self.WARM_FALL if self.is_warm else self.FALL) * self.weight, self.final) - self.weight
        return 0.0


class Penalty:
    """An agent whose boundary moves much further than its target is close to jumping to another local optimum."""

    TOO_SOFT, MOST = 3.0, 100.0

    def __init__(self, first: float) -> None:
        self.factor, self._most, self._steps = first, self.MOST * first, 0

    def rise(self, responses: list[Response]) -> float:
        """Raise the penalty where that keeps an agent's problem convex, and say by what factor."""
        self._steps += 1
        softest = max(response.softest for response in responses)
        rise = 3.0 if self._steps > 2 and softest > self.TOO_SOFT and self.factor < self._most else 1.0
        self.factor *= rise
        return rise


class StepLength:
    """An agent solves its own problem exactly, so it can follow a step past where its first limit is predicted.

    The more limits there are, the more the first is an outlier, and the further past it a step may go. This saves a
    third of the steps. But where neither holder of a value can move it, Newton's step asks for a price without bound
    and meets no limit, so a price's change has a bound of its own. Long steps can cycle, so both rules tighten while
    the residual fails to fall.
    """

    LIMITS, BOLD = (3_000, 20_000), (1.4, 2.0)
    PRICE_CHANGE = 2.0  # about seven times the typical price
    CAREFUL, CAREFUL_SHARE, PATIENCE = 0.99, 0.25, 5

    def __init__(self) -> None:
        self._residuals: list[float] = []

    def observe(self, gaps: Floats, prices: Floats, limits: int, barrier_change: float) -> None:
        seen = [*self._residuals, float(norm(gaps))]
        stalled = len(seen) > self.PATIENCE and min(seen[-self.PATIENCE :]) > 0.7 * min(seen[: -self.PATIENCE])
        self._residuals = [] if barrier_change < 0 else seen
        self._overstep = self.CAREFUL if stalled else float(np.interp(limits, self.LIMITS, self.BOLD))
        self._trusted = (self.CAREFUL_SHARE if stalled else 1.0) * (self.PRICE_CHANGE + np.abs(prices))

    def longest(self, reach: float, price_move: Floats) -> float:
        """At most 1. `reach` is the length at which the first agent predicts a limit."""
        return min(self._overstep * reach, 1 / float(np.max(np.abs(price_move) / self._trusted, initial=1.0)))
