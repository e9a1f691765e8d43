"""Colours. Partitions are quiet and cool, mismatch is the one loud and warm scale.

No meaning rests on red against green: partitions also have outlines and labels, mismatch also has size,
and both ramps change steadily in lightness.
"""

from dataclasses import dataclass

import numpy as np

from ..network.arrays import Floats, Indices

PARTITIONS = ("#5a6fc0", "#3fa79a", "#9a72b8", "#56aedb", "#8f9f45", "#7d8a9c", "#3d8560")
VALUES = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#e8e025")
# Blue and red are those of the paper's Figure 4.
SCHEMES = {"central": "#8a8f98", "decentralized": "#1f6fd0", "hierarchical": "#d6372f", "newton": "#1b9e8a"}
MORE_RUNS = ("#e69f00", "#9a72b8", "#56b4e9", "#8c6d31", "#cc79a7", "#6b8e23")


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
    mismatch: tuple[str, ...]  # from small to large


THEMES = {
    "light": Theme(
        "#ffffff", "#f4f6f9", "#dce1e8", "#1d2733", "#5f6b7a", "#2563c9", "#66758a", "#39424f",
        ("#fff3c4", "#fdc65a", "#f9832f", "#e02f24", "#96052b"),
    ),
    "dark": Theme(
        "#12161d", "#1b212b", "#303947", "#e6eaf0", "#9aa6b6", "#5b9bf5", "#8c9bb0", "#b9c2cf",
        ("#4a2230", "#a02c3c", "#ee5a2c", "#fda93c", "#fff2a8"),
    ),
}  # fmt: skip


def rgb(colours: tuple[str, ...] | list[str]) -> Floats:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=float).reshape(-1, 3)


def ramp(colours: tuple[str, ...], shares: Floats) -> Floats:
    """The colour at each share, from 0 to 1, of the way along a ramp."""
    stops = np.linspace(0, 1, len(colours))
    return np.column_stack([np.interp(shares, stops, channel) for channel in rgb(colours).T])


def as_hex(colours: Floats | Indices) -> list[str]:
    return ["#" + bytes(colour).hex() for colour in np.round(colours).astype(np.uint8)]


def run_colours(schemes: list[str]) -> list[str]:
    """The first run of each scheme has the scheme's colour."""
    colours: list[str] = []
    for index, scheme in enumerate(schemes):
        spare = MORE_RUNS[sum(colour in MORE_RUNS for colour in colours) % len(MORE_RUNS)]
        colours.append(spare if scheme in schemes[:index] else SCHEMES[scheme])
    return colours
