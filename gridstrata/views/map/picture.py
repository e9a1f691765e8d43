"""The one statement of the map. Each of its layers is columns of data, named as Bokeh names what they set."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...network.arrays import Floats
from ..palette import PARTITIONS, SILENT, Bar, as_hex, diameters, ramp
from ..raster import Viewport, between, shared_raster
from ..viewing import BY_OUTAGE, BY_PARTITION, Viewing
from .colouring import colouring, is_handing_down, level_colours, on_level
from .marks import (
    LOOKS,
    Marks,
    closed_feeders,
    network_marks,
    outage_places,
    placed,
    pointers,
    stated_outages,
    step_marks,
)

Columns = dict[str, Any]
MOST_LABELS, MOST_NUMBERS, MOST_DOTS = 60, 40, 2500
LETTER = (7.5, 15)  # its width and height in pixels
ROOM_FOR_MARKS = 6  # A feeder gets its marks at this many times the size at which it opens.
BANDS = 12  # of a contour

# From the bottom up.
LAYERS = {
    "contour": ("x", "y", "dw", "dh", "image"),
    "outlines": ("xs", "ys", "fill_color", "line_color", "fill_alpha"),
    "network": ("x", "y", "dw", "dh", "image"),
    "lines": ("x0", "y0", "x1", "y1", "kind", "line_width", "line_color", "line_alpha"),
    "coupling": ("x", "y", "mismatch", "size", "fill_color"),
    "symbols": ("x", "y", "kind", "size", "line_color", "fill_alpha", "marker", "fill_color", "line_width"),
    "labels": ("x", "y", "text", "text_color", "background_fill_color", "border_line_color", "background_fill_alpha"),
}
NOTHING: dict[str, Columns] = {name: {column: [] for column in columns} for name, columns in LAYERS.items()}


NO_DOTS: Columns = {name: [] for name in ("x", "y", "from_x", "from_y", "size", "fill_color")}


class Legend(NamedTuple):
    bar: Bar | None
    keys: tuple[tuple[tuple[str, str], ...], ...]  # in rows, each with its kind of mark and its words


def _columns(layer: str, *values: Any) -> Columns:
    """A single value stands for every row. Arrays are copied, as Bokeh takes only those that lie in one piece."""
    count = len(values[0])
    whole = ([each] * count if np.isscalar(each) else each.copy() for each in values)
    return dict(zip(LAYERS[layer], whole, strict=True))


class Picture:
    """What is being looked at, at one level and in one viewport.

    The viewing moves on, so it is used at once. Only `network` and `contour` may wait, until a newer one is made.
    """

    def __init__(self, view: Viewing, level: str, viewport: Viewport, is_live: bool = False) -> None:
        """Only a live map shows a coarse start being handed down."""
        assert view.scene is not None
        self.view, self.scene, self.theme, self.viewport = view, view.scene, view.theme, viewport
        name = level if level in view.scene.hierarchy.level_names else "partitioned"
        self.level = view.scene.level(name).seen(viewport.per_pixel)
        self.raster, self.is_fine, self.silent = shared_raster(self.level, viewport), level == "fine", view.silent
        self.shown = colouring(view) if is_live or view.colour_by != BY_PARTITION else None
        self.has_contour, self.subject = view.has_contour and self.shown is not None, view.network
        # While this stays the same, so do the outlines and the labels, and the network unless a result colours it.
        self.still = self.level, viewport, view.theme, view.selection, self.silent, self.has_contour

    @cached_property
    def network_marks(self) -> list[Marks]:
        if self.subject is None or self.level.name not in ("fine", "partitioned"):
            return list(closed_feeders(self.scene, self.viewport))
        roomy = self.scene.level(self.level.name).seen(ROOM_FOR_MARKS * self.viewport.per_pixel)
        own = network_marks(self.subject, roomy.positions, self.viewport, self.view.when)
        return [*closed_feeders(self.scene, self.viewport), *map(placed, own)]

    @cached_property
    def marks(self) -> list[Marks]:
        every = [*self.network_marks, *map(placed, step_marks(self.view, self.level, self.viewport))]
        every += pointers(self.view, self.scene.positions, self.shown)
        return sorted((each for each in every if len(each.places)), key=lambda each: list(LOOKS).index(each.kind))

    @cached_property
    def colours(self) -> tuple[Floats, Floats]:
        return level_colours(self.view, self.level, self.shown)

    @property
    def _partition_colours(self) -> list[str]:
        return [SILENT if k in self.silent else PARTITIONS[each] for k, each in enumerate(self.scene.partition_colour)]

    def contour(self) -> Columns:
        if self.shown is None or not self.has_contour:
            return NOTHING["contour"]
        field = between(self.level.positions, on_level(self.view, self.level, self.shown.layer), self.viewport)
        band = np.where(np.isnan(field), BANDS, (BANDS * self.shown.shares(field)).clip(0, BANDS - 1)).astype(int)
        shades = np.column_stack([ramp(self.shown.ramp, (np.arange(BANDS) + 0.5) / BANDS), np.full(BANDS, 170)])
        return self._image(np.vstack([shades, np.zeros(4)]).astype(np.uint8)[band])

    def network(self) -> Columns:
        return self._image(self.raster.picture(*self.colours)[::-1])

    def _image(self, colours: Any) -> Columns:
        box, image = self.viewport, np.ascontiguousarray(colours).view(np.uint32)[:, :, 0]
        return _columns("network", [box.left], box.bottom, box.right - box.left, box.top - box.bottom, [image])

    def outlines(self) -> Columns:
        """A row for each piece of a partition, with its outer ring and then its holes."""
        polygons, selected = [] if self.is_fine else self.scene.outlines.polygons, self.view.selected_nodes()
        owner = [partition for partition, own in enumerate(polygons) for _ in own]
        pieces = [piece for own in polygons for piece in own]
        xs, ys = ([[[ring[::2, axis].copy() for ring in piece]] for piece in pieces] for axis in (0, 1))
        fill = np.full(len(polygons), 0.0 if self.has_contour else 0.12)
        if selected is not None:
            fill = np.where(np.bincount(self.scene.hierarchy.partition_of, selected), 0.2, 0.03)
        colours = np.array(self._partition_colours)[owner].tolist()
        return _columns("outlines", xs, ys, colours, colours, fill[owner])

    def lines(self, marks: Sequence[Marks] | None = None) -> Columns:
        return self._joined("lines", [each for each in marks or self.marks if not LOOKS[each.kind].marker])

    def symbols(self, marks: Sequence[Marks] | None = None) -> Columns:
        return self._joined("symbols", [each for each in marks or self.marks if LOOKS[each.kind].marker])

    def _joined(self, layer: str, marks: list[Marks]) -> Columns:
        joined = {name: list[Any]() for name in LAYERS[layer]}
        for each in marks:
            look = LOOKS[each.kind]
            colour = getattr(self.theme, look.colour, look.colour)
            values = [*each.places.T, each.kind, look.size if each.sizes is None else each.sizes, colour, look.alpha]
            if look.marker:
                values += [look.marker, self.theme.page if look.outline else colour, look.outline]
            for name, column in _columns(layer, *values).items():
                joined[name].extend(column)
        return {
            name: np.array(each) if each and not isinstance(each[0], str) else each for name, each in joined.items()
        }

    def coupling(self) -> Columns:
        """Before a run, and at its start, coupling nodes are small and hollow. The largest are drawn last.

        An outage that is stated has a disc too, for the mismatch of its dispatch.
        """
        view, nodes = self.view, self.scene.hierarchy.coupling
        if self.is_fine or view.colour_by != BY_PARTITION:
            return NOTHING["coupling"]
        has_steps = view.frame is not None and view.frame.step > 0
        mismatch = view.mismatch if has_steps else np.full(len(nodes), np.nan)
        places = self.scene.positions[nodes]
        if has_steps and (outages := stated_outages(view)) and self.subject and self.level.graph is self.scene.graph:
            places = np.vstack([places, outage_places(self.subject, self.scene.positions, outages)])
            mismatch = np.append(mismatch, list(outages.values()))
        order = np.argsort(mismatch, kind="stable")
        shares = view.scale.shares(mismatch[order]) if has_steps else np.full(len(nodes), 0.17)
        colours = as_hex(ramp(self.theme.mismatch, shares)) if has_steps else self.theme.page
        values = mismatch[order], self.diameters(shares), colours
        return _columns("coupling", *places[order].T, *values)

    def diameters(self, shares: Floats) -> Floats:
        return diameters(shares, len(self.scene.hierarchy.coupling)) * min(max(self.viewport.width / 800, 0.45), 1.2)

    def labels(self) -> Columns:
        """None covers an earlier one."""
        kept, (width, height) = list[Any](), np.multiply(LETTER, self.viewport.per_pixel)
        for x, y, words, *look in self._labels():
            if all(abs(x - u) > width * len(words + other) / 2 or abs(y - v) > height for u, v, other, *_ in kept):
                kept.append((x, y, words, *look))
        return _columns("labels", *map(list, zip(*kept, strict=True))) if kept else NOTHING["labels"]

    def _labels(self) -> Iterator[tuple[Any, ...]]:
        """Those of the partitions, and those of the nodes once so few are in view that they can be read."""
        scene, hierarchy, theme = self.scene, self.scene.hierarchy, self.theme
        for k, colour in enumerate(self._partition_colours if hierarchy.partitions <= MOST_LABELS else ()):
            words = [f"P{k + 1}" if scene.graph.size <= MOST_NUMBERS else str(k + 1), *hierarchy.labels[k : k + 1]]
            if not self.is_fine:
                name = " ".join(words)[:28] + (" silent" if k in self.silent else "")
                yield *scene.outlines.label_positions[k], name, theme.ink, theme.page, colour, 0.85
        nodes = np.flatnonzero(self.viewport.holds(self.level.positions))
        for node in nodes.tolist() if len(nodes) <= MOST_NUMBERS and self.level.graph is scene.graph else ():
            (x, y), name = scene.positions[node], str(scene.graph.ids[node])[:20]
            gap = self.diameters(np.ones(1))[0] / 2 + 3 if node in hierarchy.coupling and not self.is_fine else 12
            x += (gap + LETTER[0] * len(name) / 2) * self.viewport.per_pixel
            yield x, y, name, theme.faint, theme.page, f"{theme.page}00", 0.0

    def hand_down(self) -> Columns:
        """At a coarse start, a dot for each node, or a sample, that leaves its coarse node in that node's colour."""
        scene, shown, frame = self.scene, self.shown, self.view.frame
        is_due = is_handing_down(self.view) and self.level.graph is scene.graph
        if not is_due or shown is None or frame is None or shown.layer.on_edges:
            return NO_DOTS
        coarse = scene.level(scene.hierarchy.level_names[2 + frame.level])
        nodes = np.flatnonzero(np.isfinite(self.level.positions[:, 0]))
        nodes = nodes[:: 1 + len(nodes) // MOST_DOTS]
        places = np.hstack([scene.positions[nodes], coarse.positions[coarse.node_of[nodes]]]).T.copy()
        radii = np.where(self.raster.in_feeder[nodes], self.raster.feeder_radius, self.raster.radius)
        looks = 2.4 * radii + 1, as_hex(shown.colours(shown.layer.values[nodes]))
        return dict(zip(NO_DOTS, (*places, *looks), strict=True))

    def legend(self) -> Legend:
        view, bar, first = self.view, None, list[tuple[str, str]]()
        if self.shown is not None:
            bar = self.shown.bar("" if self.shown.name == BY_OUTAGE else view.when + view.of_step)
            first += [("at_limit", "Infeasible")] * bool(np.isinf(self.shown.layer.values).any())
        elif not self.is_fine and view.colour_by == BY_PARTITION:
            where = "" if view.run and view.run.record.setup.outages else " at a coupling node"
            title = f"Mismatch{where}{view.when} ({view.terms.mismatch_unit})"
            bar = None if view.run is None else view.scale.bar(title, self.theme)
            first += [*[("coupling", "Coupling node")] * (bar is None), ("tie", view.terms.tie.capitalize())]
        second = {words: each.kind for each in self.marks if (words := LOOKS[each.kind].key + each.more)}
        # These come and go with each step, and their keys must not.
        if view.run is not None and any(leg.has_faults for leg in view.run.record.legs):
            second |= {LOOKS[kind].key: kind for kind in ("lost", "late")}
        return Legend(bar, (tuple(first), tuple((kind, words) for words, kind in second.items())))
