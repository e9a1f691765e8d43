"""Add entries to a record."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from ...engine.agents.checks import AFTERMATH_ARRAYS, Aftermath
from ...engine.driver.frames import (
    FRAME_ARRAYS,
    FRAME_FACTS,
    ITERATE_ARRAYS,
    OUTAGE_ARRAYS,
    Frame,
    Iterate,
    Multipliers,
)
from ...engine.driver.options import Options
from ...engine.driver.verdict import Ending
from . import archive


class RecordWriter:
    """The driver's observer. It writes at the end of the last whole entry, over whatever a crash left after it."""

    def __init__(
        self,
        file: IO[bytes],
        end: int,
        report: Callable[[str], None] = lambda activity: None,
        orders: Callable[[], list[int]] = list,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._file, self._end, self._report, self._orders, self._clock = file, end, report, orders, clock

    def add_leg(self, options: Options) -> None:
        self._append("leg", options.stored())

    def amend(self, options: Options) -> None:
        self._append("amendment", options.stored())

    def add_libraries(self, libraries: dict[str, str]) -> None:
        self._append("engine", libraries)

    def add_frame(self, frame: Frame, iterate: Iterate | None) -> None:
        arrays = {} if iterate is None else _arrays_of(iterate)
        facts = _pick(frame, FRAME_FACTS) | ({"logged": frame.logged} if frame.logged else {})
        arrays |= _pick(frame, OUTAGE_ARRAYS) if len(frame.outages) else {}
        self._append("frame", facts, _pick(frame, FRAME_ARRAYS) | arrays)

    def add_iterate(self, iterate: Iterate) -> None:
        self._append("solution", {}, _arrays_of(iterate))

    def add_multipliers(self, multipliers: Multipliers) -> None:
        self._append("multipliers", {}, vars(multipliers))

    def add_aftermaths(self, states: list[Aftermath], breaches: list[float]) -> None:
        """Each kind of array has those of all the states end to end."""
        arrays = {name: np.concatenate([getattr(each, name) for each in states]) for name in AFTERMATH_ARRAYS}
        lengths = np.array([[len(getattr(each, name)) for name in AFTERMATH_ARRAYS] for each in states])
        known = {"contingencies": np.array([each.contingency for each in states]), "breaches": np.array(breaches)}
        self._append("outages", {}, arrays | known | {"lengths": lengths})

    def add_plain_optimum(self) -> None:
        self._append("plain", {})

    def add_losses(self, losses: list[dict[str, Any]]) -> None:
        self._append("losses", {"each": losses})

    def add_ending(self, ending: Ending) -> None:
        self._append("ending", asdict(ending))

    def report(self, activity: str) -> None:
        self._report(activity)

    def orders(self) -> list[int]:
        return self._orders()

    def clock(self) -> float:
        return self._clock()

    def _append(self, kind: str, facts: dict[str, Any], arrays: dict[str, Any] | None = None) -> None:
        content = archive.encode(kind, self._end, facts, arrays)
        archive.append(self._file, self._end, content)
        self._end += len(content)


def _arrays_of(iterate: Iterate) -> dict[str, Any]:
    """The solution and its prices need every digit: a run resumes from them, and the validator checks them."""
    rough = {name: values.astype(np.float32) for name, values in _pick(iterate, ITERATE_ARRAYS).items()}
    return rough | _pick(iterate, ("x", "nodal_prices"))


def _pick(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}
