"""The agent that owns the whole network and shares nothing."""

from collections.abc import Callable

from ...network.arrays import Floats
from ..problem.ipopt import COLD, Outcome, Settings
from ..problem.penalty import Rho
from .agent import Agent


class CentralAgent(Agent):
    """One plain Ipopt solve with every limit in view, since it is the yardstick."""

    settings: Settings = {"tol": 1e-7, "constr_viol_tol": 1e-7, "acceptable_constr_viol_tol": 1e-6}

    _is_started = False

    def start_from(self, x: Floats) -> None:
        super().start_from(x)
        self.solver.watch_all()
        self._is_started = True

    def _attempts(self) -> list[Callable[[Floats, Floats, Rho], Outcome]]:
        return super()._attempts()[0 if self._is_started else 1 :]

    def _cold_settings(self) -> Settings:
        return COLD

    def report_iterations(self, report: Callable[[int], None]) -> None:
        self.solver.watch_all()
        self.solver.solver().callbacks.on_iteration = report
