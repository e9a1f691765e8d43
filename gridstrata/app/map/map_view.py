"""One live map. HoloViews draws its layers once, and each new picture then goes straight to their data sources."""

import itertools
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import MouseLeave, MouseMove, RangesUpdate, Reset, SelectionGeometry, Tap
from bokeh.models import ColumnDataSource, CustomJS, LassoSelectTool, Node, PanTool, Scatter, Text, WheelZoomTool
from bokeh.models.ui import Panel
from bokeh.models.widgets import Button

from ...views.map.picture import LAYERS, NO_DOTS, NOTHING, Picture
from ...views.raster import LONGEST_SIDE, MARGIN, Viewport
from ...views.scene import Scene
from ...views.viewing import Selection, Viewing
from ..assets import asset
from ..feed import Feed, holoviews, plot_pane
from ..look import FONT
from .pointing import clicked, hover_lines, inside_of

TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"  # the one host that its tile policy names
FIRST_SIZE = (760, 680)
STILL, MOVING = ("outlines", "labels"), ("lines", "coupling", "symbols")
NO_HOVER: dict[str, Any] = {name: [] for name in ("x", "y", "text", "anchor", "x_offset", "y_offset")}
NODES_WHEN_CLOSE, FEEDERS_ACROSS = 150, 5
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
        self._picture: Picture | None = None
        self._size: tuple[int, int, bool] = (*FIRST_SIZE, False)
        self._on_click, self._has_tiles, self._looks = on_click, False, itertools.count()
        self._origin: object = None
        self._pointer: list[float] = []

        shown = ["scene", "theme_name", "tiles", "level", "selection", "colour_by", "has_contour", "run", "scale"]
        self._watchers = [
            view.param.watch(self._changed, [*shown, "snapshot", "outages", "outage", "revision", "refit"]),
            view.timeline.param.watch(self._changed, ["step", "live"]),
            view.param.watch(lambda *_: self.feed.update(restyle=True), ["has_lasso", "theme_name"]),
        ]
        self.feed.update(False, **NOTHING, dots=NO_DOTS, hover=NO_HOVER, focus={"box": [0, 0, 1, 1], "close": [0] * 4})
        self._changed()

    def __panel__(self) -> pn.pane.HoloViews:
        return self.pane

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)
        self.feed.forget()

    def _style(self, figure: Any) -> None:
        theme, (pan, _, lasso) = self.view.theme, figure.tools
        box = {"text_color": theme.ink, "background_fill_color": theme.page, "border_line_color": theme.faint}
        figure.select_one({"name": "hover"}).glyph.update(**box)
        figure.toolbar.active_drag = lasso if self.view.has_lasso else pan

    def _changed(self, *events: Any) -> None:
        names, scene, chosen = {event.name for event in events}, self.view.scene, self.view.selection
        # A change to the network leaves the view where it is.
        if scene is not None and (scene.origin is not self._origin or names & {"tiles", "refit"}):
            self._origin, self._pointer = scene.origin, []
            self._look_at(scene, 0, 0, 0)
            self._draw(Viewport.around(scene.bounds, *self._size))
        elif scene is not None and self._picture is not None:
            self._draw(self._picture.viewport)
            if "selection" in names and chosen is not None and chosen.look_closer:
                level = scene.level(self._picture.level.name)
                zoom = max((level.graph.size / NODES_WHEN_CLOSE) ** 0.5, 1)
                if scene.feeder_radius is not None:
                    zoom = max(
                        zoom,
                        np.ptp(scene.positions, axis=0).max() / scene.feeder_radius[chosen.node] / FEEDERS_ACROSS / 2,
                    )
                self._look_at(scene, *level.positions[level.node_of[chosen.node]], zoom)
        has_tiles = self.view.tiles and scene is not None and scene.layout.is_geographic
        if self.pane.object is None or has_tiles != self._has_tiles:
            self._build(has_tiles)

    def _look_at(self, scene: Scene, *place_and_zoom: float) -> None:
        """A zoom of 0 shows the whole network."""
        self.feed.update(focus={"box": list(scene.bounds), "close": [*place_and_zoom, next(self._looks)]})

    def _build(self, has_tiles: bool) -> None:
        """The plot is made once, and again only to add or drop the base map."""
        hv, self._has_tiles = holoviews(), has_tiles
        from ...views.plots.maps import element

        self.feed.forget()
        layers = [hv.Tiles(TILES).opts(alpha=0.45, backend="bokeh")] if has_tiles else []
        # On the overlay canvas, a new step does not repaint the network beneath.
        for name in LAYERS:
            level = "overlay" if name in (*MOVING, "labels") else "glyph"
            layers.append(self.feed.follow(name, element(name, self.feed.columns(name)), level))
        self.pane.object = hv.Overlay(layers).opts(
            responsive=True, xaxis=None, yaxis=None, show_frame=False, border=0, default_tools=[], active_tools=[],
            shared_axes=False, show_legend=False, hooks=[self._wire], backend="bokeh",
        )  # fmt: skip

    def _draw(self, viewport: Viewport) -> None:
        view, before = self.view, self._picture
        self._picture = picture = Picture(view, self._level_name or view.level, viewport, is_live=True)
        is_new = before is None or before.still != picture.still
        if before is not None and not is_new and before.subject is picture.subject:
            picture.network_marks = before.network_marks
        data: dict[str, Any] = {name: getattr(picture, name)() for name in (*MOVING, *STILL * is_new)}
        if is_new or picture.shown or (before and before.shown):
            data |= {"network": picture.network, "contour": picture.contour, "dots": picture.hand_down()}
        if self._level_name in (None, "partitioned"):
            view.param.update(legend=picture.legend(), middle=(viewport.left + viewport.right) / 2)
        self.feed.update(False, **data, hover=self._hover_data if self._pointer else NO_HOVER)

    def _wire(self, plot: Any, _: Any) -> None:
        figure = plot.state
        # Bokeh's toolbar would take the clicks on the buses beneath it. This button shows only in a moved view.
        reset = Button(label="Whole network", visible=False, margin=2, stylesheets=[SMALL_BUTTON])
        reset.js_on_click(CustomJS(args={"plot": figure}, code="plot.reset.emit()"))
        corner = Panel(position=Node.frame.top_right, elements=[reset])
        corner.update(anchor="top_right", styles={"background": "none"})
        pan, zoom = PanTool(), WheelZoomTool(zoom_on_axis=False, maintain_focus=False)
        lasso = LassoSelectTool(renderers=[], continuous=False)
        figure.update(name="map", tools=[pan, zoom, lasso], toolbar_location=None, elements=[corner])
        figure.update(output_backend="canvas", lod_threshold=None)
        figure.toolbar.update(active_drag=pan, active_scroll=zoom)
        dots = self.feed.draw(figure, "dots", Scatter(size="size", fill_color="fill_color", line_color=None))
        dots.js_on_change("data", CustomJS(args={"dots": dots}, code=asset("hand_down.js")))
        box: Any = {"padding": 7, "border_radius": 5, "background_fill_alpha": 0.96, "text_line_height": 1.25}
        place: dict[str, Any] = {name: {"field": name} for name in NO_HOVER}
        self.feed.draw(figure, "hover", Text(text_font={"value": FONT}, text_font_size="12px", **box, **place))
        figure.select_one({"name": "labels"}).glyph.update(text_font={"value": FONT}, padding=(5, 2), border_radius=5)
        self.feed.adopt(figure)

        # The browser reports through tags, as a notebook searches the whole app for each change of a source's data.
        viewport, pointer = ColumnDataSource(), ColumnDataSource()
        focus = self.feed.source("focus")
        parts = {"plot": figure, "viewport": viewport, "focus": focus, "reset": reset}
        look = CustomJS(args=parts | {"group": self._group, "margin": MARGIN}, code=asset("viewport.js"))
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
            if self._picture is not None and self.view.scene is not None:
                viewport, before = Viewport(left, right, bottom, top, *self._size), self._picture.viewport
                if not np.allclose(astuple(viewport), astuple(before), rtol=0, atol=min(before.per_pixel, 1) / 2):
                    self._draw(viewport)

    def _pointed(self, place: list[float]) -> None:
        self._pointer = place if len(place) == 2 else []
        self.feed.update(hover=self._hover_data())

    def _hover_data(self) -> dict[str, Any]:
        if self._picture is None or self.view.scene is None or not self._pointer:
            return NO_HOVER
        box, (x, y) = self._picture.viewport, self._pointer
        if not (lines := hover_lines(self.view, self._picture.level, np.array([x, y]), box.per_pixel)):
            return NO_HOVER
        on_right, on_top = 2 * x > box.left + box.right, 2 * y > box.bottom + box.top
        anchor = f"{'top' if on_top else 'bottom'}_{'right' if on_right else 'left'}"
        values = x, y, "\n".join(lines), anchor, -12 if on_right else 12, 12 if on_top else -12
        return {name: [value] for name, value in zip(NO_HOVER, values, strict=True)}

    def _lassoed(self, event: Any) -> None:
        if self.view.scene is not None and event.final and len(event.geometry["x"]) > 2:
            inside = np.flatnonzero(inside_of(event.geometry["x"], event.geometry["y"], self.view.scene.positions))
            chosen = Selection("nodes", int(inside[0]), nodes=tuple(inside.tolist())) if len(inside) else None
            self.view.param.update(selection=chosen, has_lasso=False)

    def _tapped(self, event: Any) -> None:
        if (picture := self._picture) is not None:
            marks = None if self._on_click is None else picture.network_marks
            choice = clicked(self.view, picture.level, np.array([event.x, event.y]), picture.viewport.per_pixel, marks)
            if self._on_click is None or not self._on_click(choice):
                self.view.selection = None if choice == self.view.selection else choice
