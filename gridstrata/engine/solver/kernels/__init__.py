"""The inner loops, compiled by numba. Each module is loaded when it is first used, as numba is slow to import."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import dense, entries, flows, ldl, limits, taps

__all__ = ["dense", "entries", "flows", "ldl", "limits", "taps"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")


def load() -> None:
    """The first time after an install, this compiles them. Few runs need those for taps."""
    for name in __all__:
        if name != "taps":
            __getattr__(name)
