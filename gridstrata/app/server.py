"""Serve the explorer, on this machine only unless asked otherwise."""

import asyncio
import copy
import errno
import gc
import logging
import socket
import sys
import threading
import time
import traceback
import webbrowser
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from bokeh.application.handlers import Handler
from bokeh.settings import settings
from panel.io.application import build_applications
from tornado.websocket import WebSocketClosedError

from ..network.errors import InputError
from ..runs.many.queue import QUEUE
from ..runs.run import Run
from ..views.raster import datashader, warm_up
from .explorer import Explorer
from .feed import holoviews
from .panel_patches import remember_defaults, send_arrays_inline

USUAL_PORT = 5006
CALM_SECONDS, LONGEST_TURN_SECONDS = 0.02, 1.0
LOOPBACK = ("localhost", "127.0.0.1")


class _Door(Handler):
    """Building a page holds up the server. When a class arrives, the pages that are open are seen to before each."""

    def __init__(self) -> None:
        super().__init__()
        self._one_at_a_time = asyncio.Lock()

    async def on_session_created(self, session_context: Any) -> None:
        async with self._one_at_a_time:
            # The page before this one is built as soon as the lock is free.
            await asyncio.sleep(0.001)
            began, calm_turns = time.monotonic(), 0
            while calm_turns < 5 and (now := time.monotonic()) < began + LONGEST_TURN_SECONDS:
                await asyncio.sleep(0.002)
                calm_turns = calm_turns + 1 if time.monotonic() - now < CALM_SECONDS else 0

    def modify_document(self, doc: Any) -> None:
        pass


def serve(subject: Any, address: str, port: int | None, origins: list[str], max_ranks: int | None, show: bool) -> None:
    datashader()
    holoviews()
    threading.Thread(target=_get_ready, daemon=True).start()
    for name in ("asyncio", "tornado.application"):
        logging.getLogger(name).addFilter(_is_news)
    logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)
    # Bokeh would walk through each new page to warn its author, and Python scan its many new objects again and again.
    settings.perform_document_validation = False
    gc.set_threshold(20_000)
    send_arrays_inline()
    remember_defaults()
    QUEUE.capacity = max_ranks or QUEUE.capacity
    port = _free_port(address, port)

    def page() -> Any:
        return Explorer(_own(subject) if isinstance(subject, Run) else subject).__panel__()

    hosts = [*LOOPBACK, *([] if address in LOOPBACK else [address, socket.gethostname()])]
    allowed = [f"{host.lower()}:{port}" for host in hosts if ":" not in host]
    allowed += [name for origin in origins for name in allowed_hosts(origin, port)]
    applications = build_applications(page, title="gridstrata")
    applications["/"].add(_Door())
    server = pn.serve(
        applications,
        address=address,
        port=port,
        websocket_origin=allowed,
        show=False,
        start=False,
        verbose=False,
        # When a class arrives at once, a page can wait for its socket for longer than Bokeh would keep it.
        unused_session_lifetime_milliseconds=60_000,
    )
    server.start()

    url = f"http://{'localhost' if address in (*LOOPBACK, '0.0.0.0') else address}:{port}/"
    print(f"gridstrata is at {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
    if show:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop(wait=False)


def allowed_hosts(origin: str, port: int) -> list[str]:
    """Bokeh takes a host in lower case with a port, and counts a browser's origin without one as port 80."""
    try:
        parts = urlsplit(origin if "//" in origin else f"//{origin}")
        host, given = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host or ":" in host:
        raise InputError(f"--allow-origin needs a host name or an address such as https://example.org, not {origin!r}.")
    return [host, f"{host}:{given or port}"] if given in (None, 443) else [f"{host}:{given}"]


def _own(run: Run) -> Run:
    """Each visitor reads a run through an object of their own, which follows its file for as long as that is there."""
    run.refreshed()
    record = copy.copy(run.record)
    record.file.path = run.record.file.path
    return Run(record)


def _is_news(record: logging.LogRecord) -> bool:
    """That a tab was closed while something was being sent to it is not. If that was a ping, Bokeh drops it twice."""
    _, error, trace = record.exc_info or (None, None, None)
    is_closing = any(frame.f_code.co_name == "on_close" for frame, _ in traceback.walk_tb(trace))
    return not (isinstance(error, WebSocketClosedError) or (isinstance(error, AssertionError) and is_closing))


def _get_ready() -> None:
    warm_up()
    # The libraries' many objects are here to stay; scanning them in each collection makes the page stutter.
    gc.freeze()


def _free_port(address: str, wanted: int | None) -> int:
    for port in [USUAL_PORT, 0] if wanted is None else [wanted]:
        try:
            with socket.create_server(
                (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
            ) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            problem = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
    raise InputError(f"Cannot listen on {address}, port {port}: {problem}.")
