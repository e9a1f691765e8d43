"""What a scheme starts from, and what it reports after each round of agent solves."""

from dataclasses import dataclass
from math import nan

from ...network.arrays import Floats
from ..agents.messages import Reply


@dataclass(frozen=True, eq=False)
class Start:
    targets: Floats  # one for each shared variable
    prices: Floats  # one for each copy


@dataclass(frozen=True, eq=False)
class Step:
    replies: list[Reply]
    copies: Floats
    targets: Floats
    prices: Floats
    augmented_lagrangian: float
    converged: bool
    primal_residual: float = nan
    primal_tolerance: float = nan
    dual_residual: float = nan
    dual_tolerance: float = nan
    rho: float = nan
    step_length: float = nan
    barrier_weight: float = nan
