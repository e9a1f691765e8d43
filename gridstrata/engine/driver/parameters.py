"""A scheme's own parameters: the type and the limits of each, read from its function's signature."""

import contextlib
import inspect
import sys
import types
import typing
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Literal

from ...network.errors import InputError

WORDS = {bool: "True or False", int: "a whole number", float: "a finite number", str: "text"}

# The limits that the built-in schemes declare.
Positive = Annotated[float, "above 0"]
NotNegative = Annotated[float, "of 0 or more"]
Count = Annotated[int, "of 0 or more"]
LIMITS = {"above 0": lambda value: value > 0, "of 0 or more": lambda value: value >= 0}


@dataclass(frozen=True)
class Parameter:
    kind: type
    may_be_none: bool
    choices: tuple[Any, ...] = ()
    limit: str = ""

    @classmethod
    def of(cls, declared: inspect.Parameter, names: dict[str, Any]) -> "Parameter":
        """The type is that of the annotation, or else of the default. `names` are the function's globals."""
        hint, default, limit = declared.annotation, declared.default, ""
        if isinstance(hint, str):
            # An annotation may name what is imported only for a type checker.
            with contextlib.suppress(Exception):
                holder = types.SimpleNamespace(__annotations__={"hint": hint})
                hint = typing.get_type_hints(holder, vars(typing) | names, include_extras=True)["hint"]
        if typing.get_origin(hint) is Annotated:
            hint, *marks = typing.get_args(hint)
            limit = next((mark for mark in marks if isinstance(mark, str) and mark in LIMITS), "")

        members = typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else (hint,)
        may_be_none, named = default is None or type(None) in members, [m for m in members if m is not type(None)]
        if all(typing.get_origin(member) is Literal for member in named):
            choices = tuple(choice for member in named for choice in typing.get_args(member))
            may_be_none, choices = may_be_none or None in choices, tuple(each for each in choices if each is not None)
            named = list({type(choice) for choice in choices})
        else:
            choices = ()
        if len(named) == 1 and isinstance(named[0], type) and named[0] in WORDS:
            return cls(named[0], may_be_none, choices, limit)
        # Whoever writes `gain=1` means that 1.5 will do as well.
        return cls(type(default) if isinstance(default, bool | str) else float, may_be_none, choices, limit)

    def checked(self, value: Any, title: str) -> Any:
        if value is None and self.may_be_none:
            return None
        kind = self.kind
        fits = isinstance(value, Integral if kind is int else Real if kind is float else kind)
        fits = fits and isinstance(value, bool) == (kind is bool) and (kind is str or abs(value) <= sys.float_info.max)
        if self.choices and not (fits and value in self.choices):
            raise InputError(f"{title} must be {' or '.join(map(repr, self.choices))}, not {value!r}.")
        if not fits or (self.limit and not LIMITS[self.limit](value)):
            raise InputError(f"{title} must be {f'{WORDS[kind]} {self.limit}'.strip()}, not {value!r:.40}.")
        return kind(value)
