"""What the validator finds in a run's last step."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...engine.driver.frames import Frame
from ...network.network import Network
from ...network.solution import solved_case
from ...network.validator import Slack, validate_all
from ...network.validator.day import breach_in_time, within_ramps
from ..record.record import Record
from .tables import PowerResults, results_of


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
    """On a day, the worst of the periods, and the mean of their gaps."""
    network, price = record.setup.hierarchy.network, record.legs[-1].slack_price
    every = [results_of(record, None, period) for period in range(network.periods or 1)]
    periods = [each for each in every if isinstance(each, PowerResults) and each.formulation.is_power_flow]
    if not periods or not all(np.isfinite(each.solution.price).all() for each in periods):
        return None
    cases, in_time = [solved_case(each.network, each.solution) for each in periods], 0.0
    if isinstance(network, Network) and network.periods:
        in_time = breach_in_time(network.case, cases, [each.base * each.solution.battery for each in periods])
        cases = within_ramps(network.case, cases)
    found = [
        validate_all(case, None if price is None else Slack(each.base * each.slack, price))
        for case, each in zip(cases, periods, strict=True)
    ]
    return Findings(
        max(limits.imbalance_mva for limits, _ in found),
        max(in_time, *(limits.overload_mva for limits, _ in found)),
        float(np.average([optimum.gap for _, optimum in found], weights=[each.hours for each in periods])),
        max(optimum.price_error for _, optimum in found),
    )
