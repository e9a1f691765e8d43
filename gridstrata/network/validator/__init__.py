"""Check a solved case from its tables alone.

This shares no code with the engine, not even the conversion to per unit, so that a fault there cannot hide.
"""

from dataclasses import dataclass

import numpy as np

from ..case import Case
from .equations import Equations, Slack
from .optimality import Optimality, optimality

__all__ = ["Optimality", "Slack", "Validation", "validate", "validate_all", "validate_optimality"]


@dataclass(frozen=True)
class Validation:
    """The cost in $/h, and the worst breach of each kind of constraint; 0 where there is none."""

    cost: float
    imbalance_mva: float
    overload_mva: float
    generation_mva: float
    voltage_pu: float
    angle_degrees: float
    control: float  # of a ratio, a shift or a shunt, in its own unit
    emissions_t: float

    def holds(self, mva: float = 0.1) -> bool:
        powers = max(self.imbalance_mva, self.overload_mva, self.generation_mva, self.emissions_t)
        return powers <= mva and max(self.voltage_pu, self.control) <= 1e-5 and self.angle_degrees <= 1e-2


def validate(case: Case, slack: Slack | None = None) -> Validation:
    return _validation(Equations(case, slack))


def validate_all(case: Case, slack: Slack | None = None) -> tuple[Validation, Optimality]:
    equations = Equations(case, slack)
    return _validation(equations), optimality(equations)


def _validation(equations: Equations) -> Validation:
    breaches = (
        [limits.excess.max(initial=0) for limits in equations.limits if limits.kind == kind]
        for kind in ("rating", "generation", "voltage", "angle", "control", "emissions")
    )
    imbalance = float(np.abs(equations.shortfall).max(initial=0))
    return Validation(equations.cost, imbalance, *(float(np.max(each, initial=0)) for each in breaches))


def validate_optimality(case: Case, slack: Slack | None = None) -> Optimality:
    """The case's bus table must hold the prices."""
    return optimality(Equations(case, slack))
