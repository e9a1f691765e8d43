"""Which Ipopt is used: cyipopt's where it is installed, and otherwise the one in CasADi's wheel."""

import importlib
import importlib.util
import os
from functools import cache
from typing import Any

from ...network.errors import InputError

SOLVER_VARIABLE = "GRIDSTRATA_SOLVER"
MODULES = {"cyipopt": "cyipopt", "casadi": f"{__package__}.casadi_ipopt"}


def chosen_solver() -> str:
    """Decided without loading either."""
    has_cyipopt = importlib.util.find_spec("cyipopt") is not None
    name = os.environ.get(SOLVER_VARIABLE) or ("cyipopt" if has_cyipopt else "casadi")
    if name not in MODULES:
        raise InputError(f"{SOLVER_VARIABLE} must be cyipopt or casadi, not {name!r}.")
    if name == "cyipopt" and not has_cyipopt:
        raise InputError(f"{SOLVER_VARIABLE} asks for cyipopt, which is not installed. See docs/install.md.")
    return name


@cache
def binding() -> Any:
    """A module with cyipopt's `Problem`, `IPOPT_VERSION` and `__version__`."""
    return importlib.import_module(MODULES[chosen_solver()])


def solver_description() -> str:
    module = binding()
    return f"Ipopt {'.'.join(map(str, module.IPOPT_VERSION))} through {chosen_solver()} {module.__version__}"
