"""What a user may choose of a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..network.errors import InputError


@dataclass(frozen=True)
class Look:
    title: str | None = None
    size: tuple[float, float] | None = None  # in inches
    font_size: float | None = None  # in points
    panels: Sequence[str] | None = None
    period: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.title, str | None):
            raise InputError(f"A title is text, not {self.title!r}.")
        is_pair = isinstance(self.size, tuple | list) and len(self.size) == 2
        if self.size is not None and not (is_pair and all(_is_within(each, 1, 50) for each in self.size)):
            raise InputError(f"The size is a width and a height of 1 to 50 inches, not {self.size!r}.")
        if self.font_size is not None and not _is_within(self.font_size, 3, 72):
            raise InputError(f"The font size is from 3 to 72 points, not {self.font_size!r}.")
        if self.panels is not None and not (isinstance(self.panels, tuple | list) and self.panels):
            raise InputError(f"The panels are a list of names, not {self.panels!r}.")


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high
