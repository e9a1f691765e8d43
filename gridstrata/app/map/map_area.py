"""The map area: one level or all of them side by side, with the legend beneath."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from ...network.errors import amount
from ...network.network import Network
from ..look import note, styled
from ..panel_patches import served_document
from ..state.viewing import ALL_LEVELS, BY_PARTITION, Selection, Viewing
from .colouring import colouring
from .map_view import MapView
from .power_marks import capacity_mw


class Legend(pn.viewable.Viewer):
    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view, self.pane = view, note(margin=(2, 0), css_classes=["under-map"], styles={"flex": "none"})
        view.param.watch(
            self._show,
            ["scene", "run", "scale", "colour_by", "theme_name", "revision", "level", "marks", "snapshot", "outages"],
        )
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
            values = shown.layer.values
            ticks[0] = 0, "≤" * bool((values < shown.low).any()) + ticks[0][1]
            ticks[2] = 1, "≥" * bool((values > shown.high).any()) + ticks[2][1]
            parts.append(_bar(f"{shown.name.capitalize()} ({shown.layer.unit})", shown.ramp, ticks))
            parts += [_key("limit", "Infeasible")] * bool(np.isinf(values).any())
        elif view.level != "fine" and view.colour_by == BY_PARTITION:
            unit = view.terms.mismatch_unit
            if view.run is None:
                parts.append('<div><span class="hollow"></span>Coupling node</div>')
            else:
                parts.append(_bar(f"Mismatch at a coupling node ({unit})", view.theme.mismatch, view.scale.ticks()))
            parts.append(f'<div><span class="tie"></span>{html.escape(view.terms.tie.capitalize())}</div>')
            if view.run is not None and any(leg.has_faults for leg in view.run.record.legs):
                parts += [_key("lost", "Message lost"), _key("late", "Late")]
        rows = [parts, self._power_keys()]
        self.pane.object = "".join(f'<div class="legend">{"".join(row)}</div>' for row in rows if row)

    def _power_keys(self) -> list[str]:
        view = self.view
        network = view.scene and view.scene.hierarchy.network
        if view.frames and view.terms.flow and (flow := view.layers().get(view.terms.flow)) is not None:
            most = amount(np.abs(np.nan_to_num(flow.values)).max(initial=0))
            return [_key("width", html.escape(f"{view.terms.flow.capitalize()}, to {most} {flow.unit}"))]
        if not isinstance(network, Network) or view.level not in ("fine", "partitioned", ALL_LEVELS):
            return []
        given, taken = amount(capacity_mw(network).max()), amount(network.base_mva * network.buses.load.real.max())
        keys = {
            "generators": _key("generator", f"Generators, to {given} MW"),
            "loads": _key("load", f"Loads, to {taken} MW"),
            "batteries": _key("battery", "Battery"),
            **dict.fromkeys(["named_lines", "named_buses"], _key("named", "Moves this price")),
            "arrows": _key("flow", "Flow"),
            "at_limit": _key("limit", "At its limit"),
            "switched_off": _key("off", "Off"),
            **dict.fromkeys(["changed_lines", "changed_buses"], _key("changed", "Changed")),
        }
        return list(dict.fromkeys(key for name, key in keys.items() if name in view.marks))


def _key(kind: str, words: str) -> str:
    return f'<div><span class="key {kind}"></span>{words}</div>'


def _bar(title: str, colours: tuple[str, ...], ticks: list[tuple[float, str]]) -> str:
    marks = "".join(f'<span style="left:{100 * share:.0f}%">{label}</span>' for share, label in ticks)
    return (
        f'<div>{html.escape(title)}<div class="bar" '
        f'style="background:linear-gradient(90deg,{",".join(colours)})">{marks}</div></div>'
    )


class Maps(pn.viewable.Viewer):
    def __init__(self, view: Viewing, on_click: Callable[[Selection | None], bool] | None = None, *over: Any) -> None:
        """`over` are placed on top of the map."""
        super().__init__()
        self.view, self._on_click = view, on_click
        self._maps: list[MapView] = []
        self._arranged: list[str] | None = None
        self._area = pn.Column(sizing_mode="stretch_both")
        self.layout = pn.Column(
            self._area, Legend(view), *over, **styled(sizing_mode="stretch_both", margin=0, css_classes=["map-area"])
        )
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
        self._maps = [MapView(view, level, group=self.name) for level in levels] or [
            MapView(view, on_click=self._on_click)
        ]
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
