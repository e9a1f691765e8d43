"""A step of a run in one line of plain words."""

from ..runs.record.contents import Frame
from ..runs.run import Run

STATUS_WORDS = {
    "running": "Running",
    "solved": "Solved",
    "approximate": "Approximate",
    "infeasible": "Infeasible",
    "step_limit": "Step limit",
    "stopped": "Stopped",
    "failed": "Failed",
}


def amount(value: float) -> str:
    """Three digits at least, and never an exponent for a number that people can read without one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{4 if abs(value) >= 100 else 3}g}"


def step_phrases(run: Run, frame: Frame) -> list[str]:
    terms, record = run._terms, run._record
    last = len(record.frames) - 1
    if frame.step == 0:
        if frame.level == 0:
            return [frame.event.capitalize(), "every copy is at its target, and no partition has solved yet"]
        return ["Coarse solution, handed down", f"each {terms.node} starts from its coarse node's values"]

    phrases = [f"step {frame.step} of {last}" + (" (coarse level)" if frame.level else "")]
    phrases.append(f"cost {amount(frame.objective)} {terms.cost_unit}")
    if optimum := run._optimum:
        gap = 100 * (frame.objective - optimum) / abs(optimum)
        source = record.reference.source if record.reference else "central"
        phrases.append(f"{abs(gap):.2f}% {'above' if gap >= 0 else 'below'} the {source} optimum")
    phrases.append(f"worst imbalance {amount(frame.worst_imbalance)} {terms.balance_unit}")
    if frame.slack > record.setup.scales.balance_tolerance:
        phrases.append(f"slack {amount(frame.slack)} {terms.balance_unit}")
    return phrases


def timeline_marks(run: Run) -> list[tuple[int, str]]:
    """The steps before which something happened, with what."""
    marks = []
    frames = run._record.frames
    for before, frame in zip([None, *frames], frames, strict=False):
        events = [frame.event] if frame.event else []
        if before is not None and frame.scheme == before.scheme and 0 < before.rho != frame.rho > 0:
            events.append(f"ρ {'raised' if frame.rho > before.rho else 'lowered'} to {frame.rho:.2g}")
        if before is not None and before.step == 0 and frame.level > 0:
            events.append("ADMM on a coarse level")
        if events:
            marks.append((frame.step, "; ".join(events)))
    return marks
