"""What to try next when an attempt has come to nothing on a case that has a solution."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..agents.pool import AgentPool
from ..problem.accuracy import turnover
from .judging.feasibility import Feasibility
from .leg import Attempt, Leg

# The schemes cope with a typical price that is wrong by less than this factor.
FAR_OFF = 10.0


class Restarts:
    def __init__(self, leg: Leg, pool: AgentPool, feasibility: Feasibility) -> None:
        assert leg.options.definition is not None
        self.leg, self.pool, self.feasibility, self.scheme = leg, pool, feasibility, leg.options.definition
        self._tried: set[tuple[float, str, float]] = set()

    def first(self) -> Attempt:
        """Nobody pays more than the slack price. A run that goes on from a solution knows its prices."""
        lifted, handover = self.pool.lifted, self.leg.handover
        price = lifted.scales.price
        if handover is not None and handover.nodal_prices is not None:
            price = _corrected(
                price, max(turnover(lifted.problem, handover.nodal_prices) / lifted.scales.demand, price)
            )
        if self.feasibility.slack_price is not None:
            price = _corrected(price, min(self.feasibility.slack_price, price))
        return Attempt(price, self.leg.options.start or self.scheme.start, handover)

    def better_price(self, attempt: Attempt) -> float:
        return _corrected(attempt.price, max(self.feasibility.price or 0.0, attempt.price))

    def cold(self, attempt: Attempt) -> Attempt:
        """The same without its warm start, and at the solution's typical price if its own was far off."""
        price = self.better_price(attempt)
        event = "cold start" if price == attempt.price else "start at another price"
        return replace(attempt, price=price, handover=None, event=event)

    def after(self, attempt: Attempt, choices: Iterable[Attempt]) -> Attempt | None:
        """The first of the choices that has not been tried. The leg's own warm start is none of them."""
        if attempt.handover is None or attempt.handover is not self.leg.handover:
            self._tried.add((attempt.price, attempt.start, attempt.penalty))
        return next((each for each in choices if (each.price, each.start, each.penalty) not in self._tried), None)


def _corrected(guess: float, found: float) -> float:
    """The guess, unless it is far off. It moves by a power of ten, so that a later leg comes to the same."""
    return guess if 1 / FAR_OFF < found / guess < FAR_OFF else guess * 10.0 ** float(np.round(np.log10(found / guess)))
