"""Solve a case again without each of its branches or generators."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.process.launcher import cores
from ...engine.schemes.registry import options_for
from ...network.checks import check_choice, check_flag
from ...network.errors import InputError
from ...network.network import Network
from ..results.layer import Layer
from ..run import Run
from ..solving import as_run
from ..warm_start import moved_to
from .workers import Workers

ELEMENTS = {"branches": "branch", "generators": "generator"}
COLUMNS = ["status", "objective", "cost_change", "short_mw", "short_mvar", "islands", "reason"]
# The costs of two runs are subtracted, so each must be more exact than usual.
TOLERANCE = 1e-5
Row = tuple[int, dict[str, Any]]


def outages(run: Any, elements: str = "branches", *, progress: bool = True) -> pd.DataFrame:
    """Solve a solved run's case again without each branch, or each generator, on all cores.

    Each outage gets its own best dispatch, so this is no security-constrained dispatch. A row has the `status`, the
    `objective`, its `cost_change`, what an infeasible case is short of, and the number of `islands`. Ctrl-C ends the
    work, and gives the table with the status `stopped` for the rest.

    Args:
        run: A solved run, or the path of its record.
        elements: "branches" or "generators".
        progress: Whether to show a bar.
    """
    check_flag("progress", progress)
    run, rows = as_run(run), dict[int, dict[str, Any]]()
    numbers = outage_numbers(run, elements)
    with Workers() as workers, tqdm(total=len(numbers), desc="Outages", disable=not progress) as bar:
        try:
            for number, row in outage_rows(run, elements, workers, cores()):
                rows[number] = row
                bar.update()
        except KeyboardInterrupt:
            warnings.warn(f"Stopped after {len(rows)} of {len(numbers)} outages.", stacklevel=2)
    return outage_table(rows, numbers, elements)


def outage_numbers(run: Run, elements: str) -> list[int]:
    check_choice("kind of element", elements, ELEMENTS)
    if not isinstance(run.network, Network):
        raise InputError("Only a power network has outages.")
    if run.status != "solved":
        raise InputError(
            f"Outages start from a solved run, and this one is {run.status.replace('_', ' ')}. Refine it first."
        )
    return [int(row) + 1 for row in getattr(run.network, elements).row]


def outage_table(rows: dict[int, dict[str, Any]], numbers: list[int], elements: str) -> pd.DataFrame:
    index = pd.Index(numbers, name=ELEMENTS[elements])
    table = pd.DataFrame([rows.get(number, {"status": "stopped"}) for number in numbers], index, COLUMNS)
    return table.astype(dict.fromkeys(COLUMNS[1:5], float) | {"islands": "Int64"})


def outage_layer(run: Run, table: pd.DataFrame) -> Layer:
    """What the worst outage at each edge or bus adds to the cost. That of an infeasible one is infinite."""
    network, on_edges = run.network, table.index.name == "branch"
    assert isinstance(network, Network)
    graph, branches = network.graph, network.branches
    places = graph.edge_between(branches.from_bus, branches.to_bus) if on_edges else network.generators.bus
    costs = table["cost_change"].where(table["status"] == "solved").mask(table["status"] == "infeasible", np.inf)
    values = np.full(len(graph.tails) if on_edges else graph.size, np.nan)
    np.fmax.at(values, places[places >= 0], costs.to_numpy()[places >= 0])
    return Layer(run.record.terms.cost_unit, values, on_edges)


def outage_rows(run: Run, elements: str, workers: Workers, count: int) -> Iterator[Row]:
    """On a snapshot, each is one agent's warm solve: with a core for each outage, dividing would only add steps."""
    network, last, hierarchy = run.network, run.record.legs[-1], run.hierarchy
    assert isinstance(network, Network)
    if not network.periods:
        hierarchy = Hierarchy(network, 0 * hierarchy.partition_of, hierarchy.subpartition_of)
    tolerance = min(TOLERANCE, last.tolerance)
    options = options_for(
        scheme="newton", ranks=1, tolerance=tolerance, slack_price=last.slack_price, formulation=last.formulation
    )
    base = workers.solve(hierarchy, options, run)
    base = base if base.status == "solved" else run

    def solved_without(number: int) -> Row:
        try:
            changed = getattr(network, f"with_{ELEMENTS[elements]}")(number, in_service=False)
        except InputError as error:  # It was the only generator.
            load = network.base_mva * sum(
                network.in_period(each).buses.load.sum() for each in range(network.periods or 1)
            )
            return number, {
                "status": "infeasible",
                "short_mw": abs(load.real),
                "short_mvar": abs(load.imag),
                "reason": str(error),
            }
        subject = moved_to(hierarchy, run.record.setup.layout, changed)[0]
        after = workers.solve(subject, options, base)
        if after.status not in ("solved", "infeasible"):
            after = workers.solve(subject, options_for(**options.keywords() | {"scheme": "central"}))
        facts = after.unvalidated_summary()
        change = np.nan if facts["objective"] is None else facts["objective"] - base.objective
        return number, facts | {"cost_change": change, "islands": int(changed.buses.island.max()) + 1}

    yield from workers.each(solved_without, outage_numbers(run, elements), count)
