"""Screening: solve, check each outage at that dispatch, state those that fail, and go on from there.

It ends only when a check of all of them passes, so the result is the whole problem's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...network.arrays import Floats
from ...network.errors import amount, counted, listed
from ...network.network import Network
from ...network.solution import branch_flows
from ..agents.checks import Aftermath, Check
from ..agents.pool import AgentPool, LocalAgents
from ..agents.secured import SecuredProblem, Stated
from .feasibility import noise_at
from .recorder import Recorder
from .starts import Leg
from .unsurvivable import unsurvivable_words
from .verdict import Ending, Status

# Without a shortage price, shortage has a penalty of this many times the typical price. Where the outages can be
# survived but that is dearer still, the penalty rises.
PENALTY, PENALTY_RISE, MOST_PENALTY = 100.0, 10.0, 1e5
# Many outages fail for one cause. So a round states only the worst: this many, or as many as are stated already.
FIRST_STATED = 8
CHOICE = 4  # The checks of a round end once this many times as many have failed.
BATCH_BUSES = 50_000  # Between two reports, the ranks work on contingencies with about this many buses in all.
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def has_outages(leg: Leg) -> bool:
    return isinstance(network := leg.hierarchy.network, Network) and len(network.outages) > 0


class Screening:
    def __init__(self, leg: Leg, pool: AgentPool, recorder: Recorder) -> None:
        """A leg goes on with the contingencies that the last one had stated."""
        self.pool, self.recorder, self.contingencies = pool, recorder, pool.lifted.contingencies
        security, scales = self.contingencies.network.case.security, pool.lifted.scales
        assert security is not None
        stated = dict.fromkeys([] if leg.last is None else leg.last.outages.tolist())
        stated |= dict.fromkeys(range(0 if leg.options.screen else len(self.contingencies)))
        price = scales.slack_price(security.shortage_price)
        pool.state(Stated(tuple(stated), price or PENALTY * scales.price, is_penalty=price is None))
        self.round, self._suspects = 1, list[int]()

    @property
    def stated(self) -> Stated:
        return self.pool.local.stated

    @property
    def noise(self) -> float:
        return noise_at(self.pool.lifted.scales.demand / len(self.contingencies.network.snapshots))

    def after_round(self, ending: Ending) -> Ending | tuple[Stated, str]:
        """How the run ends, or what the next round is to state, and why. The round must have left a point."""
        lifted, state = self.pool.lifted, self.recorder.state
        self.round += 1
        self.recorder.keep_solution()
        if ending.status is Status.SOLVED and not self.stated.contingencies:
            self.recorder.observer.add_plain_optimum()
        x = state.x[: len(lifted.intact.problem.variables)]
        # Only the solver's own error passes. At its price, a shortage within the balance's tolerance can be dear.
        self.pool.begin_checks(x, min(self.noise, lifted.scales.tolerances.balance / lifted.scales.balance_unit))

        checks, more = self._checked(x)
        if more:
            return self._stating(more)

        short = self._short()
        if short and self.stated.is_penalty:
            if infeasible := self.if_infeasible(checks):
                return infeasible
            if ending.status is Status.SOLVED and self.stated.price < MOST_PENALTY * lifted.scales.price:
                return replace(self.stated, price=PENALTY_RISE * self.stated.price), "a higher penalty on shortage"
            ending = Ending(
                Status.APPROXIMATE, f"The outages can be survived, but not by this dispatch: {self._named(short)}."
            )

        states = self._aftermaths(checks)
        breaches = [mva for answers in self._batches(LocalAgents.validate, states, "validating") for mva in answers]
        off = [
            each.contingency
            for each, mva in zip(states, breaches, strict=True)
            if not mva <= lifted.scales.tolerances.balance
        ]
        if ending.status is Status.SOLVED and (
            unstated := [each for each in off if each not in self.stated.contingencies]
        ):
            return self._stating(unstated)
        self._keep(states, breaches)
        if ending.status is not Status.SOLVED:
            return ending
        if off:
            names = listed(self.contingencies[each].name for each in off)
            return Ending(
                Status.APPROXIMATE, f"The validator finds the state after these outages out of its limits: {names}."
            )
        count = len(self.contingencies.network.outages)
        words = f"The dispatch survives {'the one outage' if count == 1 else f'all {count:,} outages'}."
        if short:
            lacking = len({self.contingencies[each].outage for each in short})
            words = f"Of {counted(count, 'outage')}, {counted(lacking, 'is', 'are')} short, at the shortage price: "
            words += f"{self._named(short)}."
        return Ending(Status.SOLVED, f"{ending.reason} {words}")

    def _checked(self, x: Floats) -> tuple[list[Check], list[int]]:
        """The checks, and the worst of those that failed. If none did, all that are not stated have been checked.

        Those that failed before come first, and then the elements that carry the most.
        """
        stated, checks, failed = set(self.stated.contingencies), list[Check](), list[Check]()
        waiting = [each for each in dict.fromkeys([*self._suspects, *self._by_power(x)]) if each not in stated]
        wanted = max(FIRST_STATED, len(stated))
        for answers in self._batches(LocalAgents.check, waiting, "checking"):
            checks += answers
            failed += [each for each in answers if each.x is None]
            if len(failed) >= CHOICE * wanted:
                break
        worst = [each.contingency for each in sorted(failed, key=lambda each: -each.failure)]
        passed = {each.contingency for each in checks} - set(worst)
        self._suspects = [each for each in dict.fromkeys([*worst, *self._suspects]) if each not in passed]
        return checks, worst[:wanted]

    def _by_power(self, x: Floats) -> list[int]:
        powers = []
        for network, solution in self.contingencies.intact.solutions(x):
            flows = dict(zip(network.branches.row + 1, branch_flows(network, solution)[0], strict=True))
            outputs = dict(zip(network.generators.row + 1, network.base_mva * solution.generation, strict=True))
            powers.append(
                [
                    abs((flows if kind == "branch" else outputs)[number])
                    for kind, number in self.contingencies.network.outages
                ]
            )
        return np.argsort(-np.transpose(powers), axis=None, kind="stable").tolist()

    def if_infeasible(self, checks: Sequence[Check] = ()) -> Ending | None:
        """If what is short at the last point cannot be made up, add a frame without a cost, and say so."""
        lifted, x = self.pool.lifted, self.recorder.state.x
        if not (self.stated.is_penalty and (short := self._short())):
            return None
        assert isinstance(lifted, SecuredProblem)
        if not (words := unsurvivable_words(lifted, self.recorder, list(short), 10 * self.noise)):
            return None
        self.recorder.add_shortage(x, 0)
        self._keep(states := self._aftermaths(checks, has_prices=False), [np.nan] * len(states))
        return Ending(Status.INFEASIBLE, f"{words} {lifted.statement.if_infeasible}".strip())

    def _stating(self, more: list[int]) -> tuple[Stated, str]:
        stated = replace(self.stated, contingencies=(*self.stated.contingencies, *more))
        return stated, f"round {self.round}: {counted(len(more), 'more outage')}"

    def _short(self) -> dict[int, float]:
        """The MVA of those that are stated and short, the worst first."""
        lifted, x = self.pool.lifted, self.recorder.state.x
        if not isinstance(lifted, SecuredProblem) or len(x) != lifted.problem.size:
            return {}
        totals = [lifted.scales.balance_unit * float(np.abs(each).sum()) for each in lifted.shortages(x)]
        worst = sorted(zip(self.stated.contingencies, totals, strict=True), key=lambda each: -each[1])
        return {index: mva for index, mva in worst if mva > lifted.scales.tolerances.shortage}

    def _named(self, short: dict[int, float]) -> str:
        unit = "MW + MVAr" if self.pool.lifted.terms.balance_unit == "MVA" else "MW"
        return listed(f"{self.contingencies[index].name} by {amount(mva)} {unit}" for index, mva in short.items())

    def _aftermaths(self, checks: Sequence[Check], has_prices: bool = True) -> list[Aftermath]:
        lifted, state, nothing = self.pool.lifted, self.recorder.state, np.zeros(0)
        states = [
            Aftermath(each.contingency, each.x, nothing, nothing, nothing) for each in checks if each.x is not None
        ]
        if isinstance(lifted, SecuredProblem):
            multipliers, first = self.recorder.multipliers() if has_prices else None, len(lifted.intact.balances)
            for index, each, part, short in zip(
                self.stated.contingencies, lifted.each, lifted.outage_parts, lifted.shortages(state.x), strict=True
            ):
                own = part.variables[: len(each.emergency.variable_of)]
                known = (
                    (nothing, nothing)
                    if multipliers is None
                    else (multipliers.variables[own], multipliers.rows[part.rows])
                )
                states.append(
                    Aftermath(index, state.x[own], short + has_prices * state.slack[first : first + len(short)], *known)
                )
                first += len(short)
        return sorted(states, key=lambda each: each.contingency)

    def _keep(self, states: list[Aftermath], breaches: list[float]) -> None:
        for first in range(0, len(states), self._batch):
            self.recorder.observer.add_aftermaths(
                states[first : first + self._batch], breaches[first : first + self._batch]
            )

    @property
    def _batch(self) -> int:
        """It does not depend on the ranks, and so neither does the result."""
        return 8 * max(BATCH_BUSES // self.contingencies.network.graph.size // 8, 1)

    def _batches(
        self, method: Callable[[LocalAgents, Sequence[Item]], list[Answer]], items: Sequence[Item], verb: str
    ) -> Iterator[list[Answer]]:
        for first in range(0, len(items), self._batch):
            self.recorder.report(f"After round {self.round - 1}: {verb} the outages, {first:,} of {len(items):,}")
            yield self.pool.spread(method, items[first : first + self._batch])
