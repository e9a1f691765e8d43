"""Partition a power network and watch hierarchical ADMM solve its AC optimal power flow.

The names in `__all__` are the public interface; the subpackages are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .app.explorer import Explorer, explore
    from .comparing import compare
    from .engine.comparison import Comparison
    from .engine.hierarchy.hierarchy import Hierarchy
    from .engine.record.contents import Frame
    from .engine.run import Run
    from .exports.dispatch import export
    from .loading import load
    from .modelling import from_pyomo, to_pyomo
    from .network.errors import InputError
    from .network.model import Model
    from .network.network import Network
    from .solving import open_run, partition, solve, start

__all__ = [
    "Comparison",
    "Explorer",
    "Frame",
    "Hierarchy",
    "InputError",
    "Model",
    "Network",
    "Run",
    "compare",
    "explore",
    "export",
    "from_pyomo",
    "load",
    "open_run",
    "partition",
    "solve",
    "start",
    "to_pyomo",
]

# Each name is imported on first use: every MPI rank imports this package, and must not pay for Panel.
_HOMES = {
    "app.explorer": ("Explorer", "explore"),
    "comparing": ("compare",),
    "engine.comparison": ("Comparison",),
    "engine.hierarchy.hierarchy": ("Hierarchy",),
    "engine.record.contents": ("Frame",),
    "engine.run": ("Run",),
    "exports.dispatch": ("export",),
    "loading": ("load",),
    "modelling": ("from_pyomo", "to_pyomo"),
    "network.errors": ("InputError",),
    "network.model": ("Model",),
    "network.network": ("Network",),
    "solving": ("open_run", "partition", "solve", "start"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
