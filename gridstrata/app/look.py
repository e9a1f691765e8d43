"""The app's stylesheet and scripts, and small pieces that share its look."""

import html
from collections.abc import Callable
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from .assets import asset
from .panel_patches import Note

FONT = "system-ui, sans-serif"


def styled(**options: Any) -> dict[str, Any]:
    """The options that every widget and pane takes."""
    return {"stylesheets": [asset("app.css")], "margin": (4, 0), "sizing_mode": "stretch_width", **options}


def fixed(width: int, **options: Any) -> dict[str, Any]:
    return styled(**{"width": width, "sizing_mode": None, "margin": (4, 0, 4, 6), **options})


def text(words: str, kind: str = "faint") -> str:
    """Markup that shows any words as they are."""
    return f'<div class="{kind}">{html.escape(words)}</div>' if words else ""


def note(words: str = "", kind: str = "faint", **options: Any) -> pn.pane.HTML:
    return Note(text(words, kind), disable_math=True, **styled(**options))


def folded(title: str, help: str, *contents: Any) -> pn.Column:
    body = pn.Column(visible=False, sizing_mode="stretch_width")
    plain = (
        ":host(.solid) .bk-btn.bk-btn-default { border: none; background: none; text-align: left; padding-left: "
        "0; font-weight: 600; }"
    )
    button = pn.widgets.Button(
        label=f"▸ {title}", description=help, **styled(margin=0, stylesheets=[asset("app.css"), plain])
    )

    def toggle(_: object) -> None:
        # Filled on first opening, as every widget adds to the time that the page takes to load.
        body.param.update(objects=list(contents), visible=not body.visible)
        button.label = f"{'▾' if body.visible else '▸'} {title}"

    button.on_click(toggle)
    return pn.Column(button, body, sizing_mode="stretch_width")


class Tick(JSComponent):
    """A checkbox whose label names it for a screen reader too, which Bokeh's does not."""

    value = param.Boolean(False)
    label = param.String("")
    help = param.String("")

    _esm = asset("tick.js")


class Table(JSComponent):
    """Rows of plain text, quick to change at every step."""

    content = param.Dict({})

    _esm = asset("table.js")

    def __init__(self, on_click: Callable[[int], None] | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._on_click = on_click

    def fill(
        self, header: list[str], rows: list[list[str]], colours: list[str] | None = None, clickable: bool = False
    ) -> None:
        self.content = {"header": header, "rows": rows, "colours": colours or [], "clickable": clickable}

    def _handle_msg(self, data: Any) -> None:
        if self._on_click is not None and data in range(len(self.content.get("rows", []))):
            self._on_click(data)
