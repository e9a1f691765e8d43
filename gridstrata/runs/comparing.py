"""Run several schemes or settings on one network."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..engine.driver.options import Options
from ..engine.hierarchy.hierarchy import Hierarchy
from ..network.errors import InputError
from .comparison import Comparison
from .run import Run
from .solving import partition, solve


def compare(
    subject: Any,
    settings: Iterable[str | Mapping[str, Any]] = ("central", "decentralized", "hierarchical"),
    *,
    progress: bool = True,
    **common: Any,
) -> Comparison:
    """Solve a hierarchy once for each setting, one run at a time, or compare a list of runs that exist.

    A setting is a scheme's name or a dict of options; `common` options apply to all. Gaps are measured against
    a central run among them.
    """
    if isinstance(subject, list | tuple):
        if not all(isinstance(run, Run) for run in subject):
            raise InputError("A list to compare must hold runs.")
        return Comparison(list(subject))

    wanted = [{**common, **({"scheme": setting} if isinstance(setting, str) else setting)} for setting in settings]
    for options in wanted:
        Options.given(**options)
    hierarchy = subject if isinstance(subject, Hierarchy) else partition(subject)
    return Comparison([solve(hierarchy, progress=progress, **options) for options in wanted])
