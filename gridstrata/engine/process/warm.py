"""Keep engines alive between runs: starting one takes longer than solving a small case."""

import os
import threading

from .launch import Engine
from .launcher import cores

IDLE_SECONDS = 300.0

Settings = tuple[tuple[str, str], ...]


class WarmEngines:
    def __init__(self, module: str) -> None:
        self.module = module
        self._forget()
        os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._idle: dict[Engine, tuple[Settings, threading.Timer]] = {}
        self._lock = threading.Lock()

    def take(self, ranks: int) -> Engine:
        """The smallest idle engine with this many ranks or more, or else a new one."""
        with self._lock:
            fitting = [
                engine
                for engine, (settings, _) in self._idle.items()
                if engine.ranks >= ranks and settings == _settings() and engine.is_alive
            ]
            if (engine := min(fitting, key=lambda each: each.ranks, default=None)) is not None:
                self._idle.pop(engine)[1].cancel()
        if engine is not None:
            if engine.answers():
                return engine
            engine.end()
        return Engine(self.module, ranks)

    def keep(self, engine: Engine) -> None:
        """The engine must have finished its request. Beyond one rank more than the cores, the oldest ones end."""
        timer = threading.Timer(IDLE_SECONDS, self.end, [engine])
        timer.daemon = True
        with self._lock:
            self._idle[engine] = _settings(), timer
            spare = list(self._idle)[:-1]
        timer.start()
        while spare and engine.ranks + sum(each.ranks for each in spare) > cores() + 1:
            self.end(spare.pop(0))

    def prepare(self, ranks: int) -> None:
        """Have an engine start while the caller does something else."""
        self.keep(self.take(ranks))

    def end(self, *engines: Engine) -> None:
        """End those that are still idle; by default all."""
        with self._lock:
            ending = {each: self._idle.pop(each) for each in engines or list(self._idle) if each in self._idle}
        for engine, (_, timer) in ending.items():
            timer.cancel()
            engine.end()


def _settings() -> Settings:
    return tuple(sorted(item for item in os.environ.items() if item[0].startswith("GRIDSTRATA_")))
