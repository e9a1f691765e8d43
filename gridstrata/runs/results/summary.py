"""A run's history as a table, and its result as one dictionary, with its gap and what the validator finds."""

import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ...engine.driver.frames import FRAME_FACTS, TRAFFIC, Frame
from ...engine.driver.options import OPTIONS, Options, as_text
from ...engine.driver.verdict import Ending, Status
from ...engine.formulations.shared.formulation import DC_SENT, formulation_named
from ...engine.schemes.registry import find, notes_on, promises_optimum
from ...models.model import Role, System
from ...network.arrays import Complexes
from ...network.case import Case
from ...network.columns import Bus
from ...network.costs import unit_costs, with_slopes
from ...network.elements.bid import SERVED
from ...network.elements.generator import ACTIVE
from ...network.network import Network
from ...network.solution import emitted, losses, solved_case
from ...network.validator import validate_all
from ...network.validator.day import with_links
from ...network.validator.equations import Slack
from ...sample_cases.catalogue import load_listed, pglib
from ..record.record import Record, Reference
from ..record.setup import fingerprint
from .aftermath import OutageResults, outage_facts
from .limits import multipliers_of, priced_aftermaths
from .steps import PowerResults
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
    if record.setup.outages:
        if record.multipliers() is None:
            return None
        cases = [_with_own_prices(record, *each) for each in zip(cases, results, range(len(cases)), strict=True)]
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


def _with_own_prices(record: Record, case: Case, results: PowerResults, snapshot: int) -> Case:
    """The intact network is optimal at its own part of the prices, if its powers also pay what the outages ask."""
    statement, multipliers, unit = (
        record.setup.contingencies.intact,
        multipliers_of(record),
        results.base * results.hours,
    )
    asked, bus = np.zeros(len(multipliers.variables)), case.bus.copy()
    for state in priced_aftermaths(record):
        emergency = record.setup.contingencies[state.contingency].emergency
        asked[emergency.variable_of[emergency.linked]] -= state.rows[len(emergency.equations.rows) :] / unit
    own = multipliers.rows[statement.problem.rows.role == Role.BALANCE].reshape(len(record.snapshots), 2, -1)[snapshot]
    bus[results.network.buses.row, Bus.LAM_P : Bus.LAM_Q + 1] = own.T / unit

    of_units, of_lines = np.zeros(len(case.gen)), np.zeros(len(case.dcline))
    for block in (each for each in statement.variables if each.snapshot == snapshot):
        if block.name in (ACTIVE, DC_SENT):
            (of_units if block.name == ACTIVE else of_lines)[block.elements.numbers - 1] = asked[block.places]
        elif block.name == SERVED:  # Bids are the last generators, with the opposite sign.
            of_units[-len(block.places) :] = -asked[block.places]
    free = unit_costs(len(of_lines)) * [1, 1, 1, 1, 0, 0]
    lines = with_slopes(case.dclinecost if len(case.dclinecost) else free, of_lines)
    return replace(case, bus=bus, gencost=with_slopes(case.gencost, of_units), dclinecost=lines)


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
        **(outage_facts(record) if record.setup.outages else {}),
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
        if record.setup.outages:
            worst = float(np.max(record.outage_breaches or [np.nan]))
            is_checked = np.isfinite(worst) and formulation_named(options.formulation).ac_imbalance is None
            summary["validator_outage_breach_mva"] = worst if is_checked else None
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
    if len(record.frames) < 2 or record.kept_step() < len(record.frames) - 1:
        return figures
    if ending.status is Status.INFEASIBLE:
        lacking = np.array([each.base * each.slack for each in power_results(record)])
        # Where the intact network balances, each period has what its worst outage lacks.
        for state in record.aftermaths(set(record.frames[-1].outages.tolist())):
            own, snapshot = network.base_mva * OutageResults(record, state).slack, state.contingency % len(lacking)
            lacking[snapshot] = max(lacking[snapshot], own, key=lambda each: np.abs(each).sum())
        return figures | shortage_of(lacking, network)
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
