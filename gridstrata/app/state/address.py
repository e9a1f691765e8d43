"""The settings in the page's address, so that a link reopens a demo. A link can name catalogue cases only."""

from dataclasses import fields
from typing import Any
from urllib.parse import urlencode

from ...drawing.palette import THEMES
from ...engine.driver.options import OPTIONS, Options
from ...network.errors import InputError
from ...sample_cases.catalogue import default_case
from .session import COUNTED_METHODS, Session
from .viewing import ALL_LEVELS

COUNTS = ("partitions", "subpartitions", "levels")
DEFAULTS = {column.name: column.default for column in fields(Options)} | {
    "levels": 2,
    "by": "metis",
    "view": "partitioned",
    "theme": "light",
}


def query_of(state: Session) -> str:
    settings: dict[str, Any] = {}
    if state.is_listed and state.by != "table":
        settings = {"case": state.case, **{name: getattr(state, name) for name in (*COUNTS, "by")}}
        if state.by not in COUNTED_METHODS:
            settings["partitions"] = None
    settings |= state.options | {"view": state.view.level, "theme": state.view.theme_name}
    return "?" + urlencode(
        {name: value for name, value in settings.items() if value is not None and value != DEFAULTS.get(name)}
    )


async def open_link(state: Session, query: dict[str, str]) -> None:
    """Open what the address says. If that cannot be done, open the default case and say why."""
    if query.get("theme") in THEMES:
        state.view.theme_name = query["theme"]
    try:
        options = {name: option.read(query[name]) for name, option in OPTIONS.items() if name in query}
        state.options = vars(state.checked_options(**options))
        counts = {name: OPTIONS["max_steps"].read(query[name]) for name in COUNTS if name in query}
        await state.open_case(
            query.get("case", default_case()), by=None if query.get("by") == "own" else query.get("by"), **counts
        )
    except InputError:
        await state.open_case(default_case())
        raise
    if state.hierarchy is not None and query.get("view") in (*state.hierarchy.level_names, ALL_LEVELS):
        state.view.level = query["view"]
