"""What a user may choose of a figure or a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..network.errors import InputError
from ..network.fields import Field


@dataclass(frozen=True)
class Look:
    title: str | None = None
    size: tuple[float, float] | None = None  # in inches
    font_size: float | None = None  # in points
    panels: Sequence[str] | None = None
    period: int | None = None
    columns: Sequence[str] | None = None

    def __post_init__(self) -> None:
        Field("The title", kind=str, may_be_none=True).checked(self.title)
        Field("The font size in points", least=3, most=72, may_be_none=True).checked(self.font_size)
        if self.size is not None and not (isinstance(self.size, tuple | list) and len(self.size) == 2):
            raise InputError(f"The size is a width and a height in inches, not {self.size!r}.")
        for inches in self.size or ():
            Field("The size in inches", least=1, most=50).checked(inches)
        for noun, names in (("panels", self.panels), ("columns", self.columns)):
            if names is not None and not (isinstance(names, tuple | list) and names):
                raise InputError(f"The {noun} are a list of names, not {names!r}.")
