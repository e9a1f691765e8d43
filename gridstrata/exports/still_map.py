"""Draw a level of a scene with Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from ..drawing.palette import PARTITIONS, THEMES
from ..drawing.scene import Scene, bus_radius, line_width

THEME = THEMES["light"]
MOST_LABELS = 60
MOST_VECTORS = 15_000
PIXELS_PER_INCH, POINTS_PER_PIXEL = 100, 0.72


def draw_map(axes: Axes, scene: Scene, level_name: str, labels: bool = True) -> None:
    level = scene.level(level_name)
    left, bottom, right, top = scene.bounds
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1)
    axes.set_axis_off()
    if level_name != "fine":
        _draw_outlines(axes, scene, labels)

    radius = bus_radius(level.graph.size, width_in_pixels(axes) ** 2 * (top - bottom) / (right - left))
    nodes, edges = level.colours(THEME)
    segments = level.positions[np.column_stack([level.graph.tails, level.graph.heads])]
    as_picture = level.graph.size > MOST_VECTORS
    widths = POINTS_PER_PIXEL * line_width(radius)
    axes.add_collection(
        LineCollection(list(segments), colors=edges / 255, linewidths=widths, alpha=0.65, rasterized=as_picture)
    )
    sizes = (2 * POINTS_PER_PIXEL * radius * np.minimum(level.members, 16) ** 0.22) ** 2
    axes.scatter(
        level.positions[:, 0],
        level.positions[:, 1],
        s=sizes,
        c=nodes / 255,
        linewidths=0,
        zorder=3,
        rasterized=as_picture,
    )


def width_in_pixels(axes: Axes) -> float:
    return float(axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi * PIXELS_PER_INCH)


def _draw_outlines(axes: Axes, scene: Scene, labels: bool) -> None:
    outlines = scene.outlines
    for partition, pieces in enumerate(outlines.polygons):
        colour = PARTITIONS[scene.partition_colour[partition]]
        if pieces:
            shape = Outline.make_compound_path(*(Outline(ring, closed=True) for piece in pieces for ring in piece))
            axes.add_patch(PathPatch(shape, facecolor=colour + "1f", edgecolor=colour + "73", linewidth=0.7))
        if labels and len(outlines.polygons) <= MOST_LABELS:
            x, y = outlines.label_positions[partition]
            box = {
                "boxstyle": "round,pad=0.25,rounding_size=0.5",
                "facecolor": "#ffffffd9",
                "edgecolor": colour,
                "linewidth": 0.7,
            }
            axes.text(
                x,
                y,
                str(partition + 1),
                ha="center",
                va="center",
                size=8,
                weight="bold",
                color=THEME.ink,
                bbox=box,
                zorder=4,
            )
