"""What the validator finds in a run's last step."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..engine.driver.frames import Frame
from ..network.solution import solved_case
from ..network.validator import Slack, validate, validate_optimality
from .record.record import Record
from .results import PowerResults, results_of


@dataclass(frozen=True)
class Findings:
    imbalance_mva: float
    overload_mva: float
    gap_usd_per_h: float
    price_error_usd_per_mwh: float


_found: WeakKeyDictionary[Frame, Findings | None] = WeakKeyDictionary()


def findings_of(record: Record) -> Findings | None:
    """None unless the run is on a power network, and has ended solved, approximate or at its step limit."""
    if record.ending is None or record.ending.status not in ("solved", "approximate", "step_limit"):
        return None
    if (frame := record.frames[-1]) not in _found:
        _found[frame] = _validated(record)
    return _found[frame]


def _validated(record: Record) -> Findings | None:
    results, price = results_of(record), record.legs[-1].slack_price
    if not isinstance(results, PowerResults) or not np.isfinite(results.solution.price).all():
        return None
    case = solved_case(results.network, results.solution)
    slack = None if price is None else Slack(results.base * results.slack, price)
    limits, optimum = validate(case, slack), validate_optimality(case, slack)
    return Findings(limits.imbalance_mva, limits.overload_mva, optimum.gap, optimum.price_error)
