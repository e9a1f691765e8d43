"""The rules for the barrier weight μ, the penalty ρ and the step length α."""

import numpy as np
from numpy.linalg import norm

from ....network.arrays import Floats
from ...problem.scales import MOST_COST, SMALL_COST, Scales
from .agent import Response
from .direction import HEAVILY_DAMPED, UNDAMPED, Move


class Barrier:
    FIRST = 1e-2  # It serves for one step, before the cost and the number of limits are known.
    LEAST = 1e-13  # Below this, an agent's rounding is larger than the barrier.
    FALL, WARM_FALL = 0.3, 0.1  # The factors on it after a good step, chosen by trial on PGLib.
    RISE = 2.0  # It grows by this many times itself after a step that limits have hindered.
    GOOD_LENGTH = 0.5  # A step that is longer than this is a good one.
    EARLY_STEPS = 12  # at most
    # It is not lowered by a step of less than the first of these, and is low within the second of the final weight.
    WORTH_LOWERING, LOW = 1.2, 2.2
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
        return self.weight <= self.LOW * self.final

    def observe(self, responses: list[Response]) -> None:
        """The barrier adds at most about μ for each limit, so at `whole` it would add the whole cost."""
        self.limits = max(sum(response.limits for response in responses), 1)
        scales, cost = self.scales, abs(sum(response.reply.cost for response in responses))
        per_limit = 1 / scales.flows_rho / self.limits
        self.whole = per_limit * float(np.clip(cost, SMALL_COST * scales.turnover, MOST_COST * scales.turnover))
        self.final = max(self.FINAL_SHARE * per_limit * scales.tolerances.cost(cost), self.LEAST)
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
        if last.damping > HEAVILY_DAMPED and not last.is_concave and self.weight < self.RISE * self.whole:
            return self.RISE * self.weight
        if (
            last.length > self.GOOD_LENGTH
            and last.damping < UNDAMPED
            and self.weight > self.WORTH_LOWERING * self.final
        ):
            self._early_steps = 0
            return max((self.WARM_FALL if self.is_warm else self.FALL) * self.weight, self.final) - self.weight
        return 0.0


class Penalty:
    """An agent whose boundary moves much further than its target is close to jumping to another local optimum."""

    TOO_SOFT = 3.0  # A convex agent's S has no eigenvalue above 1, and one near a jump has one without bound.
    RISE, MOST = 3.0, 100.0  # the factors on ρ in one step, and in all
    FIRST_STEPS = 2  # In these the agents are far from their solutions, and S says little.

    def __init__(self, first: float) -> None:
        self.factor, self._most, self._steps = first, self.MOST * first, 0

    def rise(self, responses: list[Response]) -> float:
        """Raise the penalty where that keeps an agent's problem convex, and say by what factor."""
        self._steps += 1
        softest = max(response.softest for response in responses)
        is_soft = self._steps > self.FIRST_STEPS and softest > self.TOO_SOFT
        rise = self.RISE if is_soft and self.factor < self._most else 1.0
        self.factor *= rise
        return rise


class StepLength:
    """An agent solves its own problem exactly, so it can follow a step past where its first limit is predicted.

    The more limits there are, the more the first is an outlier, and the further past it a step may go. This saves a
    third of the steps. But where neither holder of a value can move it, Newton's step asks for a price without bound
    and meets no limit, so a price's change has a bound of its own. Long steps can cycle, so both rules tighten while
    the residual fails to fall.
    """

    LIMITS, BOLD = (3_000, 20_000), (1.4, 2.0)  # how far past it a step may go with so many limits, by trial on PGLib
    PRICE_CHANGE = 2.0  # about seven times the typical price
    CAREFUL, CAREFUL_SHARE = 0.99, 0.25  # what takes the place of the two rules in a stall
    PATIENCE, PROGRESS = 5, 0.7  # A run stalls if this many steps do not lower the residual to this share.

    def __init__(self) -> None:
        self._residuals: list[float] = []

    def observe(self, gaps: Floats, prices: Floats, limits: float, barrier_change: float) -> None:
        seen = [*self._residuals, float(norm(gaps))]
        stalled = len(seen) > self.PATIENCE and min(seen[-self.PATIENCE :]) > self.PROGRESS * min(
            seen[: -self.PATIENCE]
        )
        self._residuals = [] if barrier_change < 0 else seen
        self._overstep = self.CAREFUL if stalled else float(np.interp(limits, self.LIMITS, self.BOLD))
        self._trusted = (self.CAREFUL_SHARE if stalled else 1.0) * (self.PRICE_CHANGE + np.abs(prices))

    def longest(self, reach: float, price_move: Floats) -> float:
        """At most 1. `reach` is the length at which the first agent predicts a limit."""
        return min(self._overstep * reach, 1 / float(np.max(np.abs(price_move) / self._trusted, initial=1.0)))
