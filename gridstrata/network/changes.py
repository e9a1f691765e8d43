"""A change to a network as a value, and the declaration of the methods that make changes.

A `with_` method is declared once. Its checks, its flag in the terminal, its key in a link and its fields on the map
all follow from that declaration.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

from .arrays import Indices
from .case import Case
from .errors import InputError
from .fields import Field, declared_fields

WithMethod = TypeVar("WithMethod", bound=Callable[..., Any])


@dataclass(frozen=True)
class Change:
    edit: str  # the name of a `with_` method, without that prefix
    values: tuple[tuple[str, Any], ...] = ()  # its arguments by name, in the order of its parameters
    # These two are known once the change has been made.
    words: str = field(default="", compare=False)
    consequences: tuple[str, ...] = field(default=(), compare=False)  # what it did beyond itself

    @classmethod
    def of(cls, edit: str, /, **values: Any) -> Self:
        return cls(edit, tuple(values.items()))

    def get(self, name: str) -> Any:
        return dict(self.values).get(name)

    @property
    def title(self) -> str:
        return self.words.rstrip(".")

    def __str__(self) -> str:
        return " ".join([self.words, *self.consequences])


class Editable:
    """What the `with_` methods of an element need of a network."""

    case: Case
    is_costless: bool

    def _changed(self, case: Case, words: str, *more: str, is_checked: bool = True, **values: Any) -> Self:
        """With this case. `values` join the method's declared fields in its `Change`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Edit:
    method: Callable[..., Any]
    flag: str = ""  # in the terminal
    purpose: str = ""  # for that flag's help, and for a form on the map
    numbers: tuple[str, ...] = ()  # the parameters that the flag and a link give, in their order
    fixed: Mapping[str, Any] = field(default_factory=dict)  # what the flag means beside its numbers
    # From a network and a fitting size in MW to the values that a form on a bus's card begins with.
    suggest: Callable[[Any, float], dict[str, float]] | None = None
    needs_periods: bool = False

    @property
    def name(self) -> str:
        return self.method.__name__.removeprefix("with_")

    @property
    def is_addition(self) -> bool:
        return self.name.startswith("new_")

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {name: each for name, each in declared_fields(self.method).items() if each.label}

    @cached_property
    def needed(self) -> int:
        """How many of the numbers must be given."""
        parameters = inspect.signature(self.method).parameters
        return sum(parameters[name].default is inspect.Parameter.empty for name in self.numbers)

    @property
    def form(self) -> str:
        """Such as BUS:MAX_MW[:COST_USD_PER_MWH]."""
        needed, optional = self.numbers[: self.needed], self.numbers[self.needed :]
        form = ":".join(needed) + "".join(f"[:{name}" for name in optional) + "]" * len(optional)
        return form.upper() if needed else form.upper()[2:-1]

    def change(self, numbers: Sequence[float]) -> Change:
        if not self.needed <= len(numbers) <= len(self.numbers):
            raise InputError(f"To {self.purpose}, give the numbers {self.form}.")
        return Change(self.name, tuple(zip(self.numbers, numbers, strict=False)))


def edit(**declared: Any) -> Callable[[WithMethod], WithMethod]:
    """Mark a `with_` method. It then gets only arguments that fit their fields, and they are kept in its `Change`."""

    def marked(method: WithMethod) -> WithMethod:
        own, signature = Edit(method, **declared), inspect.signature(method)

        @wraps(method)
        def checking(*given: Any, **named: Any) -> Any:
            arguments = signature.bind(*given, **named).arguments
            values = {name: each.checked(arguments[name]) for name, each in own.fields.items() if name in arguments}
            changed = method(**arguments | values)
            *earlier, last = changed.history
            known = tuple((name, value) for name, value in values.items() if value is not None)
            return replace(changed, history=(*earlier, replace(last, edit=own.name, values=known + last.values)))

        vars(checking)["edit"] = own
        return cast(WithMethod, checking)

    return marked


@dataclass(frozen=True)
class Element:
    """A kind of element that has a table, and a card on the map with those of its columns that can be changed."""

    name: str
    plural: str
    names: str  # the case's list of text that has each one's name
    numbers: Callable[[Case], Indices]  # what the user calls each row
    columns: Callable[[Any], dict[str, Any]]  # of a network, with a value for every row of its case
    title: Callable[[Case, int], str]  # of a row


def sentence(title: str, words: list[str], keywords: str, has_profile: bool = False) -> str:
    if not words:
        raise InputError(f"Nothing is to change: give {keywords}.")
    return f"{title} {', and '.join(words)}{', times its profile' * has_profile}."
