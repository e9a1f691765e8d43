"""The map area: one level or all of them side by side, with the legend beneath."""

import html
from typing import Any

import panel as pn

from ...drawing.palette import VALUES
from ...drawing.words import amount
from ...engine.opf.systems import terms_of
from ..look import note
from ..state.viewing import ALL_LEVELS, BY_PARTITION, Viewing
from .colouring import colouring
from .map_view import MapView


class Legend(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view, self.pane = view, note(min_height=28, margin=(2, 0))
        view.param.watch(self._show, ["scene", "run", "scale", "colour_by", "theme_name", "revision", "level"])
        view.timeline.param.watch(self._show, "step")
        self._show()

    def __panel__(self) -> pn.pane.HTML:
        return self.pane

    def _show(self, *_: Any) -> None:
        view, parts = self.view, []
        if view.scene is None:
            return
        if (shown := colouring(view)) is not None:
            ticks = [(share, amount(shown.low + share * (shown.high - shown.low))) for share in (0, 0.5, 1)]
            parts.append(_bar(f"{shown.name.capitalize()} ({shown.layer.unit})", VALUES, ticks))
        elif view.level != "fine" and view.colour_by == BY_PARTITION:
            unit = terms_of(view.scene.hierarchy.network).mismatch_unit
            if view.run is None:
                parts.append('<div><span class="hollow"></span>Coupling node</div>')
            else:
                parts.append(_bar(f"Mismatch at a coupling node ({unit})", view.theme.mismatch, view.scale.ticks()))
            parts.append('<div><span class="tie"></span>Tie line</div>')
        self.pane.object = f'<div class="legend">{"".join(parts)}</div>'


def _bar(title: str, colours: tuple[str, ...], ticks: list[tuple[float, str]]) -> str:
    marks = "".join(f'<span style="left:{100 * share:.0f}%">{label}</span>' for share, label in ticks)
    return (
        f'<div>{html.escape(title)}<div class="bar" '
        f'style="background:linear-gradient(90deg,{",".join(colours)})">{marks}</div></div>'
    )


class Maps(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self._maps: list[MapView] = []
        self._arranged: list[str] | None = None
        self._area = pn.Column(sizing_mode="stretch_both")
        self.layout = pn.Column(self._area, Legend(view), sizing_mode="stretch_both")
        view.param.watch(self._arrange, ["level", "scene"])
        self._arrange()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _arrange(self, *_: Any) -> None:
        view = self.view
        levels = view.scene.hierarchy.level_names if view.scene is not None and view.level == ALL_LEVELS else []
        if levels == self._arranged:
            return
        for old in self._maps:
            old.close()
        self._arranged = levels
        self._maps = [MapView(view, level, group=self.name) for level in levels] or [MapView(view)]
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
