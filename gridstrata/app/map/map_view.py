"""One map: HoloViews lays the Datashader picture over the partitions' outlines, and glyphs animate on top."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import MouseLeave, MouseMove, RangesUpdate, Reset, SelectionGeometry, Tap
from bokeh.models import ColumnDataSource, CustomJS, LassoSelectTool, Node, PanTool, WheelZoomTool
from bokeh.models.ui import Panel
from bokeh.models.widgets import Button

from ...engine.driver.frames import Frame
from ...network.arrays import Floats
from ...views.palette import PARTITIONS, SILENT
from ...views.raster import LONGEST_SIDE, Raster, Viewport, shared_raster
from ...views.scene import Level
from ..assets import asset
from ..feed import Feed, holoviews, plot_pane
from ..state.viewing import Selection, Viewing
from . import glyphs, power_marks
from .colouring import colouring, level_colours
from .pointing import clicked, hover_lines, inside_of

TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"  # the one host that its tile policy names
FIRST_SIZE = (760, 680)
MARGIN = 9  # pixels, for the marks beside the outermost buses
NODES_WHEN_CLOSE = 150
SMALL_BUTTON = """.bk-btn.bk-btn-default, .bk-btn.bk-btn-default:hover {
  padding: 1px 6px; font-size: 11px; border-color: var(--gs-border, silver);
  color: var(--gs-ink, black); background: var(--gs-page, white);
}"""


class MapView(pn.viewable.Viewer):
    def __init__(
        self,
        view: Viewing,
        level: str | None = None,
        group: str | None = None,
        on_click: Callable[[Selection | None], bool] | None = None,
    ) -> None:
        """It shows the given level, or the viewing's own. Maps of one `group` zoom together.

        With `on_click`, lines and buses can be chosen too. It says whether it has dealt with the click.
        """
        super().__init__()
        self.view, self._level_name, self._group = view, level, group or self.name
        self.pane = plot_pane(sizing_mode="stretch_both", min_height=120)
        self.feed = Feed(self.pane, self._style)
        self._raster: Raster | None = None
        self._size: tuple[int, int, bool] = (*FIRST_SIZE, False)
        self._was_coloured, self._has_tiles = False, False
        self._drawn_frame: Frame | None = None
        self._on_click, self._was_silent = on_click, list[int]()
        self._origin: object = None
        self._step_marks: dict[str, Any] = {}
        self._pointer: list[float] = []

        self._watchers = [
            view.param.watch(
                self._changed, ["scene", "theme_name", "tiles", "level", "selection", "colour_by", "run", "scale"]
            ),
            view.timeline.param.watch(self._step_changed, "step"),
            view.timeline.param.watch(self._step_changed, "live"),
            view.param.watch(self._run_grew, "revision"),
            view.param.watch(self._step_changed, ["snapshot", "outages"]),
            view.param.watch(lambda _: self.feed.update(restyle=True), "has_lasso"),
        ]
        self.feed.update(**glyphs.NOTHING, focus={"box": [0, 0, 1, 1], "close": [0, 0, 0, 0]})
        self._show_scene()
        self._build()

    def __panel__(self) -> pn.pane.HoloViews:
        return self.pane

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)
        self.feed.forget()

    @property
    def level(self) -> Level:
        assert self.view.scene is not None
        name = self._level_name or self.view.level
        return self.view.scene.level(name if name in self.view.scene.hierarchy.level_names else "partitioned")

    def _style(self, figure: Any) -> None:
        glyphs.style_map(figure, self.view.theme)
        pan, _, lasso = figure.tools
        figure.toolbar.active_drag = lasso if self.view.has_lasso and self._on_click is not None else pan

    def _changed(self, *events: Any) -> None:
        names = {event.name for event in events}
        if "theme_name" in names:
            self.feed.update(restyle=True)
        # A change to the network leaves the view where it is.
        is_same_place = self.view.scene is not None and self.view.scene.origin is self._origin
        if "tiles" in names or ("scene" in names and not is_same_place):
            self._show_scene()
            self._build()
        elif self._raster is not None:
            self._draw(self._raster.viewport, recolour=bool(names - {"run", "scale"}))
            selection = self.view.selection
            if "selection" in names and selection is not None and selection.look_closer:
                x, y = self.level.positions[self.level.node_of[selection.node]]
                zoom = max((self.level.graph.size / NODES_WHEN_CLOSE) ** 0.5, 1)
                self.feed.update(
                    focus={"box": list(self.view.scene.bounds) if self.view.scene else [], "close": [x, y, zoom, 0]}
                )

    def _run_grew(self, _: Any) -> None:
        if self.view.frame is not self._drawn_frame or self.view.selection is not None:
            self._step_changed(None)

    def _step_changed(self, *_: Any) -> None:
        if self._raster is not None:
            self._draw(self._raster.viewport, recolour=False)

    def _show_scene(self) -> None:
        scene, self._raster = self.view.scene, None
        self._origin, self._pointer = scene and scene.origin, []
        if scene is None:
            return

        left, bottom, right, top = scene.bounds
        width, height, is_dense = self._size
        half = max((right - left) / max(width - 2 * MARGIN, 1), (top - bottom) / max(height - 2 * MARGIN, 1)) / 2
        x, y = (left + right) / 2, (bottom + top) / 2
        viewport = Viewport(
            x - half * width, x + half * width, y - half * height, y + half * height, width, height, is_dense
        )
        self.feed.update(
            focus={"box": list(scene.bounds), "close": [0, 0, 0, 0]}, hover=glyphs.hover_data(None, [], viewport)
        )
        self._draw(viewport, recolour=True)

    def _build(self) -> None:
        """The plot is made once, and again only to add or drop the base map."""
        scene = self.view.scene
        has_tiles = self.view.tiles and scene is not None and scene.layout.is_geographic
        if self.pane.object is not None and has_tiles == self._has_tiles:
            return
        self._has_tiles = has_tiles
        self.feed.forget()
        hv = holoviews()
        picture = hv.RGB(np.zeros((2, 2, 4), np.uint8))
        shapes = hv.Polygons([{"x": [0, 1, 1], "y": [0, 0, 1], "holes": [[[(0.6, 0.1), (0.9, 0.1), (0.9, 0.4)]]]}])
        look = {"fill_color": "colour", "fill_alpha": "fill", "line_color": "colour", "line_alpha": 0.45}
        layers = [
            *([hv.Tiles(TILES).opts(alpha=0.45, backend="bokeh")] if has_tiles else []),
            shapes.opts(hooks=[self.feed.hook("outlines", **look)], backend="bokeh"),
            picture.opts(hooks=[self.feed.hook("picture")], backend="bokeh"),
        ]
        self.pane.object = hv.Overlay(layers).opts(
            responsive=True, xaxis=None, yaxis=None, show_frame=False, border=0, default_tools=[], active_tools=[],
            shared_axes=False, hooks=[self._wire], backend="bokeh",
        )  # fmt: skip

    def _draw(self, viewport: Viewport, recolour: bool) -> None:
        view, level, scene = self.view, self.level, self.view.scene
        assert scene is not None
        moved = self._raster is None or self._raster.viewport != viewport or self._raster.level is not level
        if self._raster is None or moved:
            self._raster = shared_raster(level, viewport)

        data: dict[str, Any] = {"coupling": glyphs.coupling_data(view, level, viewport)}
        marks = power_marks.step_data(view, level, viewport) | {"faults": glyphs.fault_data(view, level)}
        data |= {name: columns for name, columns in marks.items() if columns is not self._step_marks.get(name)}
        silent = view.silent
        recolour, self._was_silent, self._step_marks = recolour or silent != self._was_silent, silent, marks

        is_coloured = colouring(view) is not None
        if moved or recolour or is_coloured or self._was_coloured:
            colours = [SILENT if k in silent else PARTITIONS[index] for k, index in enumerate(scene.partition_colour)]
            data |= {
                "picture": partial(_picture_data, self._raster, level_colours(view, level)),
                "slack": glyphs.slack_data(view),
                "dots": glyphs.dot_data(view, level, self._raster.radius),
            }
            if moved or recolour:
                self._still = power_marks.still_data(view, level, viewport)
                data = (
                    self._still
                    | data
                    | {
                        "outlines": self._outline_data(colours),
                        "labels": glyphs.label_data(view, level, colours),
                        "numbers": glyphs.number_data(view, level, viewport),
                        "chosen": glyphs.chosen_data(view),
                    }
                )
        self._was_coloured, self._drawn_frame = is_coloured, view.frame
        if self._pointer:
            data["hover"] = partial(self._hover_data, viewport)
        if power_marks.network_on(view, level) is not None:
            view.marks = power_marks.drawn(self._still | marks)
        self.feed.update(False, **data)

    def _outline_data(self, colours: list[str]) -> dict[str, Any]:
        assert self.view.scene is not None
        polygons = self.view.scene.outlines.polygons if self.level.name != "fine" else []
        selected = self.view.selected_nodes()
        lit = (
            np.ones(len(colours), dtype=bool)
            if selected is None
            else np.bincount(self.view.scene.hierarchy.partition_of, selected) > 0
        )
        return {
            "xs": [[[ring[::2, 0].copy() for ring in piece] for piece in pieces] for pieces in polygons],
            "ys": [[[ring[::2, 1].copy() for ring in piece] for piece in pieces] for pieces in polygons],
            "colour": colours[: len(polygons)],
            "fill": np.where(lit, 0.12 if selected is None else 0.2, 0.03)[: len(polygons)],
        }

    def _wire(self, plot: Any, _: Any) -> None:
        figure = plot.state
        # Bokeh's toolbar would take the clicks on the buses beneath it. This button shows only in a moved view.
        reset = Button(label="Whole network", visible=False, margin=2, stylesheets=[SMALL_BUTTON])
        reset.js_on_click(CustomJS(args={"plot": figure}, code="plot.reset.emit()"))
        corner = Panel(position=Node.frame.top_right, elements=[reset])
        corner.update(anchor="top_right", styles={"background": "none"})
        pan, zoom = PanTool(), WheelZoomTool(zoom_on_axis=False, maintain_focus=False)
        figure.update(
            name="map",
            tools=[pan, zoom, LassoSelectTool(renderers=[], continuous=False)],
            toolbar_location=None,
            elements=[corner],
        )
        figure.update(output_backend="canvas", lod_threshold=None)
        figure.toolbar.update(active_drag=pan, active_scroll=zoom)
        glyphs.add_glyphs(figure, self.feed)
        self.feed.adopt(figure)

        # The browser reports through tags, as a notebook searches the whole app for each change of a source's data.
        viewport, pointer = ColumnDataSource(), ColumnDataSource()
        focus = self.feed.source("focus")
        look = CustomJS(
            args={
                "plot": figure,
                "viewport": viewport,
                "group": self._group,
                "focus": focus,
                "reset": reset,
                "margin": MARGIN,
            },
            code=asset("viewport.js"),
        )
        for name in ("inner_width", "inner_height"):
            figure.js_on_change(name, look)
        focus.js_on_change("data", look)
        for event in (RangesUpdate, Reset):
            figure.js_on_event(event, look)
        report = CustomJS(args={"pointer": pointer}, code=asset("pointer.js"))
        for movement in (MouseMove, MouseLeave):
            figure.js_on_event(movement, report)

        viewport.on_change("tags", lambda attr, old, new: self._looked(new))
        pointer.on_change("tags", lambda attr, old, new: self._pointed(new))
        figure.on_event(Tap, self._tapped)
        figure.on_event(SelectionGeometry, self._lassoed)

    def _looked(self, numbers: list[float]) -> None:
        if len(numbers) != 7 or not np.isfinite(numbers).all():
            return
        left, right, bottom, top, width, height, density = numbers
        shrink = min(1.0, LONGEST_SIDE / max(width, height, 1))
        if left < right and bottom < top and min(width, height) * shrink >= 1:
            self._size = int(width * shrink), int(height * shrink), density >= 1.5
            if self._raster is None:
                return
            viewport, before = Viewport(left, right, bottom, top, *self._size), self._raster.viewport
            if not np.allclose(
                list(vars(viewport).values()), list(vars(before).values()), rtol=0, atol=min(before.per_pixel, 1) / 2
            ):
                self._draw(viewport, recolour=False)

    def _pointed(self, place: list[float]) -> None:
        self._pointer = place if len(place) == 2 else []
        if self._raster is not None:
            self.feed.update(hover=self._hover_data(self._raster.viewport))

    def _hover_data(self, viewport: Viewport) -> dict[str, Any]:
        place = self._pointer if self.view.scene is not None else []
        lines = hover_lines(self.view, self.level, np.array(place), viewport.per_pixel) if place else []
        return glyphs.hover_data(place, lines, viewport)

    def _lassoed(self, event: Any) -> None:
        if self.view.scene is not None and event.final and len(event.geometry["x"]) > 2:
            inside = np.flatnonzero(inside_of(event.geometry["x"], event.geometry["y"], self.view.scene.positions))
            chosen = Selection("nodes", int(inside[0]), nodes=tuple(inside.tolist())) if len(inside) else None
            self.view.param.update(selection=chosen, has_lasso=False)

    def _tapped(self, event: Any) -> None:
        if self._raster is not None:
            place, per_pixel = np.array([event.x, event.y]), self._raster.viewport.per_pixel
            marks = self._still if self._on_click is not None else None
            choice = clicked(self.view, self.level, place, per_pixel, marks)
            if self._on_click is None or not self._on_click(choice):
                self.view.selection = None if choice == self.view.selection else choice


def _picture_data(raster: Raster, colours: tuple[Floats, Floats]) -> dict[str, Any]:
    picture, viewport = np.ascontiguousarray(raster.picture(*colours)[::-1]), raster.viewport
    return {
        "image": [picture.view(np.uint32)[:, :, 0]],
        **{"x": [viewport.left], "dw": [viewport.right - viewport.left]},
        **{"y": [viewport.bottom], "dh": [viewport.top - viewport.bottom]},
    }
