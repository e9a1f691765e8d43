"""What a browser tab had, kept for a while so that a reload brings it back.

A tab is known by a random token that only it holds. It is in no address, so a link gives nobody another's uploads.
"""

import time
from dataclasses import dataclass

from ...runs.run import Run
from .rank_queue import KEPT_SECONDS, Ticket
from .session import Origin

MOST_TABS = 200


@dataclass(frozen=True, eq=False)
class Kept:
    address: str
    shown: Origin
    options: dict[str, object]
    runs: dict[Run, Origin | None]
    compared: list[Run]
    run: Run | None
    ticket: Ticket | None
    page: str


_tabs: dict[str, tuple[float, Kept]] = {}


def keep(token: str, kept: Kept) -> None:
    """Call this now and then for as long as the tab is open."""
    _tabs.pop(token, None)
    _tabs[token] = time.monotonic(), kept
    forget_old()


def take(token: str, address: str) -> Kept | None:
    kept = _tabs.pop(token, (0, None))[1]
    return kept if kept is not None and kept.address == address else None


def forget_old() -> None:
    for token, (seen, _) in list(_tabs.items()):
        if time.monotonic() - seen > KEPT_SECONDS or len(_tabs) > MOST_TABS:
            del _tabs[token]
