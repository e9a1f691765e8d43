"""An agent for a partition's coarse problem, so that a coarse level can itself be solved by ADMM."""

import numpy as np

from ...network.arrays import Floats, Indices
from ..formulations.shared.systems import quickest_form
from ..problem.coarse import Coarse
from ..problem.problem import Problem, imbalance
from ..problem.scales import Scales
from .agent import Agent
from .coupling import Part
from .messages import Observation


class CoarseAgent(Agent):
    """Coupling nodes are never merged, so it shares the same values as the fine agent."""

    def __init__(
        self,
        partition: int,
        part: Part,
        problem: Problem,
        scales: Scales,
        slack_price: float | None,
        coarse_of: Indices,
    ) -> None:
        self.fine_part = part
        self.coarse = coarse = Coarse(problem, coarse_of)
        size = len(coarse.variables)
        owned = np.bincount(coarse.variable_of, part.owned, size) > 0
        coarse_part = Part(np.arange(size), np.arange(len(coarse.rows)), owned, coarse.variable_of[part.shared])
        super().__init__(partition, coarse_part, quickest_form(coarse), scales, slack_price)

    def start_from(self, x: Floats) -> None:
        super().start_from(self.coarse.mean_values(x))

    def observe(self, owners_values: Floats, for_verdict: bool = True) -> Observation:
        """The state handed down to the fine network, where no slack makes up for what is out of balance."""
        coarse, part = self.coarse, self.fine_part
        x = coarse.fine_values(self.point.x)
        x[part.shared] = owners_values
        errors = imbalance(coarse.fine, x)
        return Observation(x[part.owned], coarse.fine_multipliers(self.point.multipliers), errors, 0 * errors)
