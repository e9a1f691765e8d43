"""The map as HoloViews elements: one for each layer, or for a figure one for each kind of mark."""

from typing import Any

import holoviews as hv
import numpy as np

from ...runs.results.steps import Layer
from ..map.colouring import on_level
from ..map.marks import LOOKS
from ..map.picture import LAYERS, Columns, Picture
from ..palette import Bar, as_hex, ramp
from ..scene import line_width
from .backends import styled

MOST_VECTORS = 3000  # A larger network becomes one picture, through Datashader.
PIXELS_PER_INCH, POINTS_PER_PIXEL = 100, 0.72
MARKERS = {"square": "s", "inverted_triangle": "v", "plus": "P", "diamond": "D", "x": "X"}
STYLES = ("_color", "_alpha", "_width", "size", "marker")  # how the name of a column ends that sets a look
WIDTH = POINTS_PER_PIXEL * hv.dim("line_width")
# What no column sets.
CONSTANTS: dict[str, dict[str, Any]] = {
    "outlines": {"line_alpha": 0.45},
    "lines": {"line_cap": "round"},
    "coupling": {"fill_alpha": 0.88, "line_color": "#74787f", "line_width": 0.8},
    "labels": {"text_font_size": "12px"},
}


def area(diameter: Any) -> Any:
    """Matplotlib's size of a mark that is so many pixels wide."""
    return (POINTS_PER_PIXEL * diameter) ** 2


def element(layer: str, columns: Columns, label: str = "") -> Any:
    """Bokeh takes each row's look from the columns. Matplotlib takes all but size and colour from the first."""
    look = {name: name for name in columns if name.endswith(STYLES) and len(columns[name])} | CONSTANTS.get(layer, {})
    first = {name: values[0] for name, values in columns.items() if len(values)} | CONSTANTS.get(layer, {})
    named = {"group": layer.capitalize(), "label": label, "vdims": [each for each in columns if each[0] not in "xy"]}
    if layer in ("contour", "network"):
        x, y, width, height, image = (first.get(name, 1) for name in columns)
        colours = np.atleast_2d(np.uint32(image))[::-1, :, None].view(np.uint8)
        return hv.RGB(colours, bounds=(x, y, x + width, y + height), **named | {"vdims": list("RGBA")})
    if layer == "outlines":
        pieces = [_polygon(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
        own = {"color": "fill_color", "edgecolor": "line_color", "alpha": first.get("fill_alpha", 0) + 0.02}
        return styled(hv.Polygons(pieces, **named), look, own)
    if layer == "lines":
        own = {"color": "line_color", "linewidth": WIDTH, "alpha": first.get("line_alpha")}
        return styled(hv.Segments(columns, ["x0", "y0", "x1", "y1"], **named), look, own)
    if layer == "labels":
        return styled(hv.Labels(columns, **named), look, {"color": "text_color", "weight": "bold", "size": 7})
    own = {"color": "fill_color", "s": area(hv.dim("size")), "marker": MARKERS.get(first.get("marker", ""), "o")}
    own |= {"edgecolors": first.get("line_color"), "linewidth": 0.6 * first.get("line_width", 0)}
    return styled(hv.Points(columns, **named), look, own | {"alpha": first.get("fill_alpha") or 0.6})


def _polygon(piece: dict[str, Any]) -> dict[Any, Any]:
    outer, *holes = map(np.column_stack, zip(piece.pop("xs")[0], piece.pop("ys")[0], strict=True))
    return {**piece, ("x", "y"): outer, "holes": [holes]}


def still_map(picture: Picture, has_steps: bool = True) -> Any:
    """Without `has_steps` it lacks the marks that change from step to step, but for those of the coupling nodes."""
    box, legend = picture.viewport, picture.legend()
    layers = {"contour": picture.contour(), "outlines": picture.outlines()}
    parts = [element(name, columns) for name, columns in layers.items() if len(columns[LAYERS[name][0]])]
    parts += [element("network", picture.network())] if picture.level.graph.size > MOST_VECTORS else _vectors(picture)
    if picture.shown is not None and legend.bar is not None:
        parts.append(_with_bar(_values(picture, picture.shown.layer), "value", legend.bar))
    for marks in picture.marks if has_steps else (each for each in picture.network_marks if len(each.places)):
        layer = "symbols" if LOOKS[marks.kind].marker else "lines"
        parts.append(element(layer, getattr(picture, layer)([marks]), LOOKS[marks.kind].key * (marks.kind != "arrows")))
    if len((coupling := picture.coupling())["x"]):
        coupling["mismatch"] = coupling["mismatch"].clip(legend.bar.low if legend.bar else 0)
        discs = element("coupling", coupling)
        parts.append(discs if legend.bar is None else _with_bar(discs, "mismatch", legend.bar))
    parts += [element("labels", labels)] if (labels := picture.labels())["x"] else []

    bokeh = {"frame_width": box.width, "frame_height": box.height, "active_tools": ["wheel_zoom"], "legend_cols": 5}
    matplotlib = {"aspect": "equal", "fig_inches": box.width / PIXELS_PER_INCH, "sublabel_format": ""}
    limits = {"xlim": (box.left, box.right), "ylim": (box.bottom, box.top)}
    bare = {"xaxis": None, "yaxis": None, "show_frame": False}
    return styled(hv.Overlay(parts), bokeh, matplotlib, legend_position="bottom", **bare, **limits)


def _with_bar(marks: Any, column: str, bar: Bar) -> Any:
    colours = as_hex(ramp(bar.ramp, np.linspace(0, 1, 256)))
    bokeh = {"line_color" if isinstance(marks, hv.Segments) else "fill_color": column}
    scale = {"cmap": colours, "clim": (bar.low, bar.high), "logz": bar.is_log}
    return styled(marks, bokeh, {"color": column}, colorbar=True, clabel=bar.title, **scale)


def _values(picture: Picture, layer: Layer) -> Any:
    """Over the network, with the values themselves, so that the figure gets a colour bar and Bokeh can tell them."""
    level, values = picture.level, on_level(picture.view, picture.level, layer)
    known, size = np.isfinite(values), 2.6 * picture.raster.radius
    if not layer.on_edges:
        points = hv.Points((*level.positions[known].T, values[known]), vdims="value", group="Values")
        return styled(points, {"size": size, "line_alpha": 0}, {"s": area(size), "linewidth": 0})
    ends = np.hstack([level.positions[level.graph.tails[known]], level.positions[level.graph.heads[known]]])
    lines = hv.Segments((*ends.T, values[known]), ["x0", "y0", "x1", "y1"], "value", group="Values")
    return styled(lines, {"line_width": size / 4}, {"linewidth": POINTS_PER_PIXEL * size / 4})


def _vectors(picture: Picture) -> list[Any]:
    level, radius, (nodes, edges) = picture.level, picture.raster.radius, picture.colours
    ends = np.hstack([level.positions[level.graph.tails], level.positions[level.graph.heads]])
    lines = dict(zip(("x0", "y0", "x1", "y1"), ends.T, strict=True)) | {"line_color": as_hex(edges[:, :3])}
    lines |= {"line_width": np.full(len(ends), line_width(radius)), "line_alpha": edges[:, 3] / 255}
    points = {"x": level.positions[:, 0], "y": level.positions[:, 1], "fill_color": as_hex(nodes[:, :3])}
    points["size"] = 2 * radius * np.minimum(level.members, 16) ** 0.22
    points |= {"fill_alpha": nodes[:, 3] / 255, "line_width": np.zeros(len(nodes))}
    return [*[element("lines", lines)] * bool(len(ends)), element("symbols", points)]
