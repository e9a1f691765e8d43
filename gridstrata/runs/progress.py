"""A progress bar on standard error, for a terminal or a notebook."""

import math
import sys
from typing import Self

from tqdm import tqdm

from ..engine.driver.first_order.steps import excesses
from ..engine.driver.verdict import Status
from ..network.errors import amount
from .record.record import Record


class Progress:
    """The number of steps is not known ahead, so the bar shows how far the run is towards its stopping rule."""

    def __init__(self, record: Record, visible: bool) -> None:
        self.record = record
        self.terms = record.terms
        self._worst = 0.0
        interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar = tqdm(
            total=100,
            desc=record.legs[-1].scheme,
            bar_format="{desc} |{bar:16}| {elapsed}{postfix}",
            disable=not visible,
            mininterval=0.2 if interactive else 5.0,
            miniters=0,
            ascii=None if interactive else True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, activity: str) -> None:
        self.record.refresh()
        words, share = [activity] if activity else [], 0.0
        if len(self.record.frames) > 1:
            frame, terms = self.record.frames[-1], self.terms
            has_cost = math.isfinite(frame.objective) and self.record.status is not Status.INFEASIBLE
            cost = f"{frame.objective:,.2f} {terms.cost_unit}, " if has_cost else ""
            imbalance = f"{amount(frame.worst_imbalance)} {terms.balance_unit}"
            words.insert(0, f"step {frame.step}, {cost}imbalance {imbalance}")

            left = math.log(max([1.0, *filter(math.isfinite, excesses(frame))]))
            self._worst = max(self._worst, left)
            share = 0.95 * (1 - left / self._worst) if self._worst else 0.0

        if self.record.status in (Status.SOLVED, Status.APPROXIMATE):
            share = 1.0
        self._bar.set_postfix_str(", ".join(words), refresh=False)
        self._bar.update(max(int(100 * share) - self._bar.n, 0))
