"""The options of a run, declared once. The command line, the widgets and the docs take them from here."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Protocol

from ...network.errors import MAX_STEPS, InputError
from ...network.fields import Field
from ..formulations import formulation_names
from ..problem.scales import TOLERANCE

FAULTS = ("loss", "delay", "noise", "silent")
TITLES = {"rho": "ρ (rho)", "epsilon": "ε (epsilon)"}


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


def as_text(value: Any) -> str:
    """An option's value as `Field.read` takes it."""
    if isinstance(value, Mapping):
        return silence_text(value)
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _option(default: Any, label: str, kind: type, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Field(label, help, kind, may_be_none=default is None, **more)})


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
        least=1, most=256, unset="one a core",
    )  # fmt: skip
    rho: float | None = _option(
        None, "ρ", float,
        "The penalty on mismatch. By default it is derived from the costs, and raised if a run that shares nodes "
        "swings. For a power network it is in $/h per p.u.².",
        above=0, unset="from the costs",
    )  # fmt: skip
    slack_price: float | None = _option(
        None, "Slack price", float,
        "Lets every node buy what it lacks, or shed what it has too much of. For a power network it is in $/MWh.",
        above=0, unset="no slack",
    )  # fmt: skip
    max_steps: int = _option(
        None, "Step limit", int, "The run ends after this many steps. By default 500, or 1,500 if messages fail.",
        least=1, most=MAX_STEPS, unset="500, or 1,500 with faults",
    )  # fmt: skip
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
        above=0, unset="never",
    )  # fmt: skip
    screen: bool = _option(
        True, "Screen outages", bool, "State an outage only once a check finds that the dispatch does not survive it."
    )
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
        above=0, unset="from the load",
    )  # fmt: skip
    loss: float = _option(
        0.0, "Loss", float, "The chance, from 0 to 1, that a message between two partitions is lost.",
        least=0, most=1,
    )  # fmt: skip
    delay: int = _option(0, "Delay", int, "Each message is up to this many steps late.", least=0, most=1000)
    noise: float = _option(
        0.0, "Noise", float, "The standard deviation, in p.u., of the noise on each number in a message.",
        least=0,
    )  # fmt: skip
    seed: int = _option(0, "Seed", int, "The same seed gives the same losses, delays and noise.", least=0)
    silent: Silence | None = _option(
        None, "Silent", dict, "3:20-40 means that partition 3 neither sends nor receives in steps 20 to 40.",
        unset="such as 3:20-40",
    )  # fmt: skip

    parameters: Mapping[str, Any] = field(default_factory=dict)  # the scheme's own
    definition: Definition | None = field(default=None, compare=False, repr=False)  # a record holds none
    asked_ranks: int | None = field(default=None, compare=False, repr=False)  # before they were fitted to the work

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value, title = getattr(self, name), TITLES.get(name, name.replace("_", " ").capitalize())
            object.__setattr__(self, name, checked_silence(value) if name == "silent" else option.checked(value, title))
        # Lost messages and silences cost steps: with a fifth lost, `robust` needs 464 on PGLib's case118_ieee.
        object.__setattr__(self, "max_steps", self.max_steps or (1500 if self.has_faults else 500))

    @property
    def has_faults(self) -> bool:
        return any(getattr(self, name) for name in FAULTS)

    def stored(self) -> dict[str, Any]:
        """What a record keeps, and this class takes."""
        return {name: getattr(self, name) for name in OPTIONS} | {"parameters": dict(self.parameters)}

    def keywords(self) -> dict[str, Any]:
        """What `solve` takes."""
        return {name: getattr(self, name) for name in OPTIONS} | dict(self.parameters)


OPTIONS: dict[str, Field] = {each.name: each.metadata["option"] for each in fields(Options) if each.metadata}
DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Options) if each.metadata}


Span = tuple[int, int]
Silence = Mapping[int, Span | tuple[Span, ...]]
FORM = "a partition with its first and last step, such as 3:20-40 or {3: (20, 40)}"


def spans_of(silence: Silence | None, partition: int) -> list[Span]:
    spans: Any = (silence or {}).get(partition, ())
    return [spans] if spans and isinstance(spans[0], int) else list(spans)


def silent_at(silence: Silence | None, step: int) -> list[int]:
    return [each for each in silence or {} if any(first <= step <= last for first, last in spans_of(silence, each))]


def switched(silence: Silence | None, partition: int, step: int, is_silent: bool) -> Silence | None:
    """With the partition silent, or back, from this step on."""
    before = [(first, min(last, step - 1)) for first, last in spans_of(silence, partition) if first < step]
    spans = before + [(step, max(step, MAX_STEPS))] * is_silent
    return checked_silence({key: value for key, value in {**(silence or {}), partition: spans}.items() if value})


def silence_text(silence: Silence) -> str:
    return ",".join(f"{each}:{first}-{last}" for each in silence for first, last in spans_of(silence, each))


def checked_silence(given: Any) -> Silence | None:
    """From text or a mapping, whose keys JSON may have turned into text."""
    if given is None:
        return None
    found: dict[int, list[Span]] = {}
    for partition, first, last in _from_text(given) if isinstance(given, str) else _from_mapping(given):
        if partition < 1:
            raise InputError(f"There is no partition {partition} to be silent; they are numbered from 1.")
        if not 1 <= first <= last:
            raise InputError(f"Partition {partition} cannot be silent in steps {first} to {last}: "
                             + ("steps are counted from 1." if first < 1 else "that range is empty."))  # fmt: skip
        found.setdefault(partition, []).append((first, last))
    return {key: spans[0] if len(spans) == 1 else tuple(sorted(spans)) for key, spans in sorted(found.items())} or None


def _from_text(text: str) -> list[tuple[int, ...]]:
    matches = [re.fullmatch(r"\s*(\d{1,9}):(\d{1,9})[-–](\d{1,9})\s*", part) for part in text.split(",")]
    if not all(matches):
        raise InputError(f"Silent must be {FORM}, not {text!r}.")
    return [tuple(map(int, match.groups())) for match in matches if match]


def _from_mapping(given: Any) -> list[tuple[int, ...]]:
    try:
        rows = [
            (int(key) if isinstance(key, str) else key, *span)
            for key, spans in given.items()
            for span in ([spans] if isinstance(spans[0], Integral) else spans)
        ]
        if all(len(row) == 3 and all(isinstance(number, Integral) for number in row) for row in rows):
            return [tuple(map(int, row)) for row in rows]
    except (AttributeError, TypeError, ValueError, LookupError):
        pass
    raise InputError(f"Silent must be {FORM}, not {given!r}.")
