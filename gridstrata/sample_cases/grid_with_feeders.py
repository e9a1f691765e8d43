"""The regional grid, with feeders at its buses in step with their load."""

from dataclasses import replace

import numpy as np

from ..network.columns import Bus
from ..network.errors import InputError
from ..network.feeders import Transformer, load_of, with_copies
from ..network.network import Network, build_network
from .feeder import feeder
from .meshed import meshed

MOST, MOST_SHARE = 30_000, 0.6


def grid_with_feeders(count: int = 60) -> Network:
    """Where that many would be more than their share of the load, each is smaller."""
    if not 1 <= count <= MOST:
        raise InputError(f"There can be 1 to {MOST:,} feeders, not {count:,}.")
    host = meshed()
    load = host.case.bus[:, Bus.PD]
    each = feeder(size=min(MOST_SHARE * load.sum() / count / load_of(feeder())[0], 1.0))
    # A few feeders gather at the largest loads, so that a bus has several.
    weights = np.where(np.argsort(np.argsort(-load)) <= count // 5, load, 0)
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)
    case, _ = with_copies(host, each, rows, Transformer(0.05, np.inf, (0.9, 1.1)))
    return build_network(replace(case, name="grid_with_feeders", added=(0, 0, 0)))
