"""What each variable and row of a problem stands for, in the user's words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....network.arrays import Indices, Mask
from ....network.network import Network
from ....network.snapshots import Limit, Limits


@dataclass(frozen=True, eq=False)
class Elements:
    kind: str  # bus, generator, branch, DC line or battery
    numbers: Indices  # as the user names them
    node: Indices  # which owns each
    far_node: Indices | None = None

    def __getitem__(self, chosen: Indices | Mask) -> Elements:
        far = None if self.far_node is None else self.far_node[chosen]
        return Elements(self.kind, self.numbers[chosen], self.node[chosen], far)

    def __len__(self) -> int:
        return len(self.node)


def buses_of(network: Network) -> Elements:
    return Elements("bus", network.buses.number, np.arange(len(network.buses.row)))


def branches_of(network: Network, end: int = 0) -> Elements:
    """As seen from their from ends, or with `end` 1 from their to ends."""
    ends = network.branches.from_bus, network.branches.to_bus
    return Elements("branch", network.branches.row + 1, ends[end], ends[1 - end])


def between(word: str, unit: str, factor: float, lower: Any, upper: Any) -> Limits:
    """The limits of bounds that are the user's values divided by `factor`."""
    return Limit(f"least {word}", unit, factor * lower, 1 / factor), Limit(
        f"most {word}", unit, factor * upper, 1 / factor
    )


@dataclass(frozen=True, eq=False)
class Block:
    """Variables or rows of one meaning. A row with no limits is a law of the network, or only states a cost."""

    name: str
    elements: Elements
    places: Indices  # in the problem
    limits: Limits = (None, None)
    side: str = ""  # tells it from another of this name, as "from" and "to" do
    snapshot: int = 0
