"""Run several schemes or settings on one network."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..engine.driver.scheme import Scheme
from ..engine.hierarchy.hierarchy import Hierarchy
from ..engine.schemes.registry import options_for
from ..network.errors import InputError
from .comparison import Comparison
from .solving import as_run, partition, solve

Setting = str | Scheme | Mapping[str, Any]


def compare(
    subject: Any,
    settings: Setting | Iterable[Setting] = ("central", "decentralized", "hierarchical"),
    *,
    progress: bool = True,
    **common: Any,
) -> Comparison:
    """Solve a hierarchy once for each setting, one run at a time, or compare runs that exist.

    Args:
        subject: A hierarchy or anything that `load` takes; or a list of runs or their records, on one network or on
            a network before and after changes.
        settings: Each is a scheme, its name, or a dict of options. Gaps are measured against a central run among them.
        progress: Whether to show a bar for each run.
        **common: Options for all the runs.

    Example:
        ```python
        gs.compare("teaching", ["central", "hierarchical", {"scheme": "robust", "loss": 0.2}]).table
        ```
    """
    if isinstance(subject, list | tuple):
        return Comparison([as_run(each) for each in subject])

    several = settings if isinstance(settings, Iterable) and not isinstance(settings, str | Mapping) else [settings]
    wanted = [{**common, **(each if isinstance(each, Mapping) else {"scheme": each})} for each in several]
    if not wanted:
        raise InputError("There are no settings to compare.")
    for options in wanted:
        options_for(**{name: value for name, value in options.items() if name != "start_from"})
    hierarchy = subject if isinstance(subject, Hierarchy) or "start_from" in common else partition(subject)
    return Comparison([solve(hierarchy, progress=progress, **options) for options in wanted])
