"""The published optimum of a run's problem, where that is a catalogue case as published."""

import math
from functools import lru_cache

from ...engine.driver.options import Options
from ...models.model import System
from ...sample_cases.catalogue import load_listed, pglib
from ..record.record import Reference
from ..record.stored_system import fingerprint


def published_optimum(network: System, options: Options) -> Reference | None:
    entry, is_plain = pglib().get(network.name), options.slack_price is None and options.formulation == "ac"
    if entry is None or entry.optimum is None or network.changes or not is_plain:
        return None
    # Other releases of the library have other data under the same names.
    is_same = entry.path in network.sources or fingerprint(network) == _fingerprint_of(entry.name)
    return Reference(entry.optimum, "published") if is_same else None


@lru_cache(maxsize=32)
def _fingerprint_of(name: str) -> str:
    return fingerprint(load_listed(name))


def gap_percent(cost: float, optimum: float | None) -> float:
    """By how much a cost lies above an optimum. NaN if there is none, or it is 0."""
    return 100 * (cost - optimum) / abs(optimum) if optimum else math.nan
