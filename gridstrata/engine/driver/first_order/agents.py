"""The agents as a first-order scheme sees them, built in or a user's."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ....network.arrays import Floats, Mask
from ....network.fields import is_among
from ...agents.agent import Agent, Reply
from ...agents.lifted import LiftedProblem
from ...agents.pool import AgentPool
from ...agents.sharing import Sharing
from ...problem.additions import Rho
from ..frames import FRAME_FACTS
from .communication import Communication

if TYPE_CHECKING:
    import pandas as pd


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
        logged: dict[str, float],
    ) -> None:
        self.rho = rho
        self._pool, self._communication, self._start, self._solved = pool, communication, start, solved
        self._sharing, self._logged = communication.sharing, logged
        self._last: Solve | None = None

    def start(self) -> tuple[Floats, Floats]:
        """The first targets and prices: flat, from the coarse solution, or from the run that this one follows."""
        return self._start[0].copy(), self._start[1].copy()

    def solve(
        self, targets: Floats, prices: Floats | float, rho: Floats | float, only: Iterable[int] | None = None
    ) -> Floats:
        """Minimise cost + prices·(values − targets) + ρ/2·‖values − targets‖² in every partition; give the values.

        `prices` and `rho` may each be one number or an array. With `only`, just those partitions solve, counted
        from 1, and the others keep their last values. One that has none yet solves too.
        """
        size, split = len(self._sharing.value), self._sharing.by_partition
        targets = checked_entries(targets, size, "The targets passed to solve")
        prices = checked_entries(prices, size, "The prices passed to solve", may_be_one=True)
        each_rho = checked_entries(rho, size, "The ρ passed to solve", may_be_one=True)
        if (each_rho < 0).any():
            raise SchemeError("The ρ passed to solve is negative.")

        rho, count = each_rho if np.ndim(rho) else float(rho), self._sharing.coupling.partitions
        rhos: list[Any] = split(each_rho) if np.ndim(rho) else [rho] * count
        orders, solving = list(zip(split(targets), split(prices), rhos, strict=True)), _chosen(only, count)
        if self._last is None or len(solving) == count:
            replies = self._pool.ask(Agent.solve, orders)
        else:
            # A partition that rests has last acted on its earlier targets and prices, and is judged on those.
            last, rests = self._last, ~np.isin(self._sharing.holder, solving)
            answers = dict(zip(solving, self._pool.ask(Agent.solve, orders, solving), strict=True))
            replies = [answers.get(each) or replace(last.replies[each], iterations=0) for each in range(count)]
            targets, prices = np.where(rests, last.targets, targets), np.where(rests, last.prices, prices)
            rho = rho if np.array_equal(rho, last.rho) else np.where(rests, last.rho, rho)
        self._last = Solve(targets, prices, rho, replies, np.concatenate([reply.shared for reply in replies]))
        self._solved(self._last)
        return self._last.values.copy()

    @property
    def entries(self) -> "pd.DataFrame":
        """A row for each entry of the arrays: its `partition` and `neighbour`, its `node` and its `quantity`.

        Of a value with several other holders, the neighbour is the owner, or for the owner the first of the others. A
        flow has the node at its holder's own end of the tie line. On a day there is also the `period`.
        """
        return entries_table(self._pool.lifted, self._sharing)

    def log(self, **figures: float) -> None:
        """Add numbers to this step. Each name becomes a column of the run's history, and a chart."""
        for name, value in figures.items():
            if name in FRAME_FACTS or name.removesuffix("_mva") in (*FRAME_FACTS, "slowest_agent_seconds"):
                raise SchemeError(f"The history has a column {name} already; log under another name.")
            if not isinstance(value, Real | np.bool_):
                raise SchemeError(f"The figure {name} to log must be one real number, not {type(value).__name__}.")
            self._logged[name] = float(value)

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


def _chosen(only: Any, count: int) -> list[int]:
    numbers = range(1, count + 1)
    given = list(numbers if only is None else only if isinstance(only, Iterable) else [only])
    if strangers := [each for each in given if not is_among(each, numbers)]:
        raise SchemeError(f"There is no partition {strangers[0]!r} to solve; they are numbered 1 to {count}.")
    return sorted({int(each) - 1 for each in given})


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


def entries_table(lifted: LiftedProblem, sharing: Sharing) -> Any:
    import pandas as pd  # which a rank needs for nothing else

    coupling, variables, matrix, ids = sharing.coupling, lifted.problem.variables, sharing.matrix, lifted.nodes.ids
    copies = [matrix.indices[begin:end] for begin, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)]
    copy = np.array([each[np.argmax(coupling.is_owner[each])] for each in copies], dtype=int)
    variable = coupling.variable[coupling.target[copy]]
    names = np.array([quantity.name for quantity in lifted.terms.quantities], dtype=object)[variables.kind[variable]]
    # A flow across a tie line weighs two copies, with opposite signs or with the same.
    is_pair, is_sum = np.diff(matrix.indptr) > 1, matrix.sum(axis=1) != 0
    names = names + np.where(is_pair, np.where(is_sum, " sum", " difference"), "")

    holders: dict[int, list[int]] = {}
    for entry in np.argsort(~coupling.is_owner[copy], kind="stable").tolist():
        holders.setdefault(int(sharing.value[entry]), []).append(int(sharing.holder[entry]))
    pairs = zip(sharing.value.tolist(), sharing.holder.tolist(), strict=True)
    neighbours = [next(other for other in holders[value] if other != holder) for value, holder in pairs]

    snapshot, node = np.divmod(variables.node[variable], len(ids))
    columns = {"partition": sharing.holder + 1, "neighbour": np.array(neighbours, dtype=int) + 1}
    table = pd.DataFrame(columns | {"node": [ids[each] for each in node], "quantity": names})
    return table.assign(**lifted.hierarchy.network.snapshots.column(snapshot))
