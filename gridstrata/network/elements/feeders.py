"""Where a network's feeders hang on it. Their buses, generators and branches are rows of its own tables."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Indices
from ..case import Case
from .branch import Branches


@dataclass(frozen=True, eq=False)
class Feeders:
    """Those whose transformer is in service."""

    number: Indices
    branch: Indices  # the transformer, among the branches in service
    bus: Indices  # of the host
    head: Indices


def build_feeders(case: Case, bus_rows: Indices, branches: Branches) -> Feeders:
    feeder_of = case.side("bus_feeder")[bus_rows, 0].astype(int)
    is_transformer = case.side("branch_feeder")[branches.row, 0] > 0
    at = np.flatnonzero(is_transformer & (feeder_of[branches.from_bus] == 0) & (feeder_of[branches.to_bus] > 0))
    return Feeders(feeder_of[branches.to_bus[at]], at, branches.from_bus[at], branches.to_bus[at])
