"""How far a local optimum can be from the global one, by the cone relaxation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.driver.verdict import Status
from ..network.errors import InputError, amount, listed
from ..network.network import Network
from .results.summary import gap_percent
from .run import Run
from .solving import as_run, solve

TOLERANCE = 1e-6  # of the relaxation's solve. The bound is its cost less this share
NEWTON_STEPS = 80


@dataclass(frozen=True, repr=False)
class Bound:
    """What the cone relaxation proves of an AC run, from `lower_bound`. Its text says so in a sentence.

    Attributes:
        objective: No dispatch that meets the AC equations costs less. It is infinite if there is none.
        gap_percent: The run's cost less the bound, as a share of the run's cost, which is how PGLib gives the gap. NaN
            unless the run is solved. The sentence says how far above the optimum the run can be, which is more.
        relaxation: The run of the relaxation.
    """

    objective: float
    gap_percent: float
    relaxation: Run
    words: str

    def __repr__(self) -> str:
        return self.words


def lower_bound(run: Any, *, progress: bool = True) -> Bound:
    """Solve the cone relaxation of an AC run's problem. If that gives no valid bound, an `InputError` says why."""
    run = as_run(run)
    for options in ways_to_relax(run):
        if (relaxation := solve(run.hierarchy, progress=progress, **options)).status.is_decided:
            break
    return bound_from(run, relaxation)


def ways_to_relax(run: Run) -> list[dict[str, Any]]:
    """The options of the solves to try, until one is decided. On a large network the first is far quicker."""
    network = run.network
    if not isinstance(network, Network) or run.record.setup.formulation != "ac":
        raise InputError("Only an AC run on a power network has a lower bound from the cone relaxation.")
    for snapshot in network.each_snapshot():
        generators, lines = snapshot.generators, snapshot.dc_lines
        for name, rows, costs, limits in (
            ("generators", generators.row, generators.p_cost, (generators.p_min, generators.p_max)),
            ("generators", generators.row, generators.q_cost, (generators.q_min, generators.q_max)),
            ("DC lines", lines.row, lines.cost, (lines.p_min, lines.p_max)),
        ):
            if len(concave := rows[~costs.is_convex(*limits)] + 1):
                raise InputError(
                    f"There is no bound: the costs of {name} {listed(concave)} are not convex, so the relaxation may "
                    "itself have several optima."
                )
    common = {"formulation": "soc", "tolerance": TOLERANCE, "slack_price": run.record.legs[-1].slack_price}
    return [common | {"scheme": "newton", "max_steps": NEWTON_STEPS}, common | {"scheme": "central"}]


def bound_from(run: Run, relaxation: Run) -> Bound:
    if relaxation.status is Status.INFEASIBLE:
        return Bound(np.inf, np.nan, relaxation, "The relaxation is infeasible, which proves that the AC case is too.")
    if relaxation.status is not Status.SOLVED:
        raise InputError(f"There is no bound, as the relaxation was not solved. {relaxation.reason}")
    least = relaxation.objective - relaxation.record.tolerances.cost(relaxation.objective)
    # Each figure is rounded towards the side on which it claims less.
    unit = run.record.terms.cost_unit
    floor = f"No AC dispatch costs less than {amount(_rounded_down(least))} {unit}."
    if not run.refreshed().is_optimum:
        what = "a power flow" if run.record.setup.is_power_flow else "not solved"
        return Bound(least, np.nan, relaxation, f"{floor} The run is {what}, so it has no gap.")
    more = max(run.objective - least, 0.0)
    gap = abs(gap_percent(run.objective - more, run.objective)) if run.objective else np.inf
    above = gap_percent(least + more, least) if least > 0 else np.inf
    size = f"{np.ceil(100 * above) / 100:g}%" if above < 100 else f"{amount(-_rounded_down(-more))} {unit}"
    return Bound(least, gap, relaxation, f"The run is at most {size} above the global optimum. {floor}")


def _rounded_down(value: float) -> float:
    """To three digits, or to a whole number from 100 on, so that `amount` shows it as it is."""
    step = min(10 ** (np.floor(np.log10(abs(value) or 1)) - 2), 1.0)
    return float(np.floor(value / step) * step)
