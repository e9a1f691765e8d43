"""What to try next when an attempt has come to nothing on a case that has a solution."""

from dataclasses import replace

import numpy as np

from ..agents.pool import AgentPool
from ..problem.accuracy import turnover
from .feasibility import Feasibility
from .leg import Attempt, Leg
from .starts import Handover, flat_start

# The schemes cope with a typical price that is wrong by less than this factor.
FAR_OFF = 10.0
# An agent that sees negative prices gains by wasting power, and jumps between local optima unless ρ is high beside
# its load. A restart multiplies ρ by this, and divides it by the demand in p.u. where that is below 1.
STIFF = 5.0


class Restarts:
    def __init__(self, leg: Leg, pool: AgentPool, feasibility: Feasibility) -> None:
        assert leg.options.definition is not None
        self.leg, self.pool, self.feasibility, self.scheme = leg, pool, feasibility, leg.options.definition
        self._tried: set[tuple[float, str, float]] = set()
        self._tried_closest = False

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

    def after(self, attempt: Attempt) -> Attempt | None:
        """A cold start if it was warm or its price was far off. A scheme that judges its own steps then tries more."""
        if attempt.handover is None:
            self._tried.add((attempt.price, attempt.start, attempt.penalty))
        if self.scheme.kind == "central":
            return self._for_central(attempt)

        cold = replace(attempt, price=self.better_price(attempt), handover=None)
        choices = [replace(cold, event="cold start" if cold.price == attempt.price else "start at another price")]
        if self.scheme.kind == "second-order":
            stiff = replace(cold, penalty=STIFF / min(self.pool.lifted.scales.demand, 1.0))
            choices.append(replace(stiff, event="start with a higher ρ"))
            if self.leg.options.start is None:
                choices.append(replace(cold, start="flat", penalty=1.0, event="flat start"))
        return next((each for each in choices if (each.price, each.start, each.penalty) not in self._tried), None)

    def _for_central(self, attempt: Attempt) -> Attempt | None:
        if (attempt.price, "flat", 1.0) not in self._tried:
            return Attempt(attempt.price, "flat", event="cold start")
        if self._tried_closest or (x := self.feasibility.closest) is None:
            return None
        self._tried_closest = True
        handover = Handover(flat_start(self.pool.lifted).start, x)
        return Attempt(attempt.price, "flat", handover, "start from a feasible point")


def _corrected(guess: float, found: float) -> float:
    """The guess, unless it is far off. It moves by a power of ten, so that a later leg comes to the same."""
    return guess if 1 / FAR_OFF < found / guess < FAR_OFF else guess * 10.0 ** float(np.round(np.log10(found / guess)))
