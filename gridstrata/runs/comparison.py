"""Several runs side by side: on one network, or on a network before and after changes."""

from collections import Counter

import numpy as np
import pandas as pd

from ..engine.driver.options import DEFAULTS, as_text
from ..engine.schemes.registry import schemes
from ..network.checks import check_choice, counted
from ..network.errors import InputError
from ..network.network import Network
from .differences import TABLES, binding_limits, moved
from .record.stored_system import fingerprint
from .run import Run
from .warm_start import nodes_of

WORDS = {
    **{"rho": "ρ {:.3g}", "slack_price": "slack at {:g}", "adaptive_rho": "adaptive ρ", "epsilon": "ε {:g}"},
    **{"correct_above": "corrected above {:g}", "start": "{} start", "share": "sharing {}"},
    "tolerance": "tolerance {:g}",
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
        self._fingerprints = {run: fingerprint(run.network) for run in runs}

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

    def optimum(self, run: Run) -> float | None:
        """The central optimum of the very problem that a run solves, if any of the runs knows it."""
        problem = self._fingerprints.get(run) or fingerprint(run.network), run.options["slack_price"]
        same = (other for other in self.runs if (self._fingerprints[other], other.options["slack_price"]) == problem)
        return next((other.record.optimum for other in same if other.record.optimum is not None), None)

    @property
    def table(self) -> pd.DataFrame:
        """One row a run. The gap is the objective's distance from the central optimum of the run's own network.

        Where the networks differ, `cost_change` is the objective less the first run's.
        """
        rows = []
        for run in self.runs:
            summary, optimum = run.unvalidated_summary(), self.optimum(run)
            row = {name: summary[name] for name in ("status", "steps", "seconds", "coarse_seconds", "objective")}
            row["gap_percent"] = 100 * (_cost(run) - optimum) / abs(optimum) if optimum else np.nan
            row |= {name: value for name, value in summary.items() if name.startswith("worst_imbalance")}
            if len(set(self._fingerprints.values())) > 1:
                row["cost_change"] = _cost(run) - _cost(self.runs[0])
            rows.append(row)
        return pd.DataFrame(rows, index=pd.Index(self.labels, name="run"))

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
        return binding_limits(first, last) if name == "limits" else moved(first, last, name)

    def __repr__(self) -> str:
        words = f"<Comparison of {len(self.runs)} runs on {self.runs[0].network.name}>\n{self.table}"
        if self._fingerprints[self.runs[0]] == self._fingerprints[self.runs[-1]] or not all(r.steps for r in self.runs):
            return words
        tables = [self.moved(name).head(3) for name in TABLES]
        limits = self.moved("limits").query("binds_before != binds_after").head(6)
        return "\n\n".join([words, *(table.round(2).to_string() for table in (*tables, limits) if len(table))])


def _cost(run: Run) -> float:
    return np.nan if run.status == "infeasible" else run.objective


def are_comparable(first: Run, second: Run) -> bool:
    one, other = first.network, second.network
    if not (isinstance(one, Network) and isinstance(other, Network)):
        return fingerprint(one) == fingerprint(other)
    # A change keeps every row in its place.
    same_rows = all(
        np.array_equal(getattr(one.case, table)[:, :ends], getattr(other.case, table)[:, :ends])
        for table, ends in (("gen", 1), ("branch", 2))
    )
    is_changed = bool(one.changes or other.changes) and same_rows and nodes_of(one) == nodes_of(other)
    return is_changed or fingerprint(one) == fingerprint(other)


def schemes_of(run: Run) -> str:
    """The scheme with which a run began, and those with which it went on."""
    return " → ".join(dict.fromkeys(leg.scheme for leg in run.record.legs))


def describe(run: Run) -> list[str]:
    """How a run was set up, where that is not the default."""
    hierarchy, first = run.hierarchy, run.record.legs[0]
    options = first.stored() | {"silent": as_text(first.silent) or None}
    return [
        *(counted(hierarchy.partitions, "partition"), counted(hierarchy.subpartitions, "subpartition")),
        *[f"by {hierarchy.method}"] * (hierarchy.method != "metis"),
        *[f"{hierarchy.levels} levels"] * (hierarchy.levels > 2),
        *(text.format(options[name]) for name, text in WORDS.items() if options[name] != DEFAULTS[name]),
        *(f"{name} {as_text(value)}" for name, value in first.parameters.items() if not _is_usual(run, name)),
        *(change.partition(". ")[0].rstrip(".") for change in run.network.changes),
    ]


def _is_usual(run: Run, parameter: str) -> bool:
    first = run.record.legs[0]
    known = schemes().get(first.scheme)
    return known is not None and known.is_built_in and known.defaults.get(parameter) == first.parameters[parameter]
