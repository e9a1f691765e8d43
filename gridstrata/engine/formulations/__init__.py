"""The formulations of optimal power flow. Each file here is one, under its own name, and sets `FORMULATION`."""

import pkgutil


def formulation_names() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg)
