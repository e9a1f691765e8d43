"""A value that a user gives: an option of a run, a parameter of a scheme, or a field of an element.

Each is declared once, with its label, its limits and its help. Python, the terminal and the app all check it here.
"""

import contextlib
import inspect
import math
import sys
import types
import typing
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Integral, Real
from typing import Annotated, Any, Literal

import numpy as np

from .errors import InputError

KINDS = {bool: "True or False", int: "a whole number", float: "a finite number", str: "text"}


@dataclass(frozen=True)
class Field:
    label: str = ""
    help: str = ""
    kind: type = float
    least: float = -math.inf
    above: float = -math.inf
    most: float = math.inf
    choices: tuple[Any, ...] = ()
    may_be_none: bool = False
    may_be_infinite: bool = False
    usual_range: tuple[float, float] | None = None  # A field that has one takes a pair too, as a range to choose in.
    unset: str = ""  # what it means to leave it out

    def read(self, text: str) -> Any:
        """The value that typed text stands for. Text that stands for none stays text, so that the check can name it."""
        text = text.strip()
        if self.kind is bool:
            return {"true": True, "false": False}.get(text.lower(), text)
        try:
            return (self.kind(text) if self.kind in KINDS else text) if text else None
        except ValueError:
            return text

    def checked(self, value: Any, title: str = "") -> Any:
        """The value as a plain bool, int, float or str."""
        if value is None and self.may_be_none:
            return None
        if self.usual_range and isinstance(value, tuple | list | np.ndarray) and len(np.atleast_1d(value)) == 2:
            return replace(self, usual_range=None).checked_range(value[0], value[1], title)
        if not (self._fits(value) and (not self.choices or value in self.choices)):
            raise InputError(f"{title or self.label} must be {self._wanted}, not {value!r:.40}.")
        return self.kind(value)

    def checked_range(self, first: Any, second: Any, title: str = "") -> tuple[float, float]:
        low, high = self.checked(first, title), self.checked(second, title)
        if low >= high:
            flaw = "empty. One number fixes it" if low == high else "upside down. Give the lower end first"
            raise InputError(f"{title or self.label}: the range from {low:g} to {high:g} is {flaw}.")
        return low, high

    def _fits(self, value: Any) -> bool:
        if self.kind in (bool, str):
            return isinstance(value, bool | np.bool_ if self.kind is bool else str)
        is_number = is_whole(value) if self.kind is int else isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or (isinstance(value, Integral) and abs(int(value)) > sys.float_info.max):
            return False
        return self.least <= value <= self.most and value > self.above and (value < math.inf or self.may_be_infinite)

    @property
    def _wanted(self) -> str:
        if self.choices:
            return " or ".join(map(repr, self.choices))
        least, above, most = (f"{each:,.12g}" for each in (self.least, self.above, self.most))
        words = KINDS[self.kind]
        if self.least > -math.inf:
            words += f" from {least} to {most}" if self.most < math.inf else f" of {least} or more"
        elif self.above > -math.inf:
            words += f" above {above}" + f" and at most {most}" * (self.most < math.inf)
        return words + ", or inf for no limit" * self.may_be_infinite + ", or a pair of them" * bool(self.usual_range)


Positive = Annotated[float, Field(above=0)]
NotNegative = Annotated[float, Field(least=0)]
Count = Annotated[int, Field(least=0)]


def is_whole(value: Any) -> bool:
    is_integer = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    return is_integer and not isinstance(value, bool)


def declared_fields(function: Callable[..., Any]) -> dict[str, Field]:
    """One for each parameter but the first. Its kind is that of the annotation, or else of the default."""
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return {each.name: _declared(each, getattr(function, "__globals__", {})) for each in parameters}


def _declared(parameter: inspect.Parameter, names: dict[str, Any]) -> Field:
    hint, default = parameter.annotation, parameter.default
    # An annotation may name what is imported only for a type checker.
    with contextlib.suppress(Exception):
        holder = types.SimpleNamespace(__annotations__={"hint": hint})
        hint = typing.get_type_hints(holder, vars(typing) | names, include_extras=True)["hint"]
    members = list(_members(hint))
    literals = [choice for each in members if typing.get_origin(each) is Literal for choice in typing.get_args(each)]
    choices = tuple(each for each in literals if each is not None)
    kinds = {each for each in members if isinstance(each, type) and each in KINDS}
    # Whoever writes `gain=1` means that 1.5 will do as well.
    usual = type(default) if isinstance(default, bool | str) else float
    named = kinds | set(map(type, choices))
    return replace(
        next((each for each in members if isinstance(each, Field)), Field()),
        kind=named.pop() if len(named) == 1 else usual,
        choices=() if kinds else choices,
        may_be_none=default is None or type(None) in members or None in literals,
    )


def _members(hint: Any) -> Iterator[Any]:
    """The types of a union, and the marks on them."""
    if typing.get_origin(hint) in (typing.Union, types.UnionType, Annotated):
        for each in typing.get_args(hint):
            yield from _members(each)
    else:
        yield hint


def check_choice(noun: str, value: Any, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"There is no {noun} {value!r}; choose from {', '.join(choices)}.")


def check_flag(name: str, value: Any) -> None:
    """Text such as "no" would count as true."""
    if not (value is None or isinstance(value, Integral | np.bool_)):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def at_most(items: Iterable[Any], most: int, plural: str) -> list[Any]:
    """The items as a list. No more of them are made than it takes to see that they are too many."""
    if len(found := list(islice(items, most + 1))) > most:
        raise InputError(f"There are more than {most:,} {plural}, which is the limit.")
    return found


def is_among(value: Any, numbers: range) -> bool:
    return isinstance(value, Real) and value in numbers
