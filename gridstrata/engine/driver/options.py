"""The options of a run, declared once. The command line, the widgets and the docs take them from here."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Protocol

from ...network.errors import InputError
from ...network.limits import MAX_STEPS
from ..formulations import formulation_names
from ..problem.scales import TOLERANCE
from .silence import Silence, checked_silence, silence_text

FAULTS = ("loss", "delay", "noise", "silent")


class Definition(Protocol):
    """What those who run a scheme need of it. `Scheme` is the one class that has it."""

    @property
    def function(self) -> Callable[..., Iterator[Any]]: ...
    @property
    def name(self) -> str: ...
    @property
    def share(self) -> str: ...
    @property
    def start(self) -> str: ...
    @property
    def source(self) -> tuple[str, ...]: ...
    @property
    def stops_itself(self) -> bool: ...
    @property
    def is_built_in(self) -> bool: ...
    @property
    def is_papers(self) -> bool: ...
    @property
    def is_multilevel(self) -> bool: ...


@dataclass(frozen=True)
class Option:
    label: str
    kind: type
    help: str
    most: float = math.inf
    least: float = 0.0
    may_be_zero: bool = False  # otherwise a number must be above zero
    choices: tuple[str, ...] = ()
    unset: str = ""  # what it means to leave it out
    placeholder: str = "X"

    def read(self, text: str) -> Any:
        """The value that typed text stands for. Text that is none stays text, for the check to name."""
        text = text.strip()
        if self.kind is bool:
            return {"true": True, "false": False}.get(text.lower(), text)
        try:
            return (text if self.kind is dict else self.kind(text)) if text else None
        except ValueError:
            return text


def as_text(value: Any) -> str:
    """An option's value as `Option.read` takes it."""
    if isinstance(value, Mapping):
        return silence_text(value)
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _option(default: Any, label: str, kind: type, help: str, **more: Any) -> Any:
    more.setdefault("placeholder", "N" if kind is int else "X")
    return field(default=default, metadata={"option": Option(label, kind, help, **more)})


@dataclass(frozen=True)
class Options:
    """Each value is checked here; whether it suits the scheme is checked by the scheme."""

    scheme: str = _option("auto", "Scheme", str, "The rule by which the partitions come to agree.")
    formulation: str = _option(
        "ac", "Formulation", str,
        "The model of the network: ac is the power flow itself, dc its linear approximation without losses, and soc "
        "the cone relaxation, whose cost is a lower bound.",
        choices=formulation_names(),
    )  # fmt: skip
    ranks: int | None = _option(
        None, "MPI ranks", int, "MPI processes. By default one a core, and at most one a partition.",
        most=256, unset="one a core",
    )  # fmt: skip
    rho: float | None = _option(
        None, "ρ", float,
        "The penalty on mismatch. By default it is derived from the costs, and raised if a run that shares nodes "
        "swings. For a power network it is in $/h per p.u.².",
        unset="from the costs",
    )  # fmt: skip
    slack_price: float | None = _option(
        None, "Slack price", float,
        "Lets every node buy what it lacks, or shed what it has too much of. For a power network it is in $/MWh.",
        unset="no slack",
    )  # fmt: skip
    max_steps: int = _option(500, "Step limit", int, "The run ends after this many steps.", most=MAX_STEPS)
    tolerance: float = _option(
        TOLERANCE, "Tolerance", float,
        "The share of its cost by which a solved run may miss its optimum. Those of balance and prices shrink with it.",
        least=1e-8, most=0.1,
    )  # fmt: skip
    adaptive_rho: bool = _option(
        False, "Adaptive ρ", bool, "Double or halve ADMM's ρ when one residual lags far behind the other."
    )
    correct_above: float | None = _option(
        None, "Correct above", float,
        "Correct a hierarchical run on the coarse network, at most every 10 steps, while a residual is over "
        "this many times its tolerance.",
        unset="never",
    )  # fmt: skip
    start: str | None = _option(
        None, "Start", str, "Begin at the coarse network's solution, or with every voltage at 1 p.u. and no prices.",
        choices=("coarse", "flat"), unset="the scheme's own",
    )  # fmt: skip
    share: str | None = _option(
        None, "Share", str,
        "What neighbours agree on: the states of the coupling nodes, such as voltages, or the flows between them.",
        choices=("nodes", "flows"), unset="the scheme's own",
    )  # fmt: skip
    epsilon: float | None = _option(
        None, "ε", float, "The tolerance of the paper's stopping rule. By default 5e-4, or less for a feeder.",
        unset="from the load",
    )  # fmt: skip
    loss: float = _option(
        0.0, "Loss", float, "The chance, from 0 to 1, that a message between two partitions is lost.",
        most=1, may_be_zero=True, placeholder="P",
    )  # fmt: skip
    delay: int = _option(0, "Delay", int, "Each message is up to this many steps late.", most=1000, may_be_zero=True)
    noise: float = _option(
        0.0, "Noise", float, "The standard deviation, in p.u., of the noise on each number in a message.",
        may_be_zero=True, placeholder="S",
    )  # fmt: skip
    seed: int = _option(0, "Seed", int, "The same seed gives the same losses, delays and noise.", may_be_zero=True)
    silent: Silence | None = _option(
        None, "Silent", dict, "3:20-40 means that partition 3 neither sends nor receives in steps 20 to 40.",
        unset="such as 3:20-40", placeholder="K:FROM-TO",
    )  # fmt: skip

    parameters: Mapping[str, Any] = field(default_factory=dict)  # the scheme's own
    definition: Definition | None = field(default=None, compare=False, repr=False)  # a record holds none
    asked_ranks: int | None = field(default=None, compare=False, repr=False)  # before they were fitted to the work

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if name != "scheme" and not (value is None and DEFAULTS[name] is None):
                object.__setattr__(self, name, _checked(name, option, value))

    @property
    def has_faults(self) -> bool:
        return any(getattr(self, name) for name in FAULTS)

    def stored(self) -> dict[str, Any]:
        """What a record keeps, and this class takes."""
        return {name: getattr(self, name) for name in OPTIONS} | {"parameters": dict(self.parameters)}

    def keywords(self) -> dict[str, Any]:
        """What `solve` takes."""
        return {name: getattr(self, name) for name in OPTIONS} | dict(self.parameters)


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options) if each.metadata}
DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Options) if each.metadata}


def _checked(name: str, option: Option, value: Any) -> Any:
    title = {"rho": "ρ (rho)", "epsilon": "ε (epsilon)"}.get(name, name.replace("_", " ").capitalize())
    if option.kind is dict:
        return checked_silence(value)
    if option.choices:
        if not isinstance(value, str) or value not in option.choices:
            raise InputError(f"{title} must be {' or '.join(option.choices)}, not {value!r}.")
        return value
    if option.kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{title} must be True or False, not {value!r}.")
        return value

    number, word = (Integral, "whole number") if option.kind is int else (Real, "finite number")
    given: Any = value
    is_number = isinstance(value, number) and not isinstance(value, bool)
    if option.may_be_zero and not (is_number and 0 <= given <= min(option.most, sys.float_info.max)):
        span = "of 0 or more" if option.most == math.inf else f"from 0 to {option.most:,}"
        raise InputError(f"{title} must be a {word} {span}, not {value!r}.")
    if not option.may_be_zero and not (is_number and 0 < given <= sys.float_info.max):
        raise InputError(f"{title} must be a positive {word}, not {value!r}.")
    if given > option.most:
        raise InputError(f"{title} can be at most {option.most:,}, not {value:,}.")
    if given < option.least:
        raise InputError(f"{title} must be at least {option.least:g}, not {value:g}.")
    return option.kind(value)
