"""What the driver does for a first-order scheme."""

from collections.abc import Iterator

import numpy as np

from ....network.errors import amount
from ...problem.scales import Scales
from ..frames import Frame
from ..method import Method
from ..stages import Stages
from ..step import Step
from .levels import Levels
from .stopping import excesses

# Single steps rise and fall in healthy runs too, so a run is judged on the medians of windows of this many steps.
WINDOW = 15
SWINGS = 6  # the windows without progress after which a run has failed
GROWTH = 10.0  # the rise of a residual that counts as diverging


class FirstOrder(Method):
    takes_penalty = ends_approximate = True

    def steps(self, stages: Stages) -> Iterator[Step]:
        return Levels(stages).steps()

    def may_hide_a_gap(self, cost: float, scales: Scales) -> bool:
        """Where the cost is flat, prices that nearly cancel can hide a long way to go."""
        return True

    def advice_at_limit(self, stages: Stages, frame: Frame) -> str:
        terms, (primal, dual) = stages.lifted.terms, excesses(frame)
        if frame.level > 0:
            return ""
        if stages.share == "nodes":
            return "The copies still disagree; a larger ρ may help." if primal > dual else "The targets still move."
        if frame.worst_imbalance <= stages.lifted.scales.tolerances.balance:
            return "It balances, but not at the optimum."
        return f"A {terms.node} is {amount(frame.worst_imbalance)} {terms.balance_unit} out of balance."

    def divergence(self, stages: Stages, frames: list[Frame]) -> str:
        if len(frames) % WINDOW or stages.recorder.options.has_faults:
            return ""
        if stages.share == "flows":
            # On their way to a balance, flows can leave a far better one. Only a worse one than at first is lost.
            ends = frames[:WINDOW], frames[-WINDOW:]
            first, last = (np.median([frame.worst_imbalance for frame in each]) for each in ends)
            if last > GROWTH * max(first, GROWTH * stages.lifted.scales.tolerances.balance):
                return "The run is diverging: the imbalance keeps growing. Try another ρ, or newton."
            return ""

        primal, dual = np.median(np.reshape([excesses(frame) for frame in frames], (-1, WINDOW, 2)), axis=1).T
        advice = f"Try a ρ well above {frames[-1].rho:.2g}, or the newton scheme."
        if primal[-1] > GROWTH * max(primal.min(), 1.0):
            return f"The run is diverging: the mismatches keep growing. {advice}"
        # While prices build, the mismatches stand still too, but then so do the targets.
        before, since = primal[:-SWINGS], primal[-SWINGS:]
        if len(before) and since.min() > max(before.min(), 2.0) and dual[-SWINGS:].min() > 2.0:
            return f"The run has swung for {SWINGS * WINDOW} steps without settling. {advice}"
        return ""
