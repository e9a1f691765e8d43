"""What a browser tab had, kept for a while so that a reload brings it back.

A tab is known by a random token that only it holds. It is in no address, so a link gives nobody another's uploads.
"""

import time

from ...runs.many.queue import KEPT_SECONDS
from .workspace import Workspace

MOST_TABS = 200
_tabs: dict[str, tuple[float, Workspace]] = {}


def keep(token: str, workspace: Workspace) -> None:
    """Call this now and then for as long as the tab is open."""
    _tabs.pop(token, None)
    _tabs[token] = time.monotonic(), workspace
    forget_old()


def take(token: str) -> Workspace | None:
    workspace = _tabs.pop(token, (0, None))[1]
    return None if workspace is None else workspace.handed_over()


def forget_old() -> None:
    for token, (seen, _) in list(_tabs.items()):
        if time.monotonic() - seen > KEPT_SECONDS or len(_tabs) > MOST_TABS:
            del _tabs[token]
