"""Several runs on one network, side by side."""

from collections import Counter
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..engine.driver.options import Options
from ..engine.opf.systems import fingerprint
from ..network.errors import InputError
from .run import Run


class Comparison:
    def __init__(self, runs: list[Run]) -> None:
        if not runs:
            raise InputError("There are no runs to compare.")
        if len({fingerprint(run.network) for run in runs}) > 1:
            names = " and ".join(dict.fromkeys(run.network.name for run in runs))
            raise InputError(
                f"Only runs on one and the same network can be compared; these are on different data: {names}."
            )
        self.runs = runs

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
        """The central optimum of the problem that a run solves, if any of the runs knows it."""
        for other in self.runs:
            if other.options["slack_price"] == run.options["slack_price"] and other._optimum is not None:
                return other._optimum
        return None

    @property
    def table(self) -> pd.DataFrame:
        """One row a run. The gap is the objective's distance from the central optimum."""
        rows = []
        for run in self.runs:
            summary, optimum = run.summary(), self.optimum(run)
            row = {name: summary[name] for name in ("status", "steps", "seconds", "coarse_seconds", "objective")}
            row["gap_percent"] = 100 * (run.objective - optimum) / abs(optimum) if optimum else np.nan
            rows.append(row | {name: value for name, value in summary.items() if name.startswith("worst_imbalance")})
        return pd.DataFrame(rows, index=pd.Index(self.labels, name="run"))

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.runs)} runs on {self.runs[0].network.name}>\n{self.table}"


def schemes_of(run: Run) -> str:
    """The scheme with which a run began, and those with which it went on."""
    return " → ".join(dict.fromkeys(leg.scheme for leg in run._record.legs))


def describe(run: Run) -> list[str]:
    """How a run was set up, where that is not the default."""
    hierarchy, options, defaults = run.hierarchy, asdict(run._record.legs[0]), asdict(Options())
    facts = [f"{hierarchy.partitions} partitions", f"{hierarchy.subpartitions} subpartitions"]
    facts += [f"by {hierarchy.method}"] * (hierarchy.method != "metis") + [f"{hierarchy.levels} levels"] * (
        hierarchy.levels > 2
    )
    words = {
        "rho": "ρ {:.3g}",
        "slack_price": "slack at {:g}",
        "adaptive_rho": "adaptive ρ",
        "correct_above": "corrected above {:g}",
    }
    return facts + [text.format(options[name]) for name, text in words.items() if options[name] != defaults[name]]
