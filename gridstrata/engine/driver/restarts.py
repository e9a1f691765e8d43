"""What to try next when an attempt has come to nothing on a case that has a solution."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..agents.pool import AgentPool
from ..problem.problem import turnover
from .feasibility import Feasibility
from .method import Method
from .starts import Attempt, Leg, flat_start

# The schemes cope with a typical price that is wrong by less than this factor.
FAR_OFF = 10.0
# An agent that sees negative prices gains by wasting power, and jumps between local optima unless ρ is high beside
# its load. A restart multiplies ρ by this, and divides it by the demand in p.u. where that is below 1.
STIFF = 5.0


class Restarts:
    def __init__(self, leg: Leg, method: Method, pool: AgentPool, feasibility: Feasibility) -> None:
        assert leg.options.definition is not None
        self.leg, self.pool, self.feasibility, self.scheme = leg, pool, feasibility, leg.options.definition
        self.method = method
        self._tried: set[tuple[float, str, float]] = set()

    def first(self) -> Attempt:
        """Nobody pays more than the slack price. A run that goes on from a solution knows its prices."""
        lifted, handover = self.pool.lifted.intact, self.leg.handover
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
        """The first restart that has not been tried. The leg's own warm start does not count as tried."""
        if attempt.handover is None or attempt.handover is not self.leg.handover:
            self._tried.add((attempt.price, attempt.start, attempt.penalty))
        untried = (
            each for each in self._in_order(attempt) if (each.price, each.start, each.penalty) not in self._tried
        )
        return next(untried, None)

    def _in_order(self, attempt: Attempt) -> Iterator[Attempt]:
        """Every restart that there is."""
        if not self.method.is_divided:
            yield Attempt(attempt.price, "flat", event="cold start")
            if (x := self.feasibility.closest) is not None:
                handover = replace(flat_start(self.pool.lifted.intact), x=x)
                yield Attempt(attempt.price, "feasible", handover, "start from a feasible point")
            return
        # Without the warm start, and at the solution's typical price if the attempt's own was far off.
        price = self.better_price(attempt)
        event = "cold start" if price == attempt.price else "start at another price"
        yield (cold := replace(attempt, price=price, handover=None, event=event))
        if self.method.chooses_penalty:
            yield replace(cold, penalty=STIFF / min(self.pool.lifted.scales.demand, 1.0), event="start with a higher ρ")
        if self.method.chooses_penalty and self.leg.options.start is None:
            yield replace(cold, start="flat", penalty=1.0, event="flat start")


def _corrected(guess: float, found: float) -> float:
    """The guess, unless it is far off. It moves by a power of ten, so that a later leg comes to the same."""
    return guess if 1 / FAR_OFF < found / guess < FAR_OFF else guess * 10.0 ** float(np.round(np.log10(found / guess)))
