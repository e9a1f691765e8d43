"""Solve a case again without each of its branches or generators."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...engine.driver.sweep import Loss, consequences
from ...engine.driver.verdict import Status
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.schemes.registry import options_for
from ...network.errors import MAX_BUSES, InputError, warn
from ...network.fields import at_most, check_choice, check_flag, is_whole
from ...network.network import Network
from ...network.outages import after_loss, without_outages
from ...network.security import Outage
from ..results.steps import Layer
from ..results.summary import shortage_of
from ..run import Run
from ..solving import as_run
from ..warm_start import moved_to
from .workers import Workers, as_finished

ELEMENTS = {"branches": "branch", "generators": "generator"}
ENDS = {"branches": ["from_bus", "to_bus"], "generators": ["bus"]}
# The costs of two runs are subtracted, so each must be more exact than usual.
TOLERANCE = 1e-5
# One run goes on to solve at most this many outages, so that its start is a small share of the work. There are at least
# this many such runs, so that the cores share them and progress shows.
SWEEP, FEWEST_SWEEPS = 40, 8
Row = tuple[int, dict[str, Any]]


def outages(
    run: Any, elements: Any = "branches", numbers: Any = None, *, ranks: int | None = None, progress: bool = True
) -> pd.DataFrame:
    """Solve a solved run's case again without each branch, or each generator.

    Each outage gets its own best dispatch, so this is no security-constrained dispatch. A row has the element's buses,
    the `status`, the `objective`, its `cost_change`, what an infeasible case is short of or has a surplus of, and the
    number of `islands`. A generator that an outage cuts off from all load trips, and is listed under `tripped`. Ctrl-C
    ends the work, and gives the table with the status `stopped` for the rest.

    Args:
        run: A solved run, or the path of its record.
        elements: "branches" or "generators"; or a list of the numbers of branches.
        numbers: Which of those elements to lose; by default all that are in service.
        ranks: How many outages are solved at once; by default, and at most, one on each core.
        progress: Whether to show a bar.
    """
    check_flag("progress", progress)
    if isinstance(elements, Iterable) and not isinstance(elements, str) and numbers is None:
        elements, numbers = "branches", elements
    count = options_for(ranks=ranks).ranks or Workers.capacity()
    run, rows = as_run(run), dict[int, dict[str, Any]]()
    numbers = outage_numbers(run, elements, numbers)
    with Workers(count) as workers, tqdm(total=len(numbers), desc="Outages", disable=not progress) as bar:
        try:
            for number, row in outage_rows(run, elements, numbers, workers):
                rows[number] = row
                bar.update()
        except KeyboardInterrupt:
            warn(f"Stopped after {len(rows)} of {len(numbers)} outages.")
    return outage_table(run, rows, numbers, elements)


def outage_numbers(run: Run, elements: str, wanted: Any = None) -> list[int]:
    check_choice("kind of element", elements, ELEMENTS)
    if not isinstance(run.network, Network):
        raise InputError("Only a power network has outages.")
    if run.record.setup.is_power_flow:
        raise InputError("Outages start from an optimum, and this run is a power flow. Solve its network first.")
    if run.status is not Status.SOLVED:
        raise InputError(f"Outages start from a solved run, and this one is {run.status.words}. Refine it first.")
    live = [int(row) + 1 for row in getattr(run.network, elements).row]
    if wanted is None:
        return live
    numbers, known = at_most(wanted if isinstance(wanted, Iterable) else [wanted], MAX_BUSES, elements), set(live)
    for number in (each for each in numbers if not is_whole(each) or each not in known):
        raise InputError(f"{run.network.name} has no {ELEMENTS[elements]} {number!r} in service.")
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"The list of {elements} must name at least one, and each of them once.")
    return list(map(int, numbers))


def outage_table(run: Run, rows: dict[int, dict[str, Any]], numbers: list[int], elements: str) -> pd.DataFrame:
    network, index = run.network, pd.Index(numbers, name=ELEMENTS[elements])
    assert isinstance(network, Network)
    figures = ["objective", "cost_change", *shortage_of(np.zeros((1, 1), complex), network)]
    columns = ["status", *figures, "islands", "tripped", "reason"]
    table = pd.DataFrame([rows.get(number, {"status": Status.STOPPED}) for number in numbers], index, columns)
    table = table.astype(dict.fromkeys(figures, float) | {"islands": "Int64", "tripped": object})
    table = network.table(elements).filter(["name", *ENDS[elements]]).loc[index].join(table)
    table.attrs["units"] = dict.fromkeys(figures[:2], run.record.terms.cost_unit)
    return table


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    figures = ["short_mw", "surplus_mw", "short_mvar", "surplus_mvar", "cost_change"]
    return table.sort_values(figures, ascending=False)


def outage_layer(run: Run, table: pd.DataFrame) -> Layer:
    """What the worst outage at each edge or bus adds to the cost. That of an infeasible one is infinite."""
    network, on_edges = run.network, table.index.name == "branch"
    assert isinstance(network, Network)
    graph, branches = network.graph, network.branches
    places = graph.edge_between(branches.from_bus, branches.to_bus) if on_edges else network.generators.bus
    costs = (
        table["cost_change"].where(table["status"] == Status.SOLVED).mask(table["status"] == Status.INFEASIBLE, np.inf)
    )
    values = np.full(len(graph.tails) if on_edges else graph.size, np.nan)
    np.fmax.at(values, places[places >= 0], costs.to_numpy()[places >= 0])
    return Layer(run.record.terms.cost_unit, values, on_edges)


def outage_rows(run: Run, elements: str, numbers: list[int], workers: Workers) -> Iterator[Row]:
    """On one snapshot, each is one agent's warm solve: with a core for each outage, dividing would only add steps."""
    assert isinstance(run.network, Network)
    network, last, kind = without_outages(run.network), run.record.legs[-1], ELEMENTS[elements]
    hierarchy = replace(run.hierarchy, network=network)
    if len(network.snapshots) == 1:
        hierarchy = Hierarchy(network, 0 * hierarchy.partition_of, hierarchy.subpartition_of)
    tolerance = min(TOLERANCE, last.tolerance)
    options = options_for(
        scheme="newton", ranks=1, tolerance=tolerance, slack_price=last.slack_price, formulation=last.formulation
    )
    base = workers.solve(hierarchy, options, run)
    if base.status is not Status.SOLVED and run.record.setup.outages:
        raise InputError(f"Without its list of outages, the case was not solved. {base.reason}")
    base = base if base.status is Status.SOLVED else run

    def row_of(loss: Loss, shortage: dict[str, Any]) -> Row:
        change = np.nan if loss.objective is None else loss.objective - base.objective
        tripped = " ".join(map(str, loss.tripped))
        return loss.number, vars(loss) | shortage | {
            "status": Status(loss.status),
            "cost_change": change,
            "tripped": tripped,
        }

    def solved_without(number: int) -> Row:
        try:
            changed = after_loss(network, Outage(kind, number))
        except InputError as error:  # It was the only generator.
            loads = [each.buses.net_load.sum() for each in network.each_snapshot()]
            lacking = shortage_of(network.base_mva * np.array(loads)[:, None], network)
            return number, {"status": Status.INFEASIBLE, "reason": str(error)} | lacking
        subject = moved_to(hierarchy, run.record.setup.layout, changed)[0]
        after = workers.solve(subject, options, base)
        if not after.status.is_decided:
            after = workers.solve(subject, options_for(**options.keywords() | {"scheme": "central"}))
        facts = after.unvalidated_summary()
        found = facts["status"], facts["reason"], facts["objective"], (), *consequences(network, changed)
        return row_of(Loss(number, *found), facts)

    def solved_together(some: list[int]) -> list[Row]:
        to_lose = tuple(Outage(kind, number) for number in some)
        found = workers.solve(hierarchy, options, base, to_lose=to_lose).record.losses if may_sweep else []
        rows = dict(row_of(loss, _shortage(loss, network)) for loss in (Loss(**each) for each in found))
        return [(number, rows[number]) if number in rows else solved_without(number) for number in some]

    may_sweep = len(network.snapshots) == 1 and last.slack_price is None
    count = max(math.ceil(len(numbers) / SWEEP), FEWEST_SWEEPS, Workers.capacity()) if may_sweep else len(numbers)
    groups = [each.tolist() for each in np.array_split(numbers, min(count, len(numbers)))]
    for rows in as_finished(workers, solved_together, groups):
        yield from rows


def _shortage(loss: Loss, network: Network) -> dict[str, float]:
    return shortage_of(np.array(loss.lacking).view(complex)[None], network) if loss.lacking else {}
