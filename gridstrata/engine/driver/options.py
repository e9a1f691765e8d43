"""The options of a run, declared once. The command line, the widgets and the docs take them from here."""

import math
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from ...network.errors import InputError
from ...network.limits import MAX_STEPS

SCHEMES = ("central", "decentralized", "hierarchical", "newton")
ADMM_SCHEMES = ("decentralized", "hierarchical")
# The default ρ is this many times the typical price. For the paper's networks that is about its 1e6.
RHO_PER_PRICE = 300.0


@dataclass(frozen=True)
class Option:
    label: str
    kind: type
    help: str
    most: float = math.inf  # numbers must also be above zero

    def read(self, text: str) -> Any:
        """The value that typed text stands for. Text that is none stays text, for the check to name."""
        text = text.strip()
        if self.kind is bool:
            return {"true": True, "false": False}.get(text.lower(), text)
        try:
            return self.kind(text) if text else None
        except ValueError:
            return text


def _option(default: Any, label: str, kind: type, help: str, most: float = math.inf) -> Any:
    return field(default=default, metadata={"option": Option(label, kind, help, most)})


@dataclass(frozen=True)
class Options:
    scheme: str = _option(
        "hierarchical",
        "Scheme",
        str,
        "central is one solve of the whole; decentralized is ADMM from a flat start; hierarchical is ADMM from "
        "the coarse solution; newton goes on to the true optimum.",
    )
    ranks: int | None = _option(
        None, "MPI ranks", int, "MPI processes. By default one a core, and at most one a partition.", most=256
    )
    rho: float | None = _option(
        None,
        "ρ",
        float,
        "ADMM's penalty on mismatch, in $/h per p.u.². By default derived from the case's costs, and raised if the "
        "run swings.",
    )
    slack_price: float | None = _option(
        None, "Slack price", float, "Lets every bus buy active or reactive power of either sign at this $/MWh."
    )
    max_steps: int = _option(500, "Step limit", int, "The run ends after this many steps.", most=MAX_STEPS)
    adaptive_rho: bool = _option(
        False, "Adaptive ρ", bool, "Double or halve ADMM's ρ when one residual lags far behind the other."
    )
    correct_above: float | None = _option(
        None,
        "Correct above",
        float,
        "Correct a hierarchical run on the coarse network, at most every 10 steps, while a residual is over "
        "this many times its tolerance.",
    )

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise InputError(f"There is no scheme {self.scheme!r}; choose from {', '.join(SCHEMES)}.")
        for column in fields(self):
            option, value = OPTIONS[column.name], getattr(self, column.name)
            if option.kind is not str and not (value is None and column.default is None):
                object.__setattr__(self, column.name, _checked(column.name, option, value))

        if self.adaptive_rho and self.scheme not in ADMM_SCHEMES:
            raise InputError(f"Adaptive ρ needs the decentralized or hierarchical scheme, not {self.scheme}.")
        if self.correct_above is not None and self.scheme != "hierarchical":
            raise InputError(f"Coarse corrections need the hierarchical scheme, not {self.scheme}.")

    @classmethod
    def given(cls, **values: Any) -> "Options":
        for name in values.keys() - OPTIONS.keys():
            raise InputError(f"There is no option {name!r}; choose from {', '.join(OPTIONS)}.")
        return cls(**values)

    def continued(self, **changes: Any) -> "Options":
        """The options with which a run goes on. Those that belong to a scheme stay behind with it."""
        kept = asdict(self) | {"ranks": None}
        if changes.get("scheme", self.scheme) != self.scheme:
            kept = {"slack_price": self.slack_price}
        return Options.given(**kept | changes)

    @property
    def notes(self) -> list[str]:
        if self.rho is not None and self.scheme not in ADMM_SCHEMES:
            return [f"ρ is ADMM's penalty; the {self.scheme} scheme does not use it."]
        return []


OPTIONS: dict[str, Option] = {column.name: column.metadata["option"] for column in fields(Options)}


def _checked(name: str, option: Option, value: Any) -> Any:
    title = "ρ (rho)" if name == "rho" else name.replace("_", " ").capitalize()
    if option.kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{title} must be True or False, not {value!r}.")
        return value

    number, word = (Integral, "whole number") if option.kind is int else (Real, "finite number")
    given: Any = value
    if isinstance(value, bool) or not isinstance(value, number) or not 0 < given < math.inf:
        raise InputError(f"{title} must be a positive {word}, not {value!r}.")
    if given > option.most:
        raise InputError(f"{title} can be at most {option.most:,}, not {value:,}.")
    return option.kind(value)
