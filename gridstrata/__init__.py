"""Partition a power network and watch hierarchical ADMM solve its AC optimal power flow.

The names in `__all__` are the public interface; the subpackages are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .collector import uncollected

if TYPE_CHECKING:
    from .app.explorer import Explorer as Explorer
    from .app.opening import explore as explore
    from .engine.driver.first_order.agents import Agents as Agents
    from .engine.driver.frames import Frame as Frame
    from .engine.driver.scheme import Scheme as Scheme
    from .engine.hierarchy.hierarchy import Hierarchy as Hierarchy
    from .engine.schemes.registry import scheme as scheme
    from .exports.formats import export as export
    from .models.model import Model as Model
    from .network.errors import InputError as InputError
    from .network.network import Network as Network
    from .runs.bounds import Bound as Bound
    from .runs.bounds import lower_bound as lower_bound
    from .runs.comparison import Comparison as Comparison
    from .runs.loading import load as load
    from .runs.many.outages import outages as outages
    from .runs.many.study import Study as Study
    from .runs.many.study import study as study
    from .runs.power_flow import power_flow as power_flow
    from .runs.pyomo_interface import from_pyomo as from_pyomo
    from .runs.pyomo_interface import to_pyomo as to_pyomo
    from .runs.run import Run as Run
    from .runs.solving import compare as compare
    from .runs.solving import open_run as open_run
    from .runs.solving import partition as partition
    from .runs.solving import solve as solve
    from .runs.solving import start as start
    from .views.plots.plotting import plot as plot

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
    "runs.power_flow": ("power_flow",),
    "runs.loading": ("load",),
    "runs.pyomo_interface": ("from_pyomo", "to_pyomo"),
    "network.errors": ("InputError",),
    "models.model": ("Model",),
    "network.network": ("Network",),
    "runs.solving": ("compare", "open_run", "partition", "solve", "start"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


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
