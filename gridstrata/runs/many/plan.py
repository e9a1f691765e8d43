"""The runs that a study asks for: every combination of its cases and its axes."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from ...engine.driver.options import DEFAULTS, OPTIONS, Options, as_text
from ...engine.driver.scheme import Scheme
from ...engine.hierarchy.hierarchy import Hierarchy
from ...engine.schemes.registry import find
from ...network.errors import InputError
from ...network.fields import at_most
from ..loading import load
from ..record.setup import fingerprint
from ..solving import partition
from .identity import own_version, scheme_digest

# The keywords of `partition`. The option `seed` is that of the faults, so the partitions' own has another name.
SPLIT = ("partitions", "subpartitions", "by", "levels", "spans", "partition_seed")
MOST_RUNS = 1_000_000


@dataclass(frozen=True, eq=False)
class Planned:
    """One run. If its settings do not go together, it has a refusal in place of a hierarchy or of options."""

    key: str
    settings: dict[str, Any]
    hierarchy: Hierarchy | None = None
    options: Options | None = None
    refusal: str = ""
    problem: str = field(default="")  # the key of its reference optimum


def plan(cases: Any, axes: dict[str, Any]) -> list[Planned]:
    values = {name: _values(name, given) for name, given in axes.items()}
    schemes = [find(each) for each in values.pop("scheme", [DEFAULTS["scheme"]])]
    known = {*SPLIT, *OPTIONS, *(name for scheme in schemes for name in scheme.parameters)}
    for name in values.keys() - known:
        raise InputError(f"There is no setting {name!r}; choose from {', '.join(sorted(known))}.")
    named = (
        cases.items()
        if isinstance(cases, Mapping) and "bus" not in cases
        else [("", each) for each in _values("cases", cases)]
    )
    if len(named) * len(schemes) * math.prod(map(len, values.values())) > MOST_RUNS:
        raise InputError(f"A study has at most {MOST_RUNS:,} runs.")

    planned, digests, labels = dict[str, Planned](), {scheme: scheme_digest(scheme) for scheme in schemes}, list[str]()
    for label, case in named:
        subject = case if isinstance(case, Hierarchy) else load(case)
        system = subject.network if isinstance(subject, Hierarchy) else subject
        label, data = str(label or system.name), fingerprint(system)
        labels.append(label)
        label += f" ({labels.count(label)})" * (labels.count(label) > 1)
        split = cache(partial(_split, subject, values))
        for scheme, places in itertools.product(
            schemes, itertools.product(*(range(len(each)) for each in values.values()))
        ):
            place = dict(zip(values, places, strict=True))
            # A parameter of another scheme is no axis for this one.
            own = {name: values[name][at] for name, at in place.items() if name in OPTIONS or name in scheme.parameters}
            of_split = tuple((name, at) for name, at in place.items() if name in SPLIT)
            settings = {"case": label} | {name: _plain(values[name][at]) for name, at in of_split}
            each = _planned(settings, partial(split, of_split), scheme, own, data, digests[scheme])
            planned.setdefault(each.key + json.dumps(each.settings), each)
    return list(planned.values())


def _planned(
    settings: dict[str, Any], split: Any, scheme: Scheme, own: dict[str, Any], data: str, code: str
) -> Planned:
    try:
        hierarchy, options = split(), scheme.options(**own)
    except InputError as error:
        settings = settings | {"scheme": scheme.name} | {name: _plain(value) for name, value in own.items()}
        return Planned(_key(data, code, settings, str(error)), settings, refusal=str(error))
    groups = hierarchy.partition_of, hierarchy.subpartition_of, *hierarchy.coarser_of
    keywords = {name: _plain(value) for name, value in options.keywords().items()}
    key = _key(
        data,
        code,
        [hashlib.sha256(each.astype(np.int64).tobytes()).hexdigest() for each in groups],
        hierarchy.spans,
        keywords,
    )
    shape = {name: getattr(hierarchy, name) for name in ("partitions", "subpartitions", "levels", "spans")}
    problem = _key(data, options.formulation, options.slack_price)
    return Planned(key, settings | shape | keywords, hierarchy, options, problem=problem)


def _split(subject: Any, values: dict[str, list[Any]], places: tuple[tuple[str, int], ...]) -> Hierarchy:
    given = {name.removeprefix("partition_"): values[name][at] for name, at in places}
    return (
        subject
        if isinstance(subject, Hierarchy) and not given
        else partition(getattr(subject, "network", subject), **given)
    )


def _values(name: str, given: Any) -> list[Any]:
    is_axis = isinstance(given, list | tuple | range) or (isinstance(given, np.ndarray) and given.ndim > 0)
    values = at_most(given if is_axis else [given], MOST_RUNS, f"values of {name}")
    if not values:
        raise InputError(f"The list of {name} is empty.")
    return [each.item() if isinstance(each, np.generic) else each for each in values]


def _plain(value: Any) -> Any:
    """As JSON and a table can hold it."""
    if isinstance(value, Mapping):
        return as_text(value) if all(isinstance(each, tuple | list) for each in value.values()) else "table"
    return value if isinstance(value, int | float | str | None) else str(value)[:200]


def _key(*facts: Any) -> str:
    return hashlib.sha256(json.dumps([own_version(), *facts], sort_keys=True).encode()).hexdigest()[:24]
