"""The agent that owns the whole network and shares nothing."""

from collections.abc import Callable

from ...network.arrays import Floats
from ..problem.ipopt import COLD, Outcome, Settings
from .agent import Agent


class CentralAgent(Agent):
    """One plain Ipopt solve with every limit in view, since it is the yardstick."""

    settings: Settings = {"tol": 1e-7, "constr_viol_tol": 1e-7, "acceptable_constr_viol_tol": 1e-6}

    def _attempts(self) -> list[Callable[[Floats, Floats, float], Outcome]]:
        return [self._from_flat_start, *([self._with_slack] if self.slack_price is None else [])]

    def _cold_settings(self) -> Settings:
        return COLD

    def report_iterations(self, report: Callable[[int], None]) -> None:
        self.solver.watch_all()
        self.solver.solver().callbacks.on_iteration = report
