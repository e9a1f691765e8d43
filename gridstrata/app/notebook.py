"""Hold a notebook output's updates until the browser has drawn it.

Until its channel opens, Panel retries each update on a timer of its own, which mixes up their order. From then until
the output is drawn, the browser drops them. Either would leave an explorer saying "Working" for ever.
"""

from typing import Any

from panel.custom import JSComponent
from tornado.ioloop import IOLoop

from .look import asset

PATIENCE_SECONDS = 20.0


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
    """An unseen part of a layout. It acts on each output in which that layout is shown."""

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
