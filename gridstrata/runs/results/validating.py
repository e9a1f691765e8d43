"""What the validator finds in a run's last step."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...engine.driver.frames import Frame
from ...network.network import Network
from ...network.solution import solved_case
from ...network.validator import validate_all
from ...network.validator.day import with_links
from ...network.validator.equations import Slack
from ..record.record import Record
from .tables import power_results


@dataclass(frozen=True)
class Findings:
    imbalance_mva: float
    overload_mva: float
    gap_usd_per_h: float
    price_error_usd_per_mwh: float


_found: WeakKeyDictionary[Frame, Findings | None] = WeakKeyDictionary()


def findings_of(record: Record) -> Findings | None:
    """None unless the run is on a power network, and has ended solved, approximate or at its step limit."""
    if not record.status.has_result:
        return None
    if (frame := record.frames[-1]) not in _found:
        _found[frame] = _validated(record)
    return _found[frame]


def _validated(record: Record) -> Findings | None:
    """The worst of the snapshots, and the mean of their gaps."""
    network, price = record.network, record.legs[-1].slack_price
    results = [each for each in power_results(record) if each.formulation.is_power_flow]
    if (
        not isinstance(network, Network)
        or not results
        or not all(np.isfinite(each.solution.price).all() for each in results)
    ):
        return None
    cases = [solved_case(each.network, each.solution) for each in results]
    cases, on_links = with_links(network.case, cases, [each.base * each.solution.battery for each in results])
    found = [
        validate_all(case, None if price is None else Slack(each.base * each.slack, price))
        for case, each in zip(cases, results, strict=True)
    ]
    return Findings(
        max(limits.imbalance_mva for limits, _ in found),
        max(on_links, *(limits.overload_mva for limits, _ in found)),
        float(np.average([optimum.gap for _, optimum in found], weights=[each.hours for each in results])),
        max(optimum.price_error for _, optimum in found),
    )
