"""The settings in the page's address, so that a link reopens a demo. A link can name catalogue cases only."""

from typing import Any
from urllib.parse import urlencode

from ...drawing.palette import THEMES
from ...engine.driver.options import DEFAULTS, OPTIONS, as_text
from ...engine.schemes.registry import find, options_for, schemes
from ...network.errors import InputError
from ...sample_cases.catalogue import default_case
from .edits import edits_from, edits_text
from .session import COUNTED_METHODS, Session
from .viewing import ALL_LEVELS

COUNTS = ("partitions", "subpartitions", "levels")
USUAL = DEFAULTS | {"levels": 2, "by": "metis", "view": "partitioned", "theme": "light", "changes": ""}


def query_of(state: Session) -> str:
    settings: dict[str, Any] = {}
    if state.is_listed and state.by != "table":
        settings = {"case": state.case, **{name: getattr(state, name) for name in (*COUNTS, "by")}}
        settings["changes"] = edits_text(state.view.edits)
        if state.by not in COUNTED_METHODS:
            settings["partitions"] = None
    settings |= state.options | {"view": state.view.level, "theme": state.view.theme_name}
    usual = USUAL | (scheme.defaults if (scheme := schemes().get(state.options["scheme"])) else {})
    given = {name: as_text(value) for name, value in settings.items() if value is not None and value != usual.get(name)}
    return "?" + urlencode(given, safe=":,")


async def open_link(state: Session, query: dict[str, str], keep_case: bool = False) -> None:
    """Open what the address says. If that cannot be done, open the default case and say why."""
    state.view.theme_name = query["theme"] if query.get("theme") in THEMES else "light"
    try:
        known = OPTIONS | find(query.get("scheme") or DEFAULTS["scheme"]).parameters
        given = {name: option.read(query[name]) for name, option in known.items() if query.get(name)}
        state.options = options_for(**given).keywords()
        counts = {name: OPTIONS["max_steps"].read(query[name]) for name in COUNTS if name in query}
        if not keep_case:
            by = None if query.get("by") == "own" else query.get("by")
            await state.open_case(
                query.get("case", default_case()), edits_from(query.get("changes", "")), by=by, **counts
            )
    except InputError:
        await state.open_case(default_case())
        raise
    if state.hierarchy is not None:
        views = (*state.hierarchy.level_names, ALL_LEVELS)
        state.view.level = query["view"] if query.get("view") in views else "partitioned"
