"""The app's stylesheet and scripts, and small pieces that share its look."""

import html
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ..drawing.palette import Theme

FONT = "system-ui, sans-serif"


@cache
def asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def styled(**options: Any) -> dict[str, Any]:
    """The options that every widget and pane takes."""
    return {"stylesheets": [asset("app.css")], "margin": (4, 0), "sizing_mode": "stretch_width", **options}


def fixed(width: int, **options: Any) -> dict[str, Any]:
    return styled(**{"width": width, "sizing_mode": None, "margin": (4, 0, 4, 6), **options})


def theme_variables(theme: Theme) -> dict[str, str]:
    colours = {f"--gs-{name}": value for name, value in asdict(theme).items() if isinstance(value, str)}
    return colours | {"background": theme.page, "color": theme.ink}


def text(words: str, kind: str = "faint") -> str:
    """Markup that shows any words as they are."""
    return f'<div class="{kind}">{html.escape(words)}</div>' if words else ""


class _Note(pn.pane.HTML):
    def _update(self, ref: str, model: Any) -> None:
        """Only the words. Panel would send the stylesheets again too, and in a notebook fetch its own online."""
        model.text = self._transform_object(self.object)["object"]


def note(words: str = "", kind: str = "faint", **options: Any) -> pn.pane.HTML:
    return _Note(text(words, kind), disable_math=True, **styled(**options))


class _AtRightEdge(pn.widgets.Widget):
    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        """Panel opens a button's help to its right, which here would be outside the window."""
        properties = super()._process_param_change(params)
        if properties.get("tooltip") is not None:
            properties["tooltip"].update(position="left", interactive=False)
        return properties


class EdgeButton(_AtRightEdge, pn.widgets.Button):
    pass


class EdgeSwitch(_AtRightEdge, pn.widgets.RadioButtonGroup):
    pass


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
