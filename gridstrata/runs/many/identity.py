"""A digest of what a scheme does, so that a study never answers a changed scheme from old rows."""

import hashlib
import inspect
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

from ...engine.driver.scheme import Scheme

INSTALLED = tuple({sys.prefix, sys.base_prefix})


def scheme_digest(scheme: Scheme) -> str:
    """Of its function and all that this names, but not of the rest of its file, which may hold the study itself."""
    facts = scheme.share, scheme.start, scheme.stops_itself, _described(scheme.function, set())
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _described(value: Any, seen: set[int]) -> Any:
    """Installed libraries count by their names alone."""
    value = value.function if isinstance(value, Scheme) else value
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, [_described(each, seen) for each in value.co_consts]
    if isinstance(value, list | tuple | dict):
        return [_described(each, seen) for each in (value.items() if isinstance(value, dict) else value)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if not (inspect.isfunction(value) or inspect.ismodule(value) or inspect.isclass(value)):
        return repr(value) if isinstance(value, int | float | str | bytes | None) else _pickled(value)

    module = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
    file = value.__code__.co_filename if inspect.isfunction(value) else getattr(module, "__file__", None) or ""
    is_library = file.startswith(INSTALLED) or (module is not None and module.__name__ in sys.stdlib_module_names)
    if id(value) in seen or is_library:
        return value.__name__
    seen.add(id(value))
    if inspect.ismodule(value):
        return Path(file).read_bytes() if file else value.__name__
    if inspect.isclass(value):
        return value.__name__, [_described(each, seen) for each in vars(value).values() if inspect.isfunction(each)]
    named = {name: value.__globals__[name] for name in sorted(_names(value.__code__)) if name in value.__globals__}
    held = [cell.cell_contents for cell in value.__closure__ or ()]
    return _described([value.__code__, value.__defaults__, value.__kwdefaults__, named, held], seen)


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, types.CodeType)))


def _pickled(value: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:  # Such a scheme cannot be sent to an engine either, and its run says so.
        return type(value).__name__
