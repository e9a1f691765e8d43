"""Every use of Panel's and Bokeh's private names.

tests/test_panel_patches.py has a test for each, and pyproject.toml holds both libraries below their next release.
"""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import panel as pn
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.serialization import Buffer, Serializer
from bokeh.core.types import ID
from bokeh.models import InlineStyleSheet
from bokeh.models.ui.ui_element import UIElement
from panel.custom import JSComponent
from panel.io import document as sending
from panel.io.notebook import patch_inline_stylesheets
from tornado.ioloop import IOLoop

from .assets import asset

GONE_AFTER_SECONDS = 2.0
PATIENCE_SECONDS = 20.0
QUEUE_SECONDS = 0.02


def is_extension_loaded() -> bool:
    return bool(pn.extension._loaded)


def served_document() -> Any:
    document = pn.state.curdoc
    return document if document is not None and document.session_context is not None else None


def send_at_once(document: Any) -> None:
    """A message goes out in several small pieces, which TCP would hold back for longer than a frame lasts."""
    for connection in document.session_context.session._subscribed_connections:
        # A socket of another server than Tornado's has no such setting.
        if hasattr(connection._socket, "set_nodelay"):
            connection._socket.set_nodelay(True)


def send_all_that_is_queued(document: Any) -> None:
    """Panel 1.9 marks its queue as empty when a write ends, even if more was queued during the write.

    That would wait for the next change, and after a run's last step there is none: the page would say "Running".
    So this looks at the document's own queue a moment after each change.
    """
    is_due = False

    def look() -> None:
        nonlocal is_due
        is_due = document in sending._WRITE_MSGS or document in sending._WRITE_BLOCK
        if is_due and document not in sending._WRITE_BLOCK:
            sending._WRITE_BLOCK[document] = True
            sending._dispatch_write_task(document, sending._dispatch_msgs, document)
        if is_due and document.session_context is not None:
            loop.call_later(QUEUE_SECONDS, look)

    def changed(*_: Any) -> None:
        nonlocal is_due
        if not is_due:
            is_due = True
            loop.call_later(QUEUE_SECONDS, look)

    loop, trigger = IOLoop.current(), document.callbacks.trigger_on_change

    def trigger_and_look(event: Any) -> None:
        changed()
        trigger(event)

    document.callbacks.trigger_on_change = trigger_and_look


def send_arrays_inline() -> None:
    """Bokeh sends each array as two more pieces of a message: hundreds for a new map, with 2 MB of picture.

    Inline, as in a saved page, they are compressed. This holds for the whole process, so only our own server does it.
    """

    def encode(self: Serializer, data: Any) -> Any:
        return {"type": "bytes", "data": Buffer(ID(""), data).to_base64()}

    Serializer._encode_bytes = encode  # type: ignore[method-assign, assignment]


@cache
def remember_defaults() -> None:
    """Bokeh works out a property's default anew each time that it is read, which is a third of building a page.

    This holds for the whole process, so only our own server does it.
    """
    work_out, known = PropertyDescriptor._get_default, dict[tuple[type, str], Any]()
    is_unstable, unstable = PropertyDescriptor.has_unstable_default, dict[tuple[type, str], bool]()

    def default(self: Any, obj: Any) -> Any:
        key = type(obj), self.name
        if (themed := obj.themed_values()) and self.name in themed:
            return work_out(self, obj)
        if key in known:
            return known[key]
        value = work_out(self, obj)
        # A list, say, is made for each model, which keeps it.
        if self.name not in obj._unstable_default_values:
            known[key] = value
        return value

    def has_unstable_default(self: Any, obj: Any) -> bool:
        if (key := (type(obj), self.name)) not in unstable:
            unstable[key] = is_unstable(self, obj)
        return unstable[key]

    PropertyDescriptor._get_default = default  # type: ignore[method-assign]
    PropertyDescriptor.has_unstable_default = has_unstable_default  # type: ignore[method-assign]
    # Bokeh's own raises and catches an error for each model that has no theme.
    HasProps.themed_values = lambda self: self.__dict__.get("__themed_values__")  # type: ignore[method-assign]


def inline_styles_early(layout: Any) -> None:
    """For a notebook, Panel inlines each model's stylesheets once it is in a document, and each time walks them all.

    It would also send each model a copy of its own, which is most of the output.
    """

    def inline(_: Any, root: Any) -> None:
        if root.document is None and pn.config.inline and is_extension_loaded():
            shared = cache(lambda css: InlineStyleSheet(css=css))
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)
                sheets = (each.css if type(each) is InlineStyleSheet else each for each in model.stylesheets)
                model.stylesheets = [shared(each) if isinstance(each, str) else each for each in sheets]

    layout._hooks.append(inline)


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


class Note(pn.pane.HTML):
    def _update(self, ref: str, model: Any) -> None:
        """Only the words. Panel would send the stylesheets again too, and in a notebook fetch its own online."""
        model.text = self._transform_object(self.object)["object"]


class LocalLayout(JSComponent):
    """An unseen part of the explorer, which keeps a change in one view from laying out all the others.

    It also holds the server's messages while new views are being built.
    """

    _esm = asset("local_layout.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)


class _Outbox:
    """Takes the place of a channel's connection, and keeps what is sent."""

    def __init__(self, channel: Any) -> None:
        self._channel = channel
        self._kept: list[tuple[Any, dict[str, Any]]] = []
        channel._comm, channel.init = self, self._opened

    def _opened(self) -> None:
        """A layout inside a closed card may never be drawn, and the rest of its output must not wait for ever."""
        IOLoop.current().call_later(PATIENCE_SECONDS, self.deliver)

    def send(self, data: Any, **more: Any) -> None:
        self._kept.append((data, more))

    def close(self) -> None:
        self._kept.clear()

    def deliver(self) -> None:
        if self._channel._comm is self:
            del self._channel.init
            self._channel.init()
            for data, more in self._kept:
                self._channel.send(data, **more)
            self._kept.clear()


class HoldUntilDrawn(JSComponent):
    """An unseen part of a layout, which holds each of its notebook outputs' updates until that output is drawn.

    Until its channel opens, Panel retries each update on a timer of its own, which mixes up their order. From then
    until the output is drawn, the browser drops them. Either would leave an explorer saying "Working" for ever.
    """

    _esm = asset("drawn.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._outboxes: dict[str, _Outbox] = {}

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        model = super()._get_model(doc, root, parent, comm)
        # A layout that joins an output later finds its channel open, or already held.
        if comm is not None and comm._comm is None:
            self._outboxes[model.id] = _Outbox(comm)
        return model

    def _handle_msg(self, data: Any) -> None:
        if (outbox := self._outboxes.pop(data, None)) is not None:
            outbox.deliver()
