"""The agents as a first-order scheme sees them, built in or a user's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...network.arrays import Floats, Mask
from ..agents.messages import Reply
from ..agents.pool import AgentPool
from ..problem.penalty import Rho
from .communication import Communication

Steps = Iterator[tuple[Floats, Floats]]  # targets and prices


class SchemeError(Exception):
    """A scheme broke the rules of its interface, or raised an exception."""


@dataclass(frozen=True, eq=False)
class Solve:
    """One round of solves: what the agents were given, and what they answered."""

    targets: Floats
    prices: Floats
    rho: Rho
    replies: list[Reply]
    values: Floats


class Agents:
    """The first argument of a scheme. Every array has one entry for each holder of each shared value.

    For a power network, values are in p.u. and radians, and prices in $/h per those.

    Attributes:
        rho: The run's penalty, in $/h per p.u.². Read it in every step: where nodes are shared and the run was given
            no ρ, or an adaptive one, the driver changes it.
    """

    def __init__(
        self,
        pool: AgentPool,
        communication: Communication,
        start: tuple[Floats, Floats],
        rho: float,
        solved: Callable[[Solve], None],
    ) -> None:
        self.rho = rho
        self._pool, self._communication, self._start, self._solved = pool, communication, start, solved
        self._sharing = communication.sharing

    def start(self) -> tuple[Floats, Floats]:
        """The first targets and prices: flat, from the coarse solution, or from the run that this one follows."""
        return self._start[0].copy(), self._start[1].copy()

    def solve(self, targets: Floats, prices: Floats | float, rho: Floats | float) -> Floats:
        """Minimise cost + prices·(values − targets) + ρ/2·‖values − targets‖² in every partition; give the values.

        `prices` and `rho` may each be one number or an array.
        """
        size, split = len(self._sharing.value), self._sharing.by_partition
        targets = checked_entries(targets, size, "The targets passed to solve")
        prices = checked_entries(prices, size, "The prices passed to solve", may_be_one=True)
        each_rho = checked_entries(rho, size, "The ρ passed to solve", may_be_one=True)
        if (each_rho < 0).any():
            raise SchemeError("The ρ passed to solve is negative.")

        if np.ndim(rho):
            rho, replies = each_rho, self._pool.ask("solve", split(targets), split(prices), split(each_rho))
        else:
            rho, replies = float(rho), self._pool.ask("solve", split(targets), split(prices), rho=float(rho))
        values = np.concatenate([reply.shared for reply in replies])
        self._solved(Solve(targets, prices, rho, replies, values))
        return values.copy()

    def average(self, values: Floats) -> Floats:
        """For each entry, the mean over its value's holders, as far as its own holder has heard."""
        return self._communication.average(checked_entries(values, len(self._sharing.value), "The values to average"))

    def exchange(self, values: Floats) -> Floats:
        """For each entry, the other holder's, as last heard. Each value must have two holders, as flows do."""
        if (most := self._sharing.holders.max(initial=2)) > 2:
            raise SchemeError(f'exchange needs two holders of each value, but a node has {most}. Use share="flows".')
        return self._communication.exchange(checked_entries(values, len(self._sharing.value), "The values to exchange"))

    @property
    def arrived(self) -> Mask:
        """For each entry, whether the last `average` or `exchange` brought news from every other holder."""
        return self._communication.arrived.copy()

    def sum(self, values: Floats) -> Floats:
        """The sum over all agents' entries, along the last axis. These messages are counted, and always arrive."""
        values = np.asarray(values, dtype=float)
        if values.shape[-1:] != self._sharing.value.shape:
            raise SchemeError(f"The values to sum have the shape {values.shape}, not (…, {len(self._sharing.value)}).")
        return self._communication.sum(values)


def checked_entries(given: Any, size: int, title: str, may_be_one: bool = False) -> Floats:
    """A copy, which the scheme cannot change afterwards."""
    try:
        entries = np.array(given)
    except ValueError:
        entries = np.array(None)
    if entries.dtype.kind not in "biuf":
        raise SchemeError(f"{title} must be an array of real numbers, not {type(given).__name__}.")
    if entries.shape != (size,) and not (may_be_one and entries.ndim == 0):
        raise SchemeError(f"{title} must have the shape ({size},), one entry a holder, not {entries.shape}.")
    if not np.isfinite(entries).all():
        raise SchemeError(f"{title} hold a value that is not a finite number.")
    return np.broadcast_to(entries, size).astype(float)
