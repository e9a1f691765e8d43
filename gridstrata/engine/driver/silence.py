"""The steps in which partitions are silent: for each, counted from 1, a first and last step, or several such."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from ...network.errors import InputError
from ...network.limits import MAX_STEPS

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
