"""Draw any name as it is written."""

from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams


def as_text(words: str, weight: str = "normal") -> dict[str, Any]:
    """Text options under which dollar signs are no mathematics, and installed fonts supply what the usual one lacks."""
    families = list(rcParams["font.family"])
    usual = _characters(font_manager.findfont(font_manager.FontProperties()))
    missing = {ord(letter) for letter in words if letter.isprintable()} - usual
    for path, family in _installed() if missing else ():
        if found := missing & _characters(path):
            families.append(family)
            if not (missing := missing - found):
                break
    return {
        "parse_math": False,
        "family": families,
        "weight": weight if families == rcParams["font.family"] else "normal",
    }


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


@cache
def _installed() -> list[tuple[str, str]]:
    """Matplotlib's own list dates from its first use, and lacks the fonts installed since."""
    manager, system = font_manager.fontManager, set(font_manager.findSystemFonts())
    for path in system - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    fonts = [font for font in manager.ttflist if font.fname in system and font.style == "normal"]
    return [(font.fname, font.name) for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))]
