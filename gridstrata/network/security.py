"""Which outages a dispatch must survive, and what may change after one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .errors import InputError

KINDS = ("branch", "generator")
RATINGS = ("B", "C")


class Outage(NamedTuple):
    element: str  # one of KINDS
    number: int  # its row, from 1

    def __str__(self) -> str:
        return f"{self.element} {self.number}"


@dataclass(frozen=True)
class Security:
    listed: tuple[Outage, ...]  # The number 0 stands for all of its kind, those that are added later too.
    response: float  # the share of its range by which a generator may move
    emergency: float | str  # the factor on the ratings, or one of RATINGS
    shortage_price: float | None  # in $/MWh

    def tables(self) -> dict[str, Floats]:
        """The ratings B and C are -1 and -2, and no price is 0."""
        emergency = -1 - RATINGS.index(self.emergency) if isinstance(self.emergency, str) else self.emergency
        return {
            "outage_list": np.array([(KINDS.index(each.element), each.number) for each in self.listed], dtype=float),
            "outage_policy": np.array([[self.response, emergency, self.shortage_price or 0]], dtype=float),
        }

    @classmethod
    def from_tables(cls, listed: Floats, policy: Floats) -> Security | None:
        if not len(listed):
            return None
        response, emergency, price = policy[0, :3].tolist() if len(policy) else (0.0, 1.0, 0.0)
        kinds, numbers = listed[:, :2].T
        fits = np.isfinite([response, emergency, price, *numbers]).all() and min(response, price, *numbers) >= 0
        if not (fits and (emergency > 0 or emergency in (-1, -2)) and np.isin(kinds, (0, 1)).all()):
            raise InputError("outage_list or outage_policy holds a value that is out of range.")
        outages = dict.fromkeys(Outage(KINDS[int(kind)], int(number)) for kind, number in listed[:, :2])
        return cls(
            tuple(outages), response, emergency if emergency > 0 else RATINGS[int(-1 - emergency)], price or None
        )
