"""Bids: load at unity power factor that is served only where it is worth its price."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from ..arrays import Floats, Indices
from ..case import Case
from ..changes import Editable, edit
from ..columns import Bus
from ..errors import InputError
from ..fields import Field
from .rows import BusNumber, appended, bus_row, bus_rows

SERVED = "served bid"


@dataclass(frozen=True, eq=False)
class Bids:
    row: Indices
    bus: Indices
    most: Floats
    price: Floats  # in $/h per p.u.


class HasBids(Editable):
    @edit(
        flag="bid",
        purpose="add a bid",
        numbers=("bus", "max_mw", "usd_per_mwh"),
        suggest=lambda network, mw: {} if network.is_costless else {"max_mw": mw, "usd_per_mwh": 50},
    )
    def with_new_bid(
        self,
        bus: BusNumber,
        *,
        max_mw: Annotated[float, Field("Bid (MW)", "The most load that it adds.", above=0)],
        usd_per_mwh: Annotated[float, Field("Worth ($/MWh)", "It is served only at or below this price.")],
    ) -> Self:
        """With more load, which is served only where it is worth its price. What it pays is taken off the cost."""
        bus_row(self.case, bus)
        if self.is_costless:
            raise InputError(f"{self.case.name} has no costs, so there is nothing to weigh a bid's price against.")
        bids = appended(self.case.bids, [bus, max_mw, usd_per_mwh])
        words = f"Bid {len(bids)} at bus {bus} is added, for up to {max_mw:g} MW at {usd_per_mwh:g} $/MWh."
        return self._changed(replace(self.case, bids=bids), words)


def check_bids(case: Case) -> None:
    is_sound = np.isin(case.bids[:, 0], case.bus[:, Bus.BUS_I]) & (case.bids[:, 1] > 0) & np.isfinite(case.bids).all(1)
    for row in np.flatnonzero(~is_sound)[:1]:
        raise InputError(f"Bid {row + 1} needs a bus of the case, a power above 0 and a price.")


def build_bids(case: Case, position: Indices) -> Bids:
    bus = position[bus_rows(case, case.bids[:, 0])]
    rows = np.flatnonzero(bus >= 0)
    return Bids(rows, bus[rows], case.bids[rows, 1] / case.base_mva, case.bids[rows, 2] * case.base_mva)
