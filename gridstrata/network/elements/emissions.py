"""What the generators emit, with its price, and its cap over all snapshots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from ..arrays import Indices
from ..case import Case
from ..changes import Editable, edit
from ..errors import InputError
from ..fields import Field
from ..snapshots import Limit, Link, Term

EMISSIONS = "emissions"

Cap = Annotated[
    float, Field("Cap (t)", "On all generators in all periods; inf is none.", least=0, may_be_infinite=True)
]


@dataclass(frozen=True, eq=False)
class Emissions:
    """The engine counts them as the p.u. of power with which the dirtiest generator would emit as much."""

    unit: float  # in t/h
    capped: Indices  # the generators that count towards a cap

    @property
    def is_capped(self) -> bool:
        return len(self.capped) > 0


class HasEmissions(Editable):
    @edit(flag="emissions", purpose="cap or price the emissions", numbers=("cap_t", "usd_per_t"))
    def with_emissions(
        self,
        cap_t: Cap | None = None,
        usd_per_t: Annotated[float, Field("The price of emissions", least=0)] | None = None,
    ) -> Self:
        """With a cap on the tonnes of all periods together, or with a price on each tonne, which joins the cost."""
        if cap_t is None and usd_per_t is None:
            raise InputError("Nothing is to change: give cap_t or usd_per_t.")
        if usd_per_t and self.is_costless:
            raise InputError(
                f"{self.case.name} has no costs, so there is nothing to weigh a price of emissions against."
            )
        cap, price = self.case.co2_policy
        cap, price = cap if cap_t is None else cap_t, price if usd_per_t is None else usd_per_t
        words = [
            f"are capped at {cap:g} t" if cap < math.inf else "have no cap",
            *[f"cost {price:g} $/t"] * bool(price),
        ]
        idle = ["No generator has a rate of emissions yet."] * ("gen_co2" not in self.case.sides)
        return self._changed(replace(self.case, co2_policy=(cap, price)), f"Emissions {' and '.join(words)}.", *idle)


def build_emissions(case: Case, generator_rows: Indices) -> Emissions:
    cap, price = case.co2_policy
    if not (cap > -np.inf and np.isfinite(price)):
        raise InputError("The cap and the price of emissions must be numbers.")
    rates = np.abs(case.side("gen_co2")[generator_rows, 0])
    return Emissions(case.base_mva * (float(rates.max()) or 1.0), np.flatnonzero((rates > 0) & (cap < np.inf)))


def cap_links(case: Case, emissions: Emissions) -> Iterator[Link]:
    """Σ hours·emissions ≤ cap, over every partition's sum in every snapshot. It is divided by the mean hours."""
    if emissions.is_capped:
        cap, hours = case.co2_policy[0], case.day.snapshots.weights
        terms = [Term(EMISSIONS, position, each) for position, each in enumerate(hours / hours.mean())]
        room = 1 / (emissions.unit * hours.mean())
        yield Link(
            "cap", None, terms, np.array([-np.inf]), np.array([cap * room]), (None, Limit("cap", "t", cap, room))
        )
