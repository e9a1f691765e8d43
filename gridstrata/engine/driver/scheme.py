"""What the driver knows of a scheme: its function, its parameters, and the options that suit it."""

from __future__ import annotations

import inspect
import pickle
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cloudpickle

from ...network.errors import InputError
from ...network.fields import Field, declared_fields
from .first_order.method import FirstOrder
from .method import Method
from .options import DEFAULTS, FAULTS, OPTIONS, Options

# The other keywords of `solve` and `compare`, and the other keys of a link.
TAKEN = (
    *("hierarchy", "progress", "record", "overwrite", "start_from", "subject", "settings"),
    *("case", "partitions", "subpartitions", "by", "levels", "view", "theme", "changes", "run"),
)
FIRST_ORDER = FirstOrder()


@dataclass(frozen=True, eq=False, repr=False)
class Scheme:
    """A rule by which partitions come to agree, as `scheme` makes it. Pass it to `solve` in place of a name."""

    function: Callable[..., Iterator[Any]]
    method: Method = FIRST_ORDER
    share: str = "nodes"
    start: str = "coarse"
    stops_itself: bool = False
    is_papers: bool = False  # its name says how it starts
    is_built_in: bool = False
    title: str = ""  # for a menu, where the name does not say what it does
    source: tuple[str, ...] = ()  # the lines of a user's file or cell, for tracebacks

    @property
    def name(self) -> str:
        """The function's name."""
        return self.function.__name__

    @property
    def help(self) -> str:
        """The first paragraph of the function's docstring."""
        return " ".join((inspect.getdoc(self.function) or "").partition("\n\n")[0].split())

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Each parameter's default."""
        return {each.name: each.default for each in self._signature[1:]}

    @cached_property
    def parameters(self) -> dict[str, Field]:
        """Each parameter, with the type of its annotation, or else of its default."""
        purpose = f"A parameter of {self.name}. {self.help}"
        return {name: replace(each, label=name, help=purpose) for name, each in declared_fields(self.function).items()}

    @property
    def _signature(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())

    def __post_init__(self) -> None:
        if not inspect.isgeneratorfunction(self.function):
            raise InputError("A scheme must be a function that yields its targets and prices after each step.")
        if not self._signature:
            raise InputError(f"The scheme {self.name} must take the agents as its first parameter.")
        for each in self._signature[1:]:
            if each.name in OPTIONS or each.name in TAKEN:
                hint = " Read agents.rho for it." * (each.name == "rho")
                raise InputError(f"The parameter {each.name} of {self.name} has the name of an option.{hint}")
            if each.default is each.empty or each.kind is each.POSITIONAL_ONLY:
                raise InputError(f"The parameter {each.name} of {self.name} must be a keyword with a default.")
        Options(start=self.start, share=self.share)
        object.__setattr__(self, "defaults", self._checked_parameters(self.defaults))

    def __repr__(self) -> str:
        return f"<Scheme {self.name}({', '.join(f'{name}={value!r}' for name, value in self.defaults.items())})>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's function travels by value, since the engine cannot import a notebook."""
        if self.is_built_in:
            return pkgutil.resolve_name, (f"{self.function.__module__}:{self.name}",)
        try:
            return _unpacked, (cloudpickle.dumps(self.function), self.share, self.start, self.source, self.stops_itself)
        except Exception as error:  # whatever an object's own pickling raises
            raise InputError(
                f"The scheme {self.name} uses something that cannot be sent to the engine: {error}"
            ) from None

    def options(self, **values: Any) -> Options:
        """Check the options and parameters of a run of this scheme."""
        for name in values.keys() - OPTIONS.keys() - self.parameters.keys():
            raise InputError(f"There is no option {name!r}; choose from {', '.join([*self.parameters, *OPTIONS])}.")
        parameters = self._checked_parameters({name: values.pop(name, each) for name, each in self.defaults.items()})
        values["scheme"] = self.name
        options = Options(**values, parameters=parameters, definition=self, asked_ranks=values.get("ranks"))
        for name in OPTIONS:
            if reason := self.refusal(name, options.keywords()):
                raise InputError(reason)
        return options

    def refusal(self, name: str, values: Mapping[str, Any]) -> str:
        """Why the value of this option does not suit the scheme; empty if it does."""
        value, method = values.get(name, DEFAULTS[name]), self.method
        shares_nodes = method.takes_penalty and (values.get("share") or self.share) == "nodes"
        if value == DEFAULTS[name]:
            return ""
        if name == "adaptive_rho" and not shares_nodes:
            return f"Adaptive ρ needs a scheme that shares nodes, such as hierarchical; this {self.name} does not."
        if name == "epsilon" and not shares_nodes:
            return f"ε belongs to the paper's stopping rule, for a scheme that shares nodes; this {self.name} does not."
        if name == "correct_above" and not (self.is_multilevel and shares_nodes):
            return f"Coarse corrections need the hierarchical scheme, sharing nodes, not this {self.name}."
        if name == "start" and self.is_papers:
            return f"The {self.name} scheme always has a {self.start} start, so none can be chosen."
        if name == "share" and not method.is_divided:
            return f"The {self.name} scheme has one agent, which shares nothing."
        if name == "share" and not method.takes_penalty and value != self.share:
            return f"The {self.name} scheme can share {self.share} only."
        if name in FAULTS and (why := method.why_no_faults):
            return f"The {self.name} scheme cannot take {name}: {why}. Choose a first-order scheme, such as robust."
        return ""

    @property
    def takes_faults(self) -> bool:
        return not self.method.why_no_faults

    @property
    def is_multilevel(self) -> bool:
        """Whether it goes down through every coarse level of a hierarchy."""
        return (self.is_papers or self.method.promises_optimum) and self.start == "coarse"

    def _checked_parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: self.parameters[name].checked(value, f"The parameter {name} of {self.name}")
            for name, value in values.items()
        }


def _unpacked(function: bytes, share: str, start: str, source: tuple[str, ...], stops_itself: bool) -> Scheme:
    return Scheme(pickle.loads(function), share=share, start=start, source=source, stops_itself=stops_itself)
