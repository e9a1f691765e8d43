"""Give each run the optimum that its gap is measured against."""

from collections.abc import Callable, Hashable

from ...engine.driver.verdict import Status
from ...runs.comparison import problem_key
from ...runs.record.record import Reference
from ...runs.results.summary import published_optimum
from ...runs.run import Run
from ..tickets import yardstick
from .session import Session


class Gaps:
    def __init__(self, state: Session, is_abandoned: Callable[[], bool]) -> None:
        self.state, self.is_abandoned = state, is_abandoned
        self._optima: dict[Hashable, Reference] = {}

    def give(self, run: Run) -> None:
        """What is known already."""
        if run.options["scheme"] != "central" and run.record.reference is None:
            run.record.reference = self._optima.get(_problem(run)) or published_optimum(
                run.network, run.record.legs[-1]
            )

    def find(self, runs: list[Run]) -> None:
        """Solve centrally, on a spare core. A changed network that is solved needs no gap."""
        for run in runs:
            if run.options["scheme"] == "central" and run.record.optimum is not None:
                self._optima[_problem(run)] = Reference(run.record.optimum, "central")
        needed = [run for run in runs if run.record.optimum is None and run.status is not Status.INFEASIBLE]
        needed = [run for run in needed if not (run.network.changes and run.status is Status.SOLVED)]
        if needed := [run for run in needed if run in self.state.workspace.runs]:
            self.state.tasks.start(self._hand_out(needed[0]), "optimum")

    async def _hand_out(self, run: Run) -> None:
        state, workspace, problem = self.state, self.state.workspace, _problem(run)
        if problem not in self._optima and (origin := workspace.runs.get(run)) is not None:
            ticket = yardstick(origin.scene, run.record.legs[-1], origin.value.case not in workspace.loaded)
            central = await ticket.outcome(lambda: not self.is_abandoned())
            if central is not None and central.record.optimum is not None:
                self._optima[problem] = Reference(central.record.optimum, "central")

        for each in workspace.runs:
            if each.record.optimum is None and _problem(each) == problem:
                each.record.reference = self._optima.get(problem)
        state.view.revision += 1
        state.param.trigger("runs")


def _problem(run: Run) -> Hashable:
    return problem_key(run.network, run.record.legs[-1])
