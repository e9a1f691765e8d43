"""What happened in a run that has ended, and what to press next."""

from itertools import pairwise

from ..engine.driver.judging.verdict import Status
from ..network.errors import amount, listed
from ..network.network import Network
from ..runs.run import Run
from .words import gap_words


def advice(run: Run) -> str:
    status, frames, terms = run.status, run.frames, run.record.terms
    if status is Status.SOLVED and isinstance(run.network, Network) and not run.network.changes:
        return "Now click a line, a bus or a generator on the map to change it."
    if status is not Status.APPROXIMATE or not frames:
        return ""

    last, gap = frames[-1], gap_words(run, frames[-1])
    if last.worst_imbalance > run.record.tolerances.balance:
        why = f"while a {terms.node} was still {amount(last.worst_imbalance)} {terms.balance_unit} out of balance"
        words = f"The scheme stopped once the partitions nearly agreed, {why}{gap and ' and the cost was '}{gap}."
    else:
        words = f"The partitions agree, but on a point that is not the optimum{gap and ': it is '}{gap}."
    raised = [after.step for before, after in pairwise(frames) if after.rho > 1.4 * before.rho]
    if raised and not run.options["adaptive_rho"]:
        steps = f"step{'s' * (len(raised) > 1)} {listed(raised)}"
        words += f" The charts jump at {steps}, where ρ was raised because the mismatches had stopped falling."
    return f"{words} Press Refine to go on to the true optimum."
