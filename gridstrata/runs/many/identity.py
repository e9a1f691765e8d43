"""Digests of the code behind a result, so that a study never answers changed code from old rows."""

import hashlib
import inspect
import site
import sys
import sysconfig
import types
from functools import cache, cached_property, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from ...engine.driver.scheme import Scheme

PACKAGE = Path(__file__).parents[2]
LIBRARY_FOLDERS = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
WRAPPERS = (Scheme, staticmethod, classmethod, property, cached_property, partial, types.MethodType)
# What Python adds to a class, some of it only once the class has been pickled.
CLASS_PLUMBING = ("__dict__", "__weakref__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl")


@cache
def own_version() -> str:
    """The version, with a digest of the source, since a checkout changes without its number changing."""
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(PACKAGE.rglob("*.py"))))
    return f"{metadata.version(PACKAGE.name)}+{digest.hexdigest()[:10]}"


def scheme_digest(scheme: Scheme) -> str:
    """Of its function and all that this names, but not of the rest of its file, which may hold the study itself."""
    facts = scheme.share, scheme.start, scheme.stops_itself, _Description(scheme).of(scheme.function)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


class _Description:
    """Installed libraries count by their names and versions. The scheme's own package is never taken for one."""

    def __init__(self, scheme: Scheme) -> None:
        self.seen, self.home = set[int](), (scheme.function.__module__ or "").partition(".")[0]

    def of(self, value: Any) -> Any:
        if isinstance(value, int | float | str | bytes | None):
            return repr(value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, self.of(value.co_consts)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, tuple):
            return [self.of(each) for each in value]
        if id(value) in self.seen:
            return getattr(value, "__name__", "")
        self.seen.add(id(value))
        if isinstance(value, list | dict):
            return self.of(tuple(value.items() if isinstance(value, dict) else value))
        for wrapped in ("function", "__func__", "fget", "func") if isinstance(value, WRAPPERS) else ():
            if hasattr(value, wrapped):
                return self.of((getattr(value, wrapped), getattr(value, "args", ()), getattr(value, "keywords", ())))
        if inspect.isfunction(value) or inspect.ismodule(value) or inspect.isclass(value):
            return self._library(value) or self._own(value)
        if self._library(type(value)):
            return _pickled(value), self.of(getattr(value, "__wrapped__", None))
        return self.of((type(value), getattr(value, "__dict__", None) or _pickled(value)))

    def _library(self, value: Any) -> str:
        module = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
        package, file = getattr(module, "__name__", "").partition(".")[0], Path(getattr(module, "__file__", None) or "")
        is_installed = package != self.home and any(map(file.is_relative_to, LIBRARY_FOLDERS))
        if not (is_installed or package == PACKAGE.name or (package in sys.stdlib_module_names and not file.name)):
            return ""
        return f"{package} {value.__name__} {getattr(sys.modules.get(package), '__version__', '')}"

    def _own(self, value: Any) -> Any:
        if inspect.ismodule(value):
            file = getattr(value, "__file__", None)
            used = tuple(each for each in vars(value).values() if inspect.ismodule(each) or callable(each))
            return Path(file).read_bytes() if file else value.__name__, self.of(used)
        if inspect.isclass(value):
            members = {name: each for name, each in vars(value).items() if name not in CLASS_PLUMBING}
            return value.__name__, self.of((value.__bases__, tuple(members.items())))
        named = tuple(
            (name, value.__globals__[name]) for name in sorted(_names(value.__code__) & value.__globals__.keys())
        )
        held = tuple(cell.cell_contents for cell in value.__closure__ or ())
        return self.of((value.__code__, value.__defaults__, value.__kwdefaults__, named, held))


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, types.CodeType)))


def _pickled(value: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:  # Such a scheme cannot be sent to an engine either, and its run says so.
        return type(value).__name__
