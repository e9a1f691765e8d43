"""Options for both of HoloViews' backends. The app loads only Bokeh's, as Matplotlib is slow to import."""

from typing import Any

import holoviews as hv


class Usual(str):
    """A text that the user has not replaced."""


def styled(
    item: Any, bokeh: dict[str, Any] | None = None, matplotlib: dict[str, Any] | None = None, **both: Any
) -> Any:
    if "title" in both:
        # HoloViews fills in the fields of a title.
        both["title"] = both["title"].replace("{", "{{").replace("}", "}}")
    both = {name: Usual(value) if isinstance(value, str) else value for name, value in both.items()}
    for backend, own in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        if backend in hv.Store.renderers and (options := both | (own or {})):
            item = item.opts(**options, backend=backend)
    return item
