"""A run's history as a table, and its result as one dictionary, with its gap and what the validator finds."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ...engine.driver.frames import FRAME_FACTS, TRAFFIC, Frame
from ...engine.driver.options import OPTIONS, Options, as_text
from ...engine.driver.verdict import Ending, Status
from ...engine.formulations.shared.formulation import formulation_named
from ...engine.schemes.registry import find, notes_on, promises_optimum
from ...models.model import System
from ...network.arrays import Complexes
from ...network.network import Network
from ...network.solution import emitted, losses, solved_case
from ...network.validator import validate_all
from ...network.validator.day import with_links
from ...network.validator.equations import Slack
from ...sample_cases.catalogue import load_listed, pglib
from ..record.record import Record, Reference
from ..record.setup import fingerprint
from .tables import power_results, without_dollars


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


@dataclass(frozen=True)
class Findings:
    imbalance_mva: float
    overload_mva: float
    gap_usd_per_h: float
    price_error_usd_per_mwh: float
    control_breach: float  # of a ratio's, a shift's or a shunt's range, or of the cap in t/h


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
    results = [each for each in power_results(record) if each.formulation.is_exact]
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
        max(max(limits.control, limits.emissions_t) for limits, _ in found),
    )


SHORTAGE_DIGITS = 6  # what lies beyond is the solver's own error


def history_of(record: Record) -> pd.DataFrame:
    terms, frames = record.terms, record.frames[1:]
    table = pd.DataFrame([[getattr(frame, name) for name in FRAME_FACTS] for frame in frames], columns=FRAME_FACTS)
    slowest = [frame.solve_seconds.max(initial=0) for frame in frames]
    table.insert(len(FRAME_FACTS) - len(TRAFFIC), "slowest_agent_seconds", slowest)
    table = table.join(pd.DataFrame([frame.logged for frame in frames]))
    table = table.set_index("step").rename(columns=lambda name: _with_unit(record, name))
    per_mismatch = f"{terms.cost_unit} per {terms.mismatch_unit}"
    table.attrs["units"] = {
        **dict.fromkeys(["objective", "augmented_lagrangian"], terms.cost_unit),
        **dict.fromkeys(["primal_residual", "primal_tolerance"], terms.mismatch_unit),
        **dict.fromkeys(["dual_residual", "dual_tolerance"], per_mismatch),
        **{_with_unit(record, name): terms.balance_unit for name in ("worst_imbalance", "slack")},
        "rho": f"{per_mismatch}²",
    }
    return table


def summary_of(record: Record, ending: Ending, validates: bool = True) -> dict[str, Any]:
    hierarchy, options, frames = record.setup.hierarchy, record.legs[-1], record.frames[1:]
    network, keywords = hierarchy.network, options.keywords()

    def last(name: str) -> float | None:
        if name == "objective" and ending.status is Status.INFEASIBLE:
            return None
        return value if frames and np.isfinite(value := getattr(frames[-1], name)) else None

    def total(name: str) -> int | None:
        return int(value) if np.isfinite(value := sum(getattr(frame, name) for frame in frames)) else None

    published = (
        None if record.optimum is not None or record.setup.is_power_flow else published_optimum(network, options)
    )
    optimum, cost = record.optimum if published is None else published.objective, last("objective")
    summary = {
        "case": network.name,
        "scheme": options.scheme,
        "formulation": options.formulation if isinstance(network, Network) else None,
        "status": str(ending.status),
        "reason": ending.reason,
        "partitions": hierarchy.partitions,
        "subpartitions": hierarchy.subpartitions,
        **network.snapshots.facts(spans=hierarchy.spans),
        "ranks": options.ranks,
        "rho": last("rho"),
        "steps": len(frames),
        "coarse_steps": sum(frame.level > 0 for frame in frames),
        **{_with_unit(record, name): last(name) for name in ("objective", "worst_imbalance", "slack")},
        "objective_unit": None if cost is None else record.terms.cost_unit,
        "reference_objective": optimum,
        "gap_percent": gap_percent(cost, optimum) if optimum and cost is not None else None,
        **(_of_snapshots(record, network, ending) if isinstance(network, Network) else {}),
        "seconds": last("seconds") or 0.0,
        "coarse_seconds": sum(
            frame.step_seconds if frame.level > 0 and frame.step > 0 else frame.coarse_seconds
            for frame in record.frames
        ),
        **{name: total(name) for name in TRAFFIC},
        **{name: record.libraries.get(name) for name in ("solver", "mpi")},
        "settings": keywords
        | {name: as_text(keywords[name]) or None for name in OPTIONS if OPTIONS[name].kind is dict},
        "changes": list(network.changes),
        "notes": [
            *map(str, network.notes),
            *notes_on(options, hierarchy),
            *_unused(record),
            *filter(None, [record.damage]),
        ],
    }
    if isinstance(network, Network) and validates:
        found = findings_of(record)
        named = without_dollars if network.is_costless else str
        summary |= {named(f"validator_{each.name}"): getattr(found, each.name, None) for each in fields(Findings)}
    return summary


def _unused(record: Record) -> list[str]:
    """A default run with a warm start, or with one agent, has no ADMM for a first-order option to act on."""
    options = record.legs[-1]
    if not promises_optimum(options) or not record.frames or record.frames[0].scheme != "newton":
        return []
    given = [name for name in OPTIONS if find("newton").refusal(name, options.keywords())]
    given += ["rho"] * (options.rho is not None)
    return [f"This run had no steps of ADMM, so {', '.join(given)} had no effect."] * bool(given)


def losses_of(record: Record, step: int | None = None) -> float:
    """In MW, or on a day in MWh."""
    return sum(each.hours * losses(each.network, each.solution) for each in power_results(record, step))


def _of_snapshots(record: Record, network: Network, ending: Ending) -> dict[str, float | None]:
    """The losses, what an infeasible case is short of, and how far a relaxation is from tight."""
    losses_key = network.snapshots.words("losses_mwh", "losses_mw")
    figures: dict[str, float | None] = dict.fromkeys([losses_key, *shortage_of(np.zeros((1, 1), complex), network)])
    figures |= dict.fromkeys(["co2_t"] * ("gen_co2" in network.case.sides))
    if len(record.frames) < 2:
        return figures
    if ending.status is Status.INFEASIBLE:
        return figures | shortage_of(np.array([each.base * each.slack for each in power_results(record)]), network)
    if (measure := formulation_named(record.setup.formulation).ac_imbalance) is not None:
        figures["ac_imbalance_mva"] = max(measure(each.network, each.solution) for each in power_results(record))
    if "co2_t" in figures:
        figures["co2_t"] = float(
            sum(each.hours * emitted(each.network, each.solution).sum() for each in power_results(record))
        )
    return figures | {losses_key: lost if np.isfinite(lost := losses_of(record)) else None}


def shortage_of(lacking: Complexes, network: Network) -> dict[str, float]:
    """From the MVA that each bus lacks, with a row for each snapshot."""
    parts = {
        "short_mw": lacking.real,
        "short_mvar": lacking.imag,
        "surplus_mw": -lacking.real,
        "surplus_mvar": -lacking.imag,
    }
    totals = {name: values.clip(min=0).sum(axis=1) for name, values in parts.items()}
    figures = {name: values.max() for name, values in totals.items()}
    # Of a snapshot that stands alone, whose weight is 1, this is `short_mw` itself.
    figures[network.snapshots.words("short_mwh", "short_mw")] = (totals["short_mw"] * network.snapshots.weights).sum()
    return {name: round(float(value), SHORTAGE_DIGITS) for name, value in figures.items()}


def _with_unit(record: Record, name: str) -> str:
    is_power = isinstance(record.network, Network)
    return f"{name}_mva" if name in ("worst_imbalance", "slack") and is_power else name
