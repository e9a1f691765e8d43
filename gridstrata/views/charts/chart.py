"""A chart as a value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..palette import Bar


class Line(NamedTuple):
    x: Any
    y: Any
    colour: str
    label: str = ""
    dash: int = 0  # which pattern it has in a figure
    is_guide: bool = False


class Bars(NamedTuple):
    left: Any
    right: Any
    bottom: Any
    top: Any
    colour: str
    label: str = ""


class Chart(NamedTuple):
    title: str = ""
    x_label: str = ""
    lines: Sequence[Line] = ()
    bars: Sequence[Bars] = ()
    cells: Any = None  # red, green and blue, in rows from the bottom up. Rows and columns are counted from 1
    bar: Bar | None = None  # the key to the cells
    is_log: bool = False
    least_x: float | None = None  # if given, the axis reaches from 0 to at least this
    x_names: Sequence[str] = ()  # for 1, 2 and so on, in place of these numbers
    y_names: Sequence[str] = ()

    @property
    def drawn(self) -> list[Line]:
        lines = (each._replace(x=np.asarray(each.x, float), y=np.asarray(each.y, float)) for each in self.lines)
        return [each for each in lines if np.isfinite(each.y).any()]
