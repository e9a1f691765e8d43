"""Colours, and the scale of mismatch, which stays fixed for a whole run so that convergence reads as fading.

No meaning rests on red against green: partitions also have outlines and labels, mismatch also has size,
and both ramps change steadily in lightness.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from ..network.arrays import Floats, Indices
from ..runs.run import Run

PARTITIONS = ("#5667ca", "#44a28c", "#9a7bc6", "#5fb4e1", "#8f9f45", "#7d8b9e", "#4a845f")
# Blue and red are those of the paper's Figure 4. Any two runs' colours differ for every kind of colour vision.
MORE_RUNS = ("#e69f00", "#9072a8", "#56b4e9", "#966c5a", "#c68ab4", "#78a25a")
_SCHEMES = {"central": "#6c6c78", "decentralized": "#1f6fd0", "hierarchical": "#d6372f", "newton": "#1b9e8a"}
_SCHEMES |= {"auto": "#5b3fa8"}
_SCHEMES |= dict(zip(("accelerated", "app", "atc", "robust", "adaptive"), MORE_RUNS, strict=False))
# Each generator keeps its colour from run to run. That of batteries is left out.
GENERATORS = (*MORE_RUNS, "#1f6fd0", "#d6372f", "#5b3fa8")
SILENT, BATTERY, ALARM = "#8a8a8a", "#1b9e8a", "#d6372f"


@dataclass(frozen=True)
class Theme:
    page: str
    panel: str
    border: str
    ink: str
    faint: str
    accent: str
    network: str
    tie: str
    limit: str
    mismatch: tuple[str, ...]  # from small to large
    values: tuple[str, ...]  # from low to high, and never so close to the page that a bus vanishes
    diverging: tuple[str, ...]  # from below to above: blue against orange, which all kinds of colour vision tell apart


THEMES = {
    "light": Theme(
        "#ffffff", "#f4f6f9", "#dce1e8", "#1d2733", "#5f6b7a", "#2563c9", "#66758a", "#39424f", "#b5179e",
        ("#fff3c4", "#fdc65a", "#f9832f", "#e02f24", "#96052b"),
        ("#a5c918", "#44b56e", "#21918c", "#31688e", "#443983", "#440154"),
        ("#123f8c", "#3f8ad6", "#b4b8bf", "#e58a2b", "#8f3b04"),
    ),
    "dark": Theme(
        "#12161d", "#1b212b", "#303947", "#e6eaf0", "#9aa6b6", "#5b9bf5", "#8c9bb0", "#b9c2cf", "#f06bdc",
        ("#4a2230", "#a02c3c", "#ee5a2c", "#fda93c", "#fff2a8"),
        ("#6a51b5", "#3b7bb0", "#21a097", "#44c070", "#9bda3c", "#f6e620"),
        ("#a9d6ff", "#4a90e0", "#626a76", "#dd8426", "#ffd79a"),
    ),
}  # fmt: skip


def theme_variables(theme: Theme) -> dict[str, str]:
    """The styles that app.css needs on its root."""
    colours = {f"--gs-{name}": value for name, value in asdict(theme).items() if isinstance(value, str)}
    return colours | {"--gs-alarm": ALARM, "background": theme.page, "color": theme.ink}


def rgb(colours: tuple[str, ...] | list[str]) -> Floats:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=float).reshape(-1, 3)


def ramp(colours: tuple[str, ...], shares: Floats) -> Floats:
    """The colour at each share, from 0 to 1, of the way along a ramp."""
    stops = np.linspace(0, 1, len(colours))
    return np.column_stack([np.interp(shares, stops, channel) for channel in rgb(colours).T])


def as_hex(colours: Floats | Indices) -> list[str]:
    digits = np.round(colours).astype(np.uint8).tobytes().hex()
    return ["#" + digits[first : first + 6] for first in range(0, len(digits), 6)]


def scheme_colour(name: str) -> str:
    spare = [colour for colour in MORE_RUNS if colour not in _SCHEMES.values()]
    return _SCHEMES.get(name) or spare[zlib.crc32(name.encode(errors="replace")) % len(spare)]


def run_colours(schemes: list[str]) -> list[str]:
    """A run has its scheme's colour, unless an earlier one has that."""
    colours: list[str] = []
    for scheme in schemes:
        colours.append(min((scheme_colour(scheme), *MORE_RUNS), key=colours.count))
    return colours


class Bar(NamedTuple):
    """The key to a scale of colours."""

    title: str
    ramp: tuple[str, ...]
    ticks: tuple[tuple[float, str], ...]  # each a share of the way along it, and its label
    low: float
    high: float
    is_log: bool = False


SPAN = 300.0
TOPS = (1e-2, 3e-2, 1e-1, 3e-1, 1.0)
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class MismatchScale:
    top: float = 1e-1

    @classmethod
    def of(cls, runs: Iterable[Run]) -> MismatchScale:
        """Set by each run's first step, the only one that is known while it is live."""
        firsts = [run.record.frames[1].mismatch for run in runs if len(run.record.frames) > 1]
        if not firsts:
            return cls()
        largest = max(np.quantile(mismatch, 0.98) if len(mismatch) else 0.0 for mismatch in firsts)
        return cls(next((top for top in TOPS if top >= largest), TOPS[-1]))

    def shares(self, mismatch: Floats) -> Floats:
        """0 at the bottom of the scale and below, 1 at its top and above."""
        ratio = np.clip(np.nan_to_num(mismatch, nan=self.top) / self.top, 1 / SPAN, 1.0)
        return 1 + np.log(ratio) / np.log(SPAN)

    def bar(self, title: str, theme: Theme) -> Bar:
        powers = range(int(np.ceil(np.log10(self.top / SPAN) - 1e-9)), int(np.floor(np.log10(self.top) + 1e-9)) + 1)
        ticks = [(float(self.shares(np.array(10.0**n))), "10" + str(n).translate(SUPERSCRIPTS)) for n in powers]
        return Bar(title, theme.mismatch, tuple(ticks), self.top / SPAN, self.top, is_log=True)


def diameters(shares: Floats, count: int) -> Floats:
    """In pixels, on a map 800 wide. The more coupling nodes there are, the smaller each is."""
    largest = float(np.clip(150 / max(count, 1) ** 0.33, 13, 46))
    return 0.2 * largest + 0.8 * largest * shares**1.5
