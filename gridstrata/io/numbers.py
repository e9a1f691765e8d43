"""Numbers as people type them, read by one rule in tables, in the terminal and in the app."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ..network.case import Case
from ..network.columns import Bus
from ..network.errors import InputError, listed

PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)


def read_number(text: str, grouping: str | None = None) -> float | None:
    """None if it is no number. A comma or a point is the decimal mark, unless it can only group thousands.

    In 1,100 it could be either. `grouping` then says which mark groups thousands: ",", "." or "" for neither. If that
    is not known, such a number is refused.
    """
    text = text.strip().replace("−", "-")
    if grouped := GROUPED.fullmatch(text):
        if grouped[1] == "," and PLAIN.fullmatch(text) and grouping is None:
            whole, decimal = text.replace(",", ""), text.replace(",", ".").rstrip("0").rstrip(".")
            raise InputError(f"{text} could mean {whole} or {decimal}. Write one of those.")
        if grouped[1] == grouping or not PLAIN.fullmatch(text):
            text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if PLAIN.fullmatch(text) else None


def grouping_among(texts: Iterable[str]) -> str | None:
    """The mark that groups thousands, as far as the decimal marks of these numbers tell."""
    sure = (text for text in texts if PLAIN.fullmatch(text) and not GROUPED.fullmatch(text))
    marks = "".join(sorted({mark for text in sure for mark in ",." if mark in text}))
    return {"": None, ",": ".", ".": ",", ",.": ""}[marks]


def node_key(value: object) -> str:
    """One spelling for a bus: 7, '7', '007' and '7.0' are the same, and so are '1,001' and 1001."""
    number = read_number(text := str(value).strip(), grouping=",")
    return str(int(number)) if number is not None and number.is_integer() else text


def by_bus_number(case: Case, given: Mapping[Any, Any]) -> dict[str, Any]:
    """A mapping whose keys are the buses' numbers or their names, whichever fits more of them, keyed by number."""
    keyed, numbers = {node_key(key): each for key, each in given.items()}, list(map(node_key, case.bus[:, Bus.BUS_I]))
    names = [" ".join(node_key(name).casefold().split()) for name in case.texts.get("bus_name", ())]
    number_of, counts = dict(zip(names, numbers, strict=False)), Counter(names)
    if sum(key.casefold() in number_of for key in keyed) <= len(keyed.keys() & numbers):
        return keyed
    if shared := [key for key in keyed if counts[key.casefold()] > 1]:
        raise InputError(f"Several buses have the name {listed(shared)}. Give the buses by their numbers.")
    return {number_of.get(key.casefold(), f"“{key}”"): each for key, each in keyed.items()}


def typed_number(typed: Any) -> float:
    text = str(typed).strip()
    if (number := math.inf if text.lower() in ("inf", "infinity", "∞") else read_number(text)) is None:
        raise InputError(f"{text[:40]!r} is not a number.")
    return number
