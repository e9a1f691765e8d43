"""Hold back Ctrl-C, SIGTERM and SIGHUP while code runs that cannot take an exception at any moment."""

import signal
import threading
from typing import Any, Self


class Interrupts:
    """Within the block, these signals only join `waiting`. Their own handlers get them when it ends."""

    def __init__(self) -> None:
        self.waiting: list[int] = []
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        self.waiting, self._handlers = [], {}
        # Python runs handlers in the main thread only, and a signal without one raises nothing.
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if callable(signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, lambda number, _: self.waiting.append(number))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        for number in self.waiting:
            signal.raise_signal(number)
