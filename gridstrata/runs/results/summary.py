"""A run's history as a table, and its result as one dictionary."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ...engine.driver.frames import FRAME_FACTS, TRAFFIC, Ending
from ...engine.driver.options import OPTIONS, as_text
from ...engine.formulations.shared.formulation import formulation_named
from ...engine.schemes.registry import notes_on
from ...network.network import Network
from ..record.record import Record
from .power import PowerResults
from .published import published_optimum
from .validating import Findings, findings_of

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
        if name == "objective" and ending.status == "infeasible":
            return None
        return value if frames and np.isfinite(value := getattr(frames[-1], name)) else None

    def total(name: str) -> int | None:
        return int(value) if np.isfinite(value := sum(getattr(frame, name) for frame in frames)) else None

    published = None if record.optimum is not None else published_optimum(network, options)
    optimum, cost = record.optimum if published is None else published.objective, last("objective")
    summary = {
        "case": network.name,
        "scheme": options.scheme,
        "formulation": options.formulation if isinstance(network, Network) else None,
        "status": ending.status,
        "reason": ending.reason,
        "partitions": hierarchy.partitions,
        "subpartitions": hierarchy.subpartitions,
        **({"periods": network.periods, "spans": hierarchy.spans} if network.periods else {}),
        "ranks": options.ranks,
        "rho": last("rho"),
        "steps": len(frames),
        "coarse_steps": sum(frame.level > 0 for frame in frames),
        **{_with_unit(record, name): last(name) for name in ("objective", "worst_imbalance", "slack")},
        "reference_objective": optimum,
        "gap_percent": 100 * (cost - optimum) / abs(optimum) if optimum and cost is not None else None,
        **(_of_periods(record, network, ending) if isinstance(network, Network) else {}),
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
        "notes": [*network.notes, *notes_on(options, hierarchy), *filter(None, [record.damage])],
    }
    if isinstance(network, Network) and validates:
        found = findings_of(record)
        summary |= {f"validator_{each.name}": getattr(found, each.name, None) for each in fields(Findings)}
    return summary


def _of_periods(record: Record, network: Network, ending: Ending) -> dict[str, float | None]:
    """What an infeasible case is short of, and how far a relaxation is from tight."""
    figures: dict[str, float | None] = {"short_mw": None, "short_mvar": None}
    measure = formulation_named(record.setup.formulation).ac_imbalance
    if len(record.frames) < 2 or (ending.status != "infeasible" and measure is None):
        return figures
    state = record.iterate(len(record.frames) - 1)
    periods = [PowerResults(network, record.setup, state, period) for period in range(network.periods or 1)]
    if measure is not None and ending.status != "infeasible":
        return figures | {"ac_imbalance_mva": max(measure(each.network, each.solution) for each in periods)}
    short = np.array([each.base * each.slack for each in periods])
    parts = {"short_mw": short.real, "short_mvar": short.imag}
    return {name: round(float(np.abs(values).sum()), SHORTAGE_DIGITS) for name, values in parts.items()}


def _with_unit(record: Record, name: str) -> str:
    is_power = isinstance(record.setup.hierarchy.network, Network)
    return f"{name}_mva" if name in ("worst_imbalance", "slack") and is_power else name
