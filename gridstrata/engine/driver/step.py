"""What a scheme starts from, and what is known after each round of agent solves."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from ...network.arrays import Floats, Indices
from ..agents.messages import Reply
from .judging.verdict import Stop


@dataclass(frozen=True, eq=False)
class Start:
    targets: Floats  # one for each shared variable
    prices: Floats  # one for each copy


@dataclass(eq=False)
class Traffic:
    """The messages of one step, under the names that a frame gives them."""

    messages_sent: float = 0
    messages_lost: float = 0
    numbers_sent: float = 0
    numbers_lost: float = 0
    faults: Indices = field(default_factory=lambda: np.zeros((0, 3), dtype=int))
    silent: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))


@dataclass(frozen=True, eq=False)
class Step:
    replies: list[Reply]
    copies: Floats
    targets: Floats
    prices: Floats
    augmented_lagrangian: float
    stop: Stop | None = None  # why the driver should judge this step
    prices_cancel: bool = True
    is_judged: bool = True  # whether the driver needs to know what keeping off the limits costs
    primal_residual: float = nan
    primal_tolerance: float = nan
    dual_residual: float = nan
    dual_tolerance: float = nan
    rho: float = nan
    step_length: float = nan
    barrier_weight: float = nan
    logged: dict[str, float] = field(default_factory=dict)
    traffic: Traffic = field(default_factory=Traffic)
