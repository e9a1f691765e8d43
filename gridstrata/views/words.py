"""A run in plain words: each step in one line, and at the end what to do next."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ..engine.driver.frames import Frame
from ..engine.driver.verdict import Status
from ..network.errors import amount, counted, listed
from ..network.network import Network
from ..runs.results.aftermath import security_cost
from ..runs.results.summary import findings_of, gap_percent, losses_of
from ..runs.run import Run

MEANINGS = {
    Status.RUNNING: "The engine is still taking steps.",
    Status.SOLVED: "The run has ended at an optimum: every node balances, every limit holds, and the prices fit.",
    Status.APPROXIMATE: "The scheme's stopping rule holds, but the result is not a true solution.",
    Status.INFEASIBLE: "No solution within the limits was found.",
    Status.STEP_LIMIT: "The run took all the steps that it was allowed, and has not converged.",
    Status.STOPPED: "The run was ended before it had converged.",
    Status.FAILED: "The run could not go on.",
}
Phrase = tuple[str, str]  # the words, and what they mean


def step_phrases(run: Run, frame: Frame, steps: int | None = None) -> list[Phrase]:
    terms, record = run.record.terms, run.record
    if record.setup.is_power_flow:
        lost = f"losses {amount(losses_of(record))} {record.snapshots.words('MWh', 'MW')}"
        flow = [("Power flow", "The network at its set points. Limits are reported, and not held.")]
        return flow + [(lost, "In branches, DC lines and shunts.")] * (record.status is Status.SOLVED)
    if frame.step == 0:
        start = "Step 0 is where the partitions begin."
        if frame.level == 0:
            return [
                (frame.event.capitalize(), start),
                ("every copy is at its target, and no partition has solved yet", start),
            ]
        return [
            ("Coarse solution, handed down", start),
            (f"each {terms.node} starts from its coarse node's values", start),
        ]

    step = f"step {frame.step} of {steps or len(record.frames) - 1}" + (" (coarse level)" if frame.level else "")
    phrases = [(step, "In a step, every partition solves its own problem once.")]
    if has_cost(run, frame):
        phrases.append(_objective_phrase(run, frame))
    if frame is record.frames[-1] and (cost := security_cost(record)) is not None:
        meaning = "How much more it costs than the best dispatch that ignores the outages, with any shortage."
        phrases.append((f"security costs {amount(cost)} {terms.cost_unit}", meaning))
    if record.setup.outages:
        count = len(np.unique(frame.outages // len(record.snapshots)))
        stated = f"{count:,} of {counted(len(record.setup.outages), 'outage')} stated"
        phrases.append(
            (stated, "Screening makes an outage an agent once it finds that the dispatch does not survive it.")
        )
    if gap := gap_words(run, frame):
        phrases.append(
            (gap, "How far that cost is from the best one known. Only a result out of balance can be below it.")
        )
    imbalance = f"The most by which supply and demand differ at any one {terms.node}."
    phrases.append((f"worst imbalance {amount(frame.worst_imbalance)} {terms.balance_unit}", imbalance))
    if frame.slack > record.tolerances.balance:
        phrases.append((f"slack {amount(frame.slack)} {terms.balance_unit}", "Supply that the network does not have."))
    if frame.messages_lost > 0:
        lost = f"{frame.messages_lost:.0f} of {frame.messages_sent:.0f} messages lost"
        phrases.append((lost, "In this step. Whoever hears nothing uses what they last heard."))
    return phrases


def _objective_phrase(run: Run, frame: Frame) -> Phrase:
    snapshots = run.record.snapshots
    unit = run.record.terms.cost_unit + snapshots.words(f" in {counted(len(snapshots), snapshots.word)}")
    if isinstance(run.network, Network) and run.network.is_costless:
        meaning = f"The case has no costs, so its generation of {amount(frame.objective)} {unit} is minimised."
        return f"losses {amount(losses_of(run.record, frame.step))} {unit}", meaning
    return f"cost {amount(frame.objective)} {unit}", "The partitions' costs, added up."


def has_cost(run: Run, frame: Frame) -> bool:
    return math.isfinite(frame.objective) and run.record.status is not Status.INFEASIBLE


def validator_words(run: Run) -> str:
    if (found := findings_of(run.record)) is None:
        return ""
    terms = run.record.terms
    hourly = "$/h" if terms.objective == "cost" else "MW"
    return (
        f"A separate check of the last step finds an imbalance of {found.imbalance_mva:.2g} MVA, an overload of "
        f"{found.overload_mva:.2g} MVA, an optimality gap of {amount(found.gap_usd_per_h)} {hourly} and a price error "
        f"of {found.price_error_usd_per_mwh:.2g} {terms.price_unit}."
    )


def gap_words(run: Run, frame: Frame) -> str:
    if not (optimum := run.record.optimum) or not has_cost(run, frame):
        return ""
    gap = gap_percent(frame.objective, optimum)
    source = run.record.reference.source if run.record.reference else "central"
    return f"{abs(gap):.2f}% {'above' if gap >= 0 else 'below'} the {source} optimum"


def status_line(run: Run, frame: Frame | None, difference: str = "", steps: int | None = None) -> dict[str, Any]:
    """What status.js shows. The verdict is there as soon as it is known, whichever step is shown.

    `steps` is how many the page has been given of a run that is going. The record may be ahead of that.
    """
    ending, last = run.ending(), run.record.frames[-1:]
    details = f"{difference} {ending.reason}".strip()
    if frame is not None and frame is not last[0] and ending.status is not Status.RUNNING and has_cost(run, last[0]):
        details = f"At the end, {_objective_phrase(run, last[0])[0].removeprefix('cost ')}: {details}"

    status, phrases = ending.status, [(f"{run.activity or 'No step yet'}…", "")]
    if frame is not None:
        phrases = step_phrases(run, frame, steps if status is Status.RUNNING else None)
    return {
        "kind": status,
        "status": Status(status).words.capitalize(),
        "meaning": ending.reason if run.record.setup.is_power_flow else MEANINGS[status],
        "phrases": phrases,
        "details": details,
    }


def difference_words(run: Run, before: Run | None, unchanged: Run | None) -> str:
    """What the last change did, and what all of them did. Only solved runs have such a difference."""
    if before is None or run.status is not Status.SOLVED:
        return ""
    if security_cost(run.record) is not None and not before.record.setup.outages:
        return ""  # The status line has that difference, as the cost of security.
    terms, blur = run.record.terms, run.record.legs[-1].tolerance * abs(run.objective)

    def against(other: Run) -> str:
        more = run.objective - other.objective
        if abs(more) < blur:
            return f"as much, within {amount(blur)} {terms.cost_unit}, as"
        return f"{amount(abs(more))} {terms.cost_unit} {'more' if more > 0 else 'less'} than"

    verb = "costs" if terms.objective == "cost" else "generates"
    words = f"It {verb} {against(before)} before “{run.network.history[-1].title}”"
    if unchanged is not None and unchanged is not before:
        when = "when it was loaded" if unchanged.network.history else "on the unchanged network"
        words += f", and {against(unchanged)} {when}"
    return f"{words}."


def timeline_marks(run: Run) -> list[tuple[int, str]]:
    """The steps before which something happened, with what."""
    marks = []
    frames = run.record.frames
    for before, frame in zip([None, *frames], frames, strict=False):
        events = [frame.event] if frame.event else []
        if before is not None:
            now, earlier = set(frame.silent.tolist()), set(before.silent.tolist())
            events += [f"partition {each + 1} falls silent" for each in sorted(now - earlier)]
            events += [f"partition {each + 1} is back" for each in sorted(earlier - now)]
        # A ρ that creeps in every step is no event.
        if (
            before is not None
            and frame.scheme == before.scheme
            and before.rho > 0
            and abs(frame.rho / before.rho - 1) > 0.4
        ):
            events.append(f"ρ {'raised' if frame.rho > before.rho else 'lowered'} to {frame.rho:.2g}")
        if before is not None and before.step == 0 and frame.level > 0:
            events.append("ADMM on a coarse level")
        if events:
            marks.append((frame.step, "; ".join(events)))
    return marks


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
