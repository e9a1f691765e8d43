"""Messages between partitions, which may be lost, late or noisy.

In each call, a partition sends each neighbour one message with its entries of the values that they share. The faults
depend only on the seed, the step and the call's place in the step, and never on the ranks.
"""

from dataclasses import dataclass, field

import numpy as np

from ....network.arrays import Floats, Indices, Mask
from ...agents.sharing import Sharing
from ...problem.problem import sums
from ..frames import LATE, LOST, Traffic
from ..options import Options, silent_at


@dataclass(eq=False)
class _Channel:
    """What one of a step's calls has carried so far, for each number that one holder sends another."""

    heard: Floats
    sent_in: Indices  # the step in which that was sent; 0 if nothing was heard yet
    under_way: list[tuple[int, Indices, Floats]] = field(default_factory=list)  # sent in, due in, numbers


class Communication:
    def __init__(self, sharing: Sharing) -> None:
        self.sharing = sharing
        self.arrived: Mask = np.ones(len(sharing.value), dtype=bool)
        self._channels: list[_Channel] = []

        by_value = np.split(np.argsort(sharing.value, kind="stable"), np.cumsum(sharing.holders)[:-1])
        pairs = [(one, other) for entries in by_value for one in entries for other in entries if one != other]
        self._to, self._from = np.array(pairs, dtype=int).reshape(-1, 2).T
        ends = np.column_stack([sharing.holder[self._from], sharing.holder[self._to]])
        self._routes, route = np.unique(ends, axis=0, return_inverse=True)
        self._route = route.ravel()

    def begin_step(self, step: int, options: Options) -> None:
        self._step, self._options, self._calls = step, options, 0
        self.traffic = Traffic(silent=np.array(silent_at(options.silent, step), dtype=int) - 1)

    def average(self, entries: Floats) -> Floats:
        heard = self._send(entries)
        if np.array_equal(heard, entries[self._from]):
            # Every holder adds in the same order, and so gets the very same number.
            return self.sharing.average(entries)
        return (entries + sums(self._to, heard, len(entries))) / self.sharing.holders[self.sharing.value]

    def exchange(self, entries: Floats) -> Floats:
        return sums(self._to, self._send(entries), len(entries))

    def sum(self, entries: Floats) -> Floats:
        """Each agent sends the supervisor its own partial sums, and hears the totals."""
        totals, messages = entries.sum(axis=-1), 2 * self.sharing.coupling.partitions
        self.traffic.messages_sent += messages
        self.traffic.numbers_sent += messages * np.size(totals)
        return totals

    def _send(self, entries: Floats) -> Floats:
        """What each holder has last heard from each other holder. Before any message it assumes that they agree."""
        options, step, route = self._options, self._step, self._route
        if self._calls == len(self._channels):
            self._channels.append(_Channel(np.zeros(len(route)), np.zeros(len(route), dtype=int)))
        channel, chance = self._channels[self._calls], np.random.default_rng([options.seed, step, self._calls])
        self._calls += 1

        mute, deaf = np.isin(self._routes, self.traffic.silent).T
        lost = (chance.random(len(mute)) < options.loss) | mute | deaf
        delay = chance.integers(options.delay + 1, size=len(mute))
        sent = entries[self._from] + options.noise * chance.standard_normal(len(route))
        channel.under_way.append((step, np.where(lost, -1, step + delay)[route], sent))
        self._count(~mute, lost, delay > 0)

        fresh = np.zeros(len(route), dtype=bool)
        for sent_in, due, numbers in channel.under_way:
            # A message that a later one has overtaken is out of date.
            taken = (due >= 0) & (due <= step) & (sent_in > channel.sent_in) & ~deaf[route]
            channel.heard[taken], channel.sent_in[taken] = numbers[taken], sent_in
            fresh |= taken
        channel.under_way = [each for each in channel.under_way if each[0] + options.delay > step]

        self.arrived = np.bincount(self._to[~fresh], minlength=len(entries)) == 0
        return np.where(channel.sent_in > 0, channel.heard, entries[self._to])

    def _count(self, sent: Mask, lost: Mask, late: Mask) -> None:
        traffic = self.traffic
        traffic.messages_sent += int(sent.sum())
        traffic.messages_lost += int((sent & lost).sum())
        traffic.numbers_sent += int(sent[self._route].sum())
        traffic.numbers_lost += int((sent & lost)[self._route].sum())
        faults = np.column_stack([self._routes, np.where(lost, LOST, LATE)])[sent & (lost | late)]
        traffic.faults = np.concatenate([traffic.faults, faults])
