"""The app's scripts. Those that the replay shares, and the stylesheet, are in views/assets."""

from functools import cache
from importlib.resources import files


@cache
def asset(name: str) -> str:
    own = files(__name__).joinpath(name)
    return (own if own.is_file() else files("gridstrata.views") / "assets" / name).read_text(encoding="utf-8")
