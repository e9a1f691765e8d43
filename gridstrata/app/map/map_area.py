"""The map area: one level or all of them side by side, with the legend beneath."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ...views.viewing import ALL_LEVELS, Selection, Viewing
from ..look import column, legend_html, note
from ..panel_patches import served_document
from .map_view import MapView


def legend(view: Viewing) -> pn.pane.HTML:
    def show(*_: Any) -> None:
        bar, rows = view.legend or (None, ())
        marks = ([(f'class="key {kind}"', words) for kind, words in row] for row in rows)
        pane.object = "".join(map(legend_html, (bar, None), marks))

    pane = note(margin=(2, 0), css_classes=["under-map"], styles={"flex": "none"})
    view.param.watch(show, "legend")
    show()
    return pane


class Maps(pn.viewable.Viewer):
    def __init__(self, view: Viewing, on_click: Callable[[Selection | None], bool] | None = None, *over: Any) -> None:
        """`over` are placed on top of the map."""
        super().__init__()
        self.view, self._on_click = view, on_click
        self._maps: list[MapView] = []
        self._arranged: list[str] | None = None
        self._area = pn.Column(sizing_mode="stretch_both")
        self.layout = column("map-area", self._area, legend(view), *over)
        view.param.watch(self._arrange, ["level", "scene"])
        self._arrange()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _arrange(self, *_: Any) -> None:
        view = self.view
        levels = view.scene.hierarchy.level_names if view.scene is not None and view.level == ALL_LEVELS else []
        # A notebook shows the rest of the app first.
        if levels == self._arranged or (view.scene is None and served_document() is None):
            return
        for old in self._maps:
            old.close()
        self._arranged = levels
        self._maps = [MapView(view, each, self.name) for each in levels] or [MapView(view, on_click=self._on_click)]
        if not levels:
            self._area.objects = [self._maps[0].pane]
            return

        cells = [captioned(level.capitalize(), each) for level, each in zip(levels, self._maps, strict=True)]
        across = 2 if len(cells) == 4 else 3
        cells += [pn.Column(sizing_mode="stretch_both", styles={"flex": "1 1 0"}) for _ in range(-len(cells) % across)]
        rows = (cells[first : first + across] for first in range(0, len(cells), across))
        self._area.objects = [pn.Row(*row, sizing_mode="stretch_both") for row in rows]


def captioned(caption: str | pn.viewable.Viewable, map_view: MapView) -> pn.Column:
    heading = note(caption, "heading", margin=(0, 6)) if isinstance(caption, str) else caption
    return pn.Column(heading, map_view, sizing_mode="stretch_both", styles={"flex": "1 1 0", "min-width": "0"})
