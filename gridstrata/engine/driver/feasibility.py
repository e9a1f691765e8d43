"""Tell an infeasible case from a run that is merely slow.

A partition can draw any power from its copies, so a case that is short of power looks feasible to every
agent. When a run gives cause for doubt, `central` settles it. It tries without slack first, since even
dear slack can be cheaper than a limit that can be met. It only words the verdict: nothing of it reaches a scheme.
"""

from ..agents.lifted import AgentSpec
from ..agents.messages import AgentError
from .endings import Endings
from .frames import Ending, Frame
from .stages import Stages
from .starts import coarse_start
from .supervised import solve_whole

STEPS_ON_SLACK = 3
PATIENCE = 200
PATIENCE_AFTER_A_CHANGE = 50  # a tripped line often leaves no solution, and whoever tripped it is waiting


class Feasibility:
    def __init__(self, stages: Stages, endings: Endings) -> None:
        self.stages, self.endings = stages, endings
        self.tolerance = stages.lifted.scales.balance_tolerance
        self.patience = PATIENCE_AFTER_A_CHANGE if stages.lifted.hierarchy.network.changes else PATIENCE
        self.is_settled = stages.slack_price is not None or stages.scheme.kind == "central"

    def during(self, frames: list[Frame]) -> Ending | None:
        """Doubt arises when an agent keeps needing slack, or a run goes on for long."""
        recent = frames[-STEPS_ON_SLACK:]
        on_slack = len(recent) == STEPS_ON_SLACK and all(frame.slack > self.tolerance for frame in recent)
        if not self.is_settled and (on_slack or len(frames) == self.patience):
            return self._settle()
        return None

    def after(self, ending: Ending, frames: list[Frame]) -> Ending:
        """Doubt arises when a run fails, ends on slack, or its coarse problem was short of supply."""
        if self.is_settled or ending.status == "solved":
            return ending
        needs_slack = bool(frames) and frames[-1].slack > self.tolerance
        if ending.status == "failed" or needs_slack or self._coarse_fell_short():
            return self._settle() or ending
        return ending

    def _coarse_fell_short(self) -> bool:
        stages = self.stages
        if stages.shortfall is None:
            handover = coarse_start(stages.lifted, 1, None)
            stages.shortfall = float("inf") if handover is None else handover.shortfall
        return stages.shortfall > self.tolerance

    def _settle(self) -> Ending | None:
        """If the case is infeasible, add a frame that shows where, and say so."""
        self.is_settled = True
        lifted, recorder = self.stages.lifted, self.stages.recorder
        recorder.report("Checking that the case is feasible")

        spec = AgentSpec("whole", None)
        alone = self.stages.pool.alone(spec)
        try:
            step = solve_whole(alone)
        except AgentError:
            return None
        finally:
            recorder.report("")

        state = lifted.assemble(spec, alone.ask("observe", [step.copies]))
        if lifted.by_node(state.slack).sum() <= self.tolerance:
            return None
        recorder.pool = alone
        recorder.mark("feasibility check")
        recorder.add_step(step)
        return self.endings.infeasible(state)
