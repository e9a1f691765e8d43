"""Partition a power network and watch hierarchical ADMM solve its AC optimal power flow.

The names in `__all__` are the public interface; the subpackages are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .collector import uncollected

if TYPE_CHECKING:
    from .app.explorer import Explorer
    from .app.opening import explore
    from .engine.driver.first_order.agents import Agents
    from .engine.driver.frames import Frame
    from .engine.driver.scheme import Scheme
    from .engine.hierarchy.hierarchy import Hierarchy
    from .engine.schemes.registry import scheme
    from .exports.formats import export
    from .models.model import Model
    from .network.errors import InputError
    from .network.network import Network
    from .runs.bounds import Bound, lower_bound
    from .runs.comparison import Comparison
    from .runs.loading import load
    from .runs.many.outages import outages
    from .runs.many.study import Study, study
    from .runs.pyomo_interface import from_pyomo, to_pyomo
    from .runs.run import Run
    from .runs.solving import compare, open_run, partition, solve, start
    from .views.plots.plotting import plot

__all__ = [
    "Agents",
    "Bound",
    "Comparison",
    "Explorer",
    "Frame",
    "Hierarchy",
    "InputError",
    "Model",
    "Network",
    "Run",
    "Scheme",
    "Study",
    "compare",
    "explore",
    "export",
    "from_pyomo",
    "load",
    "lower_bound",
    "open_run",
    "outages",
    "partition",
    "plot",
    "scheme",
    "solve",
    "start",
    "study",
    "to_pyomo",
]

# Each name is imported on first use: every MPI rank imports this package, and must not pay for Panel.
_HOMES = {
    "app.explorer": ("Explorer",),
    "app.opening": ("explore",),
    "views.plots.plotting": ("plot",),
    "runs.bounds": ("Bound", "lower_bound"),
    "runs.many.outages": ("outages",),
    "runs.many.study": ("Study", "study"),
    "runs.comparison": ("Comparison",),
    "engine.driver.first_order.agents": ("Agents",),
    "engine.driver.scheme": ("Scheme",),
    "engine.schemes.registry": ("scheme",),
    "engine.hierarchy.hierarchy": ("Hierarchy",),
    "engine.driver.frames": ("Frame",),
    "runs.run": ("Run",),
    "exports.formats": ("export",),
    "runs.loading": ("load",),
    "runs.pyomo_interface": ("from_pyomo", "to_pyomo"),
    "network.errors": ("InputError",),
    "models.model": ("Model",),
    "network.network": ("Network",),
    "runs.solving": ("compare", "open_run", "partition", "solve", "start"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            with uncollected():
                return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
