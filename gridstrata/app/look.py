"""The app's stylesheet and scripts, and small pieces that share its look."""

import html
from collections.abc import Callable, Iterable
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ..views.palette import Bar
from .assets import asset
from .panel_patches import Note

FONT = "system-ui, sans-serif"
FILLING = {"sizing_mode": "stretch_both", "margin": 0}


def styled(**options: Any) -> dict[str, Any]:
    """The options that every widget and pane takes."""
    return {"stylesheets": [asset("app.css")], "margin": (4, 0), "sizing_mode": "stretch_width", **options}


def fixed(width: int, **options: Any) -> dict[str, Any]:
    return styled(**{"width": width, "sizing_mode": None, "margin": (4, 0, 4, 6), **options})


def column(classes: str, *parts: Any, **options: Any) -> pn.Column:
    """One that takes all the room that it is given, unless the stylesheet says otherwise of its classes."""
    return pn.Column(*parts, **styled(**{**FILLING, "css_classes": classes.split(), **options}))


def row(classes: str, *parts: Any, **options: Any) -> pn.Row:
    return pn.Row(*parts, **styled(**{**FILLING, "css_classes": classes.split(), **options}))


def labelled(kind: Any, label: str, help: str, **options: Any) -> Any:
    return kind(label=label, description=html.escape(help), **styled(**options))


def text(words: str, kind: str = "faint") -> str:
    """Markup that shows any words as they are."""
    return f'<div class="{kind}">{html.escape(words)}</div>' if words else ""


def note(words: str = "", kind: str = "faint", **options: Any) -> pn.pane.HTML:
    return Note(text(words, kind), disable_math=True, **styled(**options))


def legend_html(bar: Bar | None, keys: Iterable[tuple[str, str]], kind: str = "") -> str:
    """Each key is the attributes of its mark, and its words."""
    parts = [f"<div><span {mark}></span>{html.escape(words)}</div>" for mark, words in keys]
    if bar is not None:
        ticks = "".join(f'<span style="left:{100 * share:.0f}%">{label}</span>' for share, label in bar.ticks)
        shades = f'style="background:linear-gradient(90deg,{",".join(bar.ramp)})"'
        parts.insert(0, f'<div>{html.escape(bar.title)}<div class="bar" {shades}>{ticks}</div></div>')
    return f'<div class="legend {kind}">{"".join(parts)}</div>' if parts else ""


class Button(JSComponent):
    """Bokeh's own leaves its help on the page when it is hidden, disabled or tapped."""

    label, help, kind, is_off = param.String(), param.String(), param.String(), param.Boolean()
    _esm = asset("button.js")

    def __init__(self, label: str, help: str, action: Callable[[], object], width: int = 0, **options: Any) -> None:
        super().__init__(label=label, help=help, **fixed(width, **options) if width else styled(**options))
        self._action = action

    def _handle_msg(self, data: Any) -> None:
        if data == self.label and not self.is_off:
            self._action()


def switch(owner: param.Parameterized, name: str, *classes: str, **options: Any) -> pn.widgets.RadioButtonGroup:
    look = styled(description=None, css_classes=["segments", *classes], **options)
    return pn.widgets.RadioButtonGroup.from_param(owner.param[name], **look)


def folded(title: str, help: str, *contents: Any) -> pn.Column:
    def toggle() -> None:
        # Filled on first opening, as every widget adds to the time that the page takes to load.
        body.param.update(objects=list(contents), visible=not body.visible)
        button.label = f"{'▾' if body.visible else '▸'} {title}"

    body = pn.Column(visible=False, sizing_mode="stretch_width")
    button = Button(f"▸ {title}", help, toggle, kind="fold", margin=0)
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

    def fill(self, header: list[str], rows: list[list[Any]], colours: list[str] | None = None) -> None:
        self.content = {"header": header, "rows": rows, "colours": colours or [], "clickable": bool(self._on_click)}

    def _handle_msg(self, data: Any) -> None:
        if self._on_click is not None and data in range(len(self.content.get("rows", []))):
            self._on_click(data)
