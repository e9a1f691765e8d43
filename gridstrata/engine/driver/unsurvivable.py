"""Say which outages no dispatch survives, each alone or together, and what they lack."""

from __future__ import annotations

import numpy as np

from ...network.arrays import Floats
from ...network.errors import amount, counted
from ..agents.secured import SecuredProblem, Stated
from ..formulations.shared.formulation import formulation_named
from ..problem.joined import Joined
from ..solver.solver import Solver
from .feasibility import TERMINATION, Costless
from .recorder import Recorder

MOST_NAMED = 12  # Each of these, the worst first, gets a solve of its own.
WAYS_ON = "Leave them out of the list, or set a shortage price."


def unsurvivable_words(lifted: SecuredProblem, recorder: Recorder, short: list[int], noise: float) -> str:
    """`short` are the contingencies that are so at the last point. Empty if a dispatch survives all that are stated."""
    alone, together, x = [], [], recorder.state.x
    at_point = dict(zip(lifted.stated.contingencies, lifted.shortages(x), strict=True))
    for index in short[:MOST_NAMED]:
        name = lifted.intact.contingencies[index].name
        with recorder.reporting(f"Checking whether any dispatch survives the loss of {name}"):
            least = _least_shortages(lifted, [index], x)
        if least is not None and np.abs(least[0]).sum() > noise:
            alone.append(f"{name} ({_lacks(lifted, least[0])})")
        elif least is not None:
            together.append(f"{name} ({_lacks(lifted, at_point[index])})")

    if not alone:
        with recorder.reporting("Checking whether any dispatch survives the outages together"):
            least = _least_shortages(lifted, list(lifted.stated.contingencies), x)
        if least is None or not (
            lacking := [each for each in zip(lifted.each, least, strict=True) if np.abs(each[1]).sum() > noise]
        ):
            return ""
        lacking.sort(key=lambda each: -np.abs(each[1]).sum())
        together = [f"{each.name} ({_lacks(lifted, own)})" for each, own in lacking[:MOST_NAMED]]
    sentences = [f"No dispatch is found that survives the loss of {', or of '.join(alone)}."] * bool(alone)
    sentences += [f"These can be survived alone, but not together with the others: {', '.join(together)}."] * bool(
        together
    )
    more = len(short) - MOST_NAMED
    sentences += [f"The run's table of outages has {counted(more, 'more that is', 'more that are')} short."] * (
        more > 0
    )
    return " ".join([*sentences, WAYS_ON])


def _least_shortages(lifted: SecuredProblem, contingencies: list[int], x: Floats) -> list[Floats] | None:
    """At the dispatch that leaves these the least in all, whatever it costs. The intact network must balance."""
    own = SecuredProblem(intact := lifted.intact, Stated(tuple(contingencies), 1.0))
    problems, places = own.problem.problems, own.problem.places
    whole = Joined([Costless(intact.problem, intact.statement.is_cost), *problems[1:]], places, len(intact.agent_of))
    start = own.extended(x[: len(intact.problem.variables)])
    outcome, _ = Solver(whole, 1.0, is_costless=True).solve(start, None, TERMINATION)
    return own.shortages(outcome.point.x) if outcome.converged else None


def _lacks(lifted: SecuredProblem, short: Floats) -> str:
    by_bus = lifted.scales.balance_unit * formulation_named(lifted.formulation).by_bus(short)
    parts = {
        "MW short": by_bus.real,
        "MVAr short": by_bus.imag,
        "MW too much": -by_bus.real,
        "MVAr too much": -by_bus.imag,
    }
    totals = {words: float(each.clip(min=0).sum()) for words, each in parts.items()}
    return ", ".join(
        f"{amount(total)} {words}" for words, total in totals.items() if total > 1e-3 * max(totals.values())
    )
