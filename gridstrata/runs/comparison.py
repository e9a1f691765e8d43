"""Several runs side by side: on one network, or on a network before and after changes."""

from collections import Counter

import numpy as np
import pandas as pd

from ..engine.driver.options import DEFAULTS, Options, as_text
from ..engine.driver.verdict import Status
from ..engine.schemes.registry import schemes
from ..models.model import System
from ..network.elements.rows import share_their_rows
from ..network.errors import InputError, counted
from ..network.fields import check_choice
from ..network.network import Network
from .record.setup import fingerprint
from .results.differences import TABLES, limits_that_moved, moved
from .results.summary import gap_percent, published_optimum
from .results.tables import in_its_units
from .run import Run

WORDS = {
    **{"rho": "ρ {:.3g}", "slack_price": "slack at {:g}", "adaptive_rho": "adaptive ρ", "epsilon": "ε {:g}"},
    **{"correct_above": "corrected above {:g}", "start": "{} start", "share": "sharing {}"},
    **{"tolerance": "tolerance {:g}", "formulation": "{}"},
    **{"loss": "loss {:g}", "delay": "delay {}", "noise": "noise {:g}", "seed": "seed {}", "silent": "silent {}"},
}


class Comparison:
    """Runs side by side, from `compare`.

    Attributes:
        runs: The runs, in the order given.
    """

    def __init__(self, runs: list[Run]) -> None:
        if not runs:
            raise InputError("There are no runs to compare.")
        if not all(are_comparable(runs[0], run) for run in runs):
            names = " and ".join(dict.fromkeys(run.network.name for run in runs))
            raise InputError(
                "Only runs on one and the same network, or on changed forms of it, can be compared; "
                f"these are on different data: {names}."
            )
        self.runs = runs
        self._problems = {run: problem_key(run.network, run.record.legs[-1]) for run in runs}

    @property
    def labels(self) -> list[str]:
        """Each run's scheme, with whatever tells it from the others."""
        facts = [describe(run) for run in self.runs]
        shared = set.intersection(*map(set, facts))
        labels, seen = [], Counter[str]()
        for run, own in zip(self.runs, facts, strict=True):
            label = ", ".join([schemes_of(run), *(fact for fact in own if fact not in shared)])
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
        return labels

    @property
    def failures(self) -> list[str]:
        """A sentence for each run that has failed, with its reason."""
        runs = zip(self.labels, self.runs, strict=True)
        return [f"{label} failed. {run.ending().summary}" for label, run in runs if run.status is Status.FAILED]

    @property
    def has_shadow_prices(self) -> bool:
        """Whether the first run and the last both know which limits bind."""
        return all(run.record.multipliers() is not None for run in (self.runs[0], self.runs[-1]))

    def optimum(self, run: Run) -> float | None:
        """The optimum of the very problem that a run solves, if any of the runs knows it or it is published."""
        same = (other for other in self.runs if self._problems[other] == self._problems[run])
        known = next((other.record.optimum for other in same if other.record.optimum is not None), None)
        published = published_optimum(run.network, run.record.legs[-1]) if known is None else None
        return known if published is None else published.objective

    @property
    def table(self) -> pd.DataFrame:
        """One row a run. The gap is the objective's distance from the central optimum of the run's own network.

        Where the networks or the formulations differ, `cost_change` is the objective less the first run's. If a run has
        failed, `reason` says why.
        """
        rows = []
        for run in self.runs:
            summary, optimum = run.unvalidated_summary(), self.optimum(run)
            row = {name: summary[name] for name in ("status", "steps", "seconds", "coarse_seconds", "objective")}
            row["gap_percent"] = gap_percent(_cost(run), optimum)
            row |= {name: value for name, value in summary.items() if name.startswith("worst_imbalance")}
            if len({key[:2] for key in self._problems.values()}) > 1:
                row["cost_change"] = _cost(run) - _cost(self.runs[0])
            rows.append(row | ({"reason": run.ending().summary} if self.failures else {}))
        table = pd.DataFrame(rows, index=pd.Index(self.labels, name="run"))
        table.attrs["units"] = dict.fromkeys(["objective", "cost_change"], self.runs[0].record.terms.cost_unit)
        return table

    def moved(self, name: str) -> pd.DataFrame:
        """What differs between the first run and the last, the largest change first.

        Args:
            name: "dispatch" for each generator's MW, "flows" for each branch's MW, "prices" for each bus's $/MWh,
                or "limits" for those that bind in either run.
        """
        first, last = self.runs[0], self.runs[-1]
        if not isinstance(first.network, Network):
            raise InputError("Only a power network has dispatch, flows and prices; compare a model's tables.")
        check_choice("table", name, (*TABLES, "limits"))
        if name == "limits":
            return limits_that_moved(first.record, last.record)
        table = moved(first.record, last.record, name)
        return table if last.record.setup.is_power_flow else in_its_units(last.record, table)

    def __repr__(self) -> str:
        table = self.table.drop(columns="reason", errors="ignore")
        words = "\n".join(
            [f"<Comparison of {len(self.runs)} runs on {self.runs[0].network.name}>", str(table), *self.failures]
        )
        if self._problems[self.runs[0]][:2] == self._problems[self.runs[-1]][:2] or not all(r.steps for r in self.runs):
            return words
        tables = [self.moved(name).head(3) for name in TABLES]
        if self.has_shadow_prices:
            tables.append(self.moved("limits").query("binds_before != binds_after").head(6))
        return "\n\n".join([words, *(table.round(2).to_string() for table in tables if len(table))])


def problem_key(system: System, options: Options) -> tuple[str, str, float | None]:
    """Equal for runs that have the same optimum."""
    return fingerprint(system), options.formulation, options.slack_price


def _cost(run: Run) -> float:
    return np.nan if run.status is Status.INFEASIBLE else run.objective


def are_comparable(first: Run, second: Run) -> bool:
    one, other = first.network, second.network
    if not (isinstance(one, Network) and isinstance(other, Network)):
        return fingerprint(one) == fingerprint(other)
    is_changed = bool(one.changes or other.changes) and share_their_rows(one.case, other.case)
    is_changed = is_changed and one.snapshots.facts() == other.snapshots.facts()
    return is_changed or fingerprint(one) == fingerprint(other)


def schemes_of(run: Run) -> str:
    """The scheme with which a run began, and those with which it went on."""
    return " → ".join(dict.fromkeys(leg.scheme for leg in run.record.legs))


def describe(run: Run) -> list[str]:
    """How a run was set up, where that is not the default."""
    hierarchy, first = run.hierarchy, run.record.legs[0]
    options = first.stored() | {"silent": as_text(first.silent) or None}
    return [
        *(counted(hierarchy.partitions, "partition"), *hierarchy.choices),
        *filter(None, [hierarchy.network.snapshots.words(counted(hierarchy.spans, "span"))]),
        *[f"by {hierarchy.method}"] * (hierarchy.method not in ("metis", "own", "table" * bool(hierarchy.choices))),
        *[f"{hierarchy.levels} levels"] * (hierarchy.levels > 2),
        *(text.format(options[name]) for name, text in WORDS.items() if options[name] != DEFAULTS[name]),
        *(f"{name} {as_text(value)}" for name, value in first.parameters.items() if not _is_usual(run, name)),
        *(change.title for change in run.network.history),
    ]


def _is_usual(run: Run, parameter: str) -> bool:
    first = run.record.legs[0]
    known = schemes().get(first.scheme)
    return known is not None and known.is_built_in and known.defaults.get(parameter) == first.parameters[parameter]
