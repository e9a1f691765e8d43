"""Draw a level of the network with Datashader.

Datashader finds which bus or line lies on each pixel, once for each view. Colouring is then a look-up, so
a new step or selection is cheap. Drawing at twice the size and averaging down smooths the edges.

Compiling Datashader takes seconds, which a small network does not repay: NumPy draws those.
"""

import importlib
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
from PIL import Image
from scipy.spatial import Delaunay

from ..network.arrays import Floats, Indices
from .scene import Level, bus_radius, line_width

OVERSAMPLING = 2
LONGEST_SIDE = 2000
FEW_LINES = 500
MARGIN = 9  # pixels, for the marks beside the outermost nodes
_compiling = threading.Lock()


@dataclass(frozen=True)
class Viewport:
    left: float
    right: float
    bottom: float
    top: float
    width: int
    height: int
    is_dense: bool = False  # a screen with more than one device pixel to each of the page's

    @property
    def per_pixel(self) -> float:
        return (self.right - self.left) / self.width

    @classmethod
    def around(cls, bounds: Sequence[float], width: int, height: int, is_dense: bool) -> Self:
        """The one of this size that shows the whole box, which is given as left, bottom, right and top."""
        left, bottom, right, top = bounds
        half = max((right - left) / max(width - 2 * MARGIN, 1), (top - bottom) / max(height - 2 * MARGIN, 1)) / 2
        x, y = (left + right) / 2, (bottom + top) / 2
        return cls(x - half * width, x + half * width, y - half * height, y + half * height, width, height, is_dense)

    def canvas(self, scale: float) -> Any:
        # A browser sends 1.0 as 1, and Datashader compiles again for each new mix of whole numbers and floats.
        ranges = (float(self.left), float(self.right)), (float(self.bottom), float(self.top))
        return datashader().Canvas(max(round(scale * self.width), 1), max(round(scale * self.height), 1), *ranges)

    def holds(self, positions: Floats) -> Any:
        x, y = positions.T
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)


class Raster:
    def __init__(self, level: Level, viewport: Viewport) -> None:
        self.level, self.viewport = level, viewport
        in_view, self.in_feeder = viewport.holds(level.positions), np.zeros(level.graph.size, dtype=bool)
        if level.feeder_radius is not None:
            self.in_feeder = np.isfinite(level.feeder_radius)
        self.radius = bus_radius(int((in_view & ~self.in_feeder).sum()), viewport.width * viewport.height)
        self.feeder_radius = self.radius
        if level.feeder_radius is not None and len(own := level.feeder_radius[in_view & self.in_feeder]):
            self.feeder_radius = float(np.clip(np.median(own) / viewport.per_pixel / 14, 0.7, 0.6 * self.radius))

    @cached_property
    def pixels(self) -> Indices:
        """Later things cover earlier ones: lines, then buses. Pixel value 0 is the background."""
        level, graph, positions = self.level, self.level.graph, self.level.positions
        aggregate = _aggregate if len(graph.tails) > FEW_LINES else _sample
        lines, nodes = aggregate(self.viewport, positions[graph.tails], positions[graph.heads], positions)
        pixels = np.zeros(lines.shape, dtype=np.int32)
        growth = np.round(4 * np.minimum(level.members, 16) ** 0.22) / 4
        if self.in_feeder.any():
            is_thin = np.append(self.in_feeder[graph.tails] | self.in_feeder[graph.heads], False)[lines]
            _stamp(pixels, np.where(is_thin, lines, -1), 1, OVERSAMPLING * line_width(self.feeder_radius) / 2)
            lines = np.where(is_thin, -1, lines)
            growth = np.where(self.in_feeder, growth * self.feeder_radius / self.radius, growth)
        _stamp(pixels, lines, 1, OVERSAMPLING * line_width(self.radius) / 2)
        for factor in np.unique(growth)[::-1]:
            chosen = nodes if np.ptp(growth) == 0 else np.where(np.append(growth, 0)[nodes] == factor, nodes, -1)
            _stamp(pixels, chosen, 1 + len(graph.tails), OVERSAMPLING * self.radius * factor)
        return pixels

    def picture(self, node_colours: Floats, edge_colours: Floats) -> Any:
        """Rows of red, green, blue and alpha from the top down, given those of each node and edge."""
        table = np.concatenate([np.zeros((1, 4)), edge_colours, node_colours]).astype(np.uint8).view(np.uint32).ravel()
        picture = table[self.pixels[::-1]].view(np.uint8).reshape(*self.pixels.shape, 4)
        return picture if self.viewport.is_dense else np.asarray(Image.fromarray(picture).reduce(OVERSAMPLING))


_in_use: WeakValueDictionary[tuple[Level, Viewport], Raster] = WeakValueDictionary()


def shared_raster(level: Level, viewport: Viewport) -> Raster:
    """The two maps of a comparison, or those of a whole class, often show the same, and then keep one set of pixels."""
    return _in_use.get((level, viewport)) or _in_use.setdefault((level, viewport), Raster(level, viewport))


def datashader() -> Any:
    """It takes a second to import. The main thread must be the first to ask, or the process hangs at its exit."""
    return importlib.import_module("datashader")


def _aggregate(viewport: Viewport, tails: Floats, heads: Floats, points: Floats) -> tuple[Indices, Indices]:
    """The last line and the last point on each pixel, or -1."""
    ds, canvas = datashader(), viewport.canvas(OVERSAMPLING)

    def numbered(table: Floats, columns: list[str]) -> pd.DataFrame:
        # A row of NaN, which draws nothing, keeps an empty table from being an error.
        rows = np.concatenate([table, np.full((1, len(columns)), np.nan)])
        return pd.DataFrame(
            dict(zip(columns, rows.T.copy(), strict=True)) | {"item": np.arange(len(rows), dtype=np.float32)}
        )

    segments = numbered(np.column_stack([tails, heads]), ["x0", "y0", "x1", "y1"])
    lines = canvas.line(segments, x=["x0", "x1"], y=["y0", "y1"], axis=1, agg=ds.max("item"))
    nodes = canvas.points(numbered(points, ["x", "y"]), "x", "y", agg=ds.max("item"))
    return np.fmax(lines.data, -1).astype(np.int32), np.fmax(nodes.data, -1).astype(np.int32)


def _sample(viewport: Viewport, tails: Floats, heads: Floats, points: Floats) -> tuple[Indices, Indices]:
    """The same, from a point on each pixel along the part of each line that is in view."""
    size = OVERSAMPLING * np.array([viewport.width, viewport.height])
    corner = np.array([viewport.left, viewport.bottom])
    scale = size / (np.array([viewport.right, viewport.top]) - corner)

    def marked(places: Floats, items: Indices) -> Indices:
        pixels, is_inside = np.full(size[::-1], -1, dtype=np.int32), ((places >= 0) & (places < size)).all(axis=1)
        columns, rows = places[is_inside].astype(int).T
        pixels[rows, columns] = items[is_inside]
        return pixels

    starts, spans = (tails - corner) * scale, (heads - tails) * scale
    crossings = np.sort(np.array([-starts, size - starts]) / np.where(spans == 0, 1e-12, spans), axis=0)
    enters, leaves = crossings[0].max(axis=1).clip(0, 1), crossings[1].min(axis=1).clip(0, 1)
    counts = np.where(leaves > enters, np.ceil((leaves - enters) * abs(spans).max(axis=1)) + 1, 0).astype(int)
    line = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line]) / np.maximum(counts - 1, 1)[line]
    samples = starts[line] + (enters[line] + along * (leaves - enters)[line])[:, None] * spans[line]
    return marked(samples, line), marked((points - corner) * scale, np.arange(len(points)))


def _stamp(pixels: Indices, items: Indices, first: int, radius: float) -> None:
    """Draw a disc at each pixel that holds an item. This touches only those, where spreading scans them all."""
    height, width = pixels.shape
    rows, columns = np.divmod(np.flatnonzero(items >= 0), width)
    values = items[rows, columns] + first
    reach = int(np.ceil(radius))
    offsets = np.arange(-reach, reach + 1)
    row_starts = (rows + offsets[:, None]).clip(0, height - 1) * width
    beside = (columns + offsets[:, None]).clip(0, width - 1)
    # An even width has its centre between pixels.
    shift = 0.5 * (round(2 * radius) % 2 == 0)
    for down, across in np.argwhere(np.hypot(offsets[:, None] + shift, offsets + shift) <= radius + 0.1):
        pixels.ravel()[row_starts[down] + beside[across]] = values


def between(positions: Floats, values: Floats, viewport: Viewport) -> Floats:
    """The values on each pixel, from the bottom up: linear within triangles of nodes, and NaN far from any."""
    is_known = np.isfinite(values + positions[:, 0])
    if is_known.sum() < 4:
        return np.full((1, 1), np.nan)
    corners = np.column_stack([positions, values])[is_known][_triangles(positions[is_known].tobytes())]
    mesh = pd.DataFrame(corners.reshape(-1, 3), columns=["x", "y", "value"])
    triangles = pd.DataFrame(np.arange(len(mesh)).reshape(-1, 3))
    return np.asarray(viewport.canvas(1).trimesh(mesh, triangles, mesh=mesh, agg=datashader().mean("value")))


@lru_cache(maxsize=4)
def _triangles(positions: bytes) -> Indices:
    """Clockwise, as Datashader needs them, and without the long ones that span a bay of the network."""
    points = np.frombuffer(positions).reshape(-1, 2)
    triangles = Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices[:, ::-1]
    longest = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2).max(axis=1)
    return triangles[longest <= max(4 * np.median(longest), np.ptp(points, axis=0).max() / 8)]


def warm_up(has_contour: bool = False) -> None:
    """Datashader compiles on first use, for seconds. Call this off the event loop before drawing."""
    with _compiling:
        _compile(has_contour)


@cache
def _compile(has_contour: bool) -> None:
    corners, viewport = np.array([[0.1, 0.1], [0.9, 0.9], [0.1, 0.8], [0.9, 0.2]]), Viewport(0, 1, 0, 1, 8, 8)
    between(corners, corners[:, 0], viewport) if has_contour else _aggregate(viewport, corners, corners, corners)
