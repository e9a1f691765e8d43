"""The link between a served page and its browser, where Panel's public interface does not reach."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import panel as pn
from panel.io import document as sending

GONE_AFTER_SECONDS = 2.0


def served_document() -> Any:
    document = pn.state.curdoc
    return document if document is not None and document.session_context is not None else None


def send_at_once(document: Any) -> None:
    """A message goes out in several small pieces, which TCP would hold back for longer than a frame lasts."""
    for connection in getattr(document.session_context.session, "_subscribed_connections", ()):
        if hasattr(connection._socket, "set_nodelay"):
            connection._socket.set_nodelay(True)


@cache
def send_all_that_is_queued() -> None:
    """Panel 1.9 marks its queue as empty when a write ends, even if more was queued during the write.

    That would wait for the next change, and after a run's last step there is none: the page would say "Running".
    """
    if not all(hasattr(sending, name) for name in ("_dispatch_msgs", "_WRITE_MSGS", "_WRITE_BLOCK")):
        return
    dispatch = sending._dispatch_msgs

    async def mark_and_dispatch(doc: Any) -> None:
        if doc in sending._WRITE_MSGS:
            sending._WRITE_BLOCK[doc] = True
        await dispatch(doc)

    sending._dispatch_msgs = mark_and_dispatch


def tab_closed(document: Any) -> Callable[[], bool]:
    """Panel says late that a session has ended, so its connections are counted instead."""
    seen = time.monotonic()

    def is_closed() -> bool:
        nonlocal seen
        if document is None:
            return False
        session = getattr(document.session_context, "session", None)
        if session is not None and session.connection_count > 0:
            seen = time.monotonic()
        return time.monotonic() - seen > GONE_AFTER_SECONDS

    return is_closed
