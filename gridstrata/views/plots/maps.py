"""The network at one level, and the mismatches on it."""

from collections import defaultdict
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.colors import LogNorm

from ...models.model import Terms
from ...network.arrays import Floats
from ...runs.results.steps import Layer
from ..palette import PARTITIONS, SPAN, MismatchScale, as_hex, diameters, ramp
from ..raster import Raster, Viewport
from ..scene import Level, Scene, bus_radius, line_width
from .styling import POINTS_PER_PIXEL, THEME, keep_text, styled

MOST_LABELS = 60
MOST_VECTORS = 3000  # A larger network becomes one picture, through Datashader.
WIDTH = 700  # in pixels
MISMATCH_COLOURS = as_hex(ramp(THEME.mismatch, np.linspace(0, 1, 256)))
VALUE_COLOURS = as_hex(ramp(THEME.values, np.linspace(0, 1, 256)))


def network_map(scene: Scene, level_name: str, *marks: Any, width: float = WIDTH, labels: bool = True) -> Any:
    """The sizes of lines and buses suit the given width."""
    level = scene.level(level_name)
    left, bottom, right, top = scene.bounds
    height = width * (top - bottom) / (right - left)
    viewport = Viewport(left, right, bottom, top, round(width), max(round(height), 1), is_dense=True)
    parts = [] if level_name == "fine" else _outlines(scene)
    parts += [_picture(level, viewport)] if level.graph.size > MOST_VECTORS else _vectors(level, viewport)
    parts += marks
    if labels and level_name != "fine" and scene.hierarchy.partitions <= MOST_LABELS:
        parts.append(_labels(scene))
    return styled(
        hv.Overlay(parts).redim.range(x=(left, right), y=(bottom, top)),
        {"frame_width": viewport.width, "frame_height": viewport.height, "active_tools": ["wheel_zoom"]},
        {"aspect": "equal", "fig_inches": width / 100, "hooks": [_no_axes, keep_text], "sublabel_format": ""},
        xaxis=None,
        yaxis=None,
        show_frame=False,
        show_legend=False,
    )


def _no_axes(plot: Any, _: Any) -> None:
    plot.handles["axis"].set_axis_off()


def _outlines(scene: Scene) -> list[Any]:
    shapes = defaultdict[str, list[Any]](list)
    for pieces, colour in zip(scene.outlines.polygons, scene.partition_colour, strict=True):
        shapes[PARTITIONS[colour]] += [
            {"x": outer[:, 0], "y": outer[:, 1], "holes": [holes]} for outer, *holes in pieces
        ]
    return [
        styled(
            hv.Polygons(each, group="Partitions"),
            {"line_color": colour, "line_alpha": 0.45, "fill_color": colour, "fill_alpha": 0.12},
            {"color": colour, "facecolor": colour, "edgecolor": colour, "alpha": 0.14, "linewidth": 1.2},
        )
        for colour, each in shapes.items()
    ]


def layer_marks(scene: Scene, name: str, layer: Layer) -> Any:
    """A result on the edges is drawn by its size, whatever its direction."""
    graph, places, known = scene.graph, scene.positions, np.isfinite(layer.values)
    value = hv.Dimension("value", label=f"{name} ({layer.unit})" if layer.unit else name)
    look = {"color": "value", "cmap": VALUE_COLOURS, "colorbar": True, "clabel": value.label}
    if not layer.on_edges:
        size = 2.6 * bus_radius(graph.size, WIDTH**2)
        points = hv.Points((*places[known].T, layer.values[known]), vdims=value, group="Values")
        return styled(points, {"size": size}, {"s": area(size), "linewidth": 0}, **look)
    sizes = np.abs(layer.values[known])
    columns = (
        *places[graph.tails[known]].T,
        *places[graph.heads[known]].T,
        sizes,
        1 + 6 * sizes / (sizes.max(initial=0) or 1),
    )
    lines = hv.Segments(columns, ["x", "y", "x1", "y1"], [value, "width"], group="Values")
    return styled(lines, {"line_width": "width"}, {"linewidth": POINTS_PER_PIXEL * hv.dim("width")}, **look)


def _vectors(level: Level, viewport: Viewport) -> list[Any]:
    graph, places, (nodes, edges) = level.graph, level.positions, level.colours(THEME)
    radius = bus_radius(graph.size, viewport.width * viewport.height)
    lines = hv.Segments(
        (*places[graph.tails].T, *places[graph.heads].T, as_hex(edges)), ["x", "y", "x1", "y1"], "colour", group="Edges"
    )
    sizes = 2 * radius * np.minimum(level.members, 16) ** 0.22
    points = hv.Points(
        (*places.T, as_hex(nodes), sizes, list(map(str, graph.ids))), vdims=["colour", "size", "node"], group="Nodes"
    )
    thickness = line_width(radius)
    return [
        styled(
            lines, {"line_width": thickness}, {"linewidth": POINTS_PER_PIXEL * thickness}, color="colour", alpha=0.65
        ),
        styled(
            points,
            {"size": "size", "hover_tooltips": ["node"]},
            {"s": area(hv.dim("size")), "linewidth": 0},
            color="colour",
        ),
    ]


def area(diameter: Any) -> Any:
    """Matplotlib's size of a mark that is so many pixels wide."""
    return (POINTS_PER_PIXEL * diameter) ** 2


def _picture(level: Level, viewport: Viewport) -> Any:
    nodes, edges = (
        np.column_stack([each, np.full(len(each), alpha)])
        for each, alpha in zip(level.colours(THEME), (255, 170), strict=True)
    )
    bounds = viewport.left, viewport.bottom, viewport.right, viewport.top
    picture = hv.RGB(Raster(level, viewport).picture(nodes, edges), bounds=bounds, vdims=list("RGBA"), group="Network")
    return styled(picture, matplotlib={"interpolation": "antialiased"})


def _labels(scene: Scene) -> Any:
    names = scene.hierarchy.labels or [str(each + 1) for each in range(scene.hierarchy.partitions)]
    return styled(
        hv.Labels((*np.transpose(scene.outlines.label_positions), list(names)), vdims="name", group="Names"),
        {"text_color": THEME.ink, "text_font_size": "9pt", "text_font_style": "bold"},
        {"color": THEME.ink, "weight": "bold"},
    )


def mismatch_look(mismatch: Floats, scale: MismatchScale, width: float) -> tuple[Floats, Floats]:
    """Each coupling node's mismatch within the scale, and its diameter in pixels."""
    shares = scale.shares(mismatch)
    return scale.top * SPAN ** (shares - 1), diameters(shares, len(shares)) * width / 800


def mismatch_marks(scene: Scene, mismatch: Floats, scale: MismatchScale, terms: Terms, width: float = WIDTH) -> Any:
    name = hv.Dimension("mismatch", label=mismatch_title(terms))
    columns = (*scene.positions[scene.hierarchy.coupling].T, *mismatch_look(mismatch, scale, width))
    limits = scale.top / SPAN, scale.top
    return styled(
        hv.Points(columns, vdims=[name, "size"], group="Mismatch"),
        {"size": "size", "line_color": THEME.ink, "line_alpha": 0.5, "logz": True},
        {
            "s": area(hv.dim("size")),
            "edgecolors": THEME.ink + "80",
            "linewidth": 0.5,
            "norm": LogNorm(*limits),
            "logz": True,
        },
        color="mismatch",
        cmap=MISMATCH_COLOURS,
        clim=limits,
        alpha=0.88,
        colorbar=True,
        clabel=name.label,
    )


def mismatch_title(terms: Terms) -> str:
    return f"Mismatch at a coupling node ({terms.mismatch_unit})"
