"""What is drawn over the network: coupling nodes, labels, the selection, the hover box and the hand-down."""

from typing import Any

import numpy as np
from bokeh.models import CustomJS, Scatter, Text
from bokeh.transform import linear_cmap

from ...engine.driver.frames import LOST
from ...views.palette import Theme, as_hex, diameters, ramp
from ...views.raster import Viewport
from ...views.scene import Level
from ..assets import asset
from ..feed import Feed
from ..look import FONT
from ..state.viewing import Viewing
from . import power_marks
from .colouring import colouring, is_handing_down

MOST_LABELS, MOST_NUMBERS, MOST_DOTS, MOST_SLACK_MARKS = 60, 40, 2500, 300
COLUMNS = {
    "picture": ("x", "y", "image", "dw", "dh"),
    "outlines": ("xs", "ys", "colour", "fill"),
    "dots": ("x", "y", "size", "colour", "from_x", "from_y", "to_x", "to_y", "to_size"),
    "coupling": ("x", "y", "size", "share"),
    "slack": ("x", "y"),
    "faults": ("x", "y", "marker"),
    "numbers": ("x", "y", "text", "across"),
    "labels": ("x", "y", "text", "colour"),
    "chosen": ("x", "y"),
    "hover": ("x", "y", "text", "anchor", "across", "down"),
}
NOTHING: dict[str, Any] = {name: {column: [] for column in columns} for name, columns in COLUMNS.items()}
NOTHING |= power_marks.NOTHING


def add_glyphs(figure: Any, feed: Feed) -> None:
    def add(kind: Any, name: str, **look: Any) -> None:
        # On the overlay canvas, a new step does not repaint the network beneath.
        feed.draw(figure, name, kind(**look), "overlay")

    power_marks.add_marks(figure, feed)
    font: dict[str, Any] = {"text_font": {"value": FONT}, "text_font_size": "12px"}
    add(Scatter, "dots", size="size", fill_color="colour", line_color=None)
    dots = figure.renderers[-1].data_source
    dots.js_on_change("data", CustomJS(args={"dots": dots}, code=asset("hand_down.js")))

    shades = linear_cmap("share", ["#000000"], 0, 1)
    add(Scatter, "coupling", size="size", fill_color=shades, fill_alpha=0.88, line_alpha=0.5, line_width=0.8)
    add(Scatter, "slack", size=18, marker="diamond", fill_color=None, line_color="#d6372f", line_width=2.5)
    add(Text, "numbers", x_offset="across", anchor="center_left", **font)
    add(Scatter, "faults", size=13, marker="marker", line_width=2.5)
    add(
        Text, "labels", anchor="center", padding=(5, 2), text_font_style="bold", border_radius=5,
        background_fill_alpha=0.85, border_line_color="colour", **font,
    )  # fmt: skip
    add(Scatter, "chosen", size=34, fill_color=None, line_width=3)
    add(
        Text, "hover", anchor={"field": "anchor"}, x_offset="across", y_offset="down", padding=7,
        text_line_height=1.25, border_radius=5, background_fill_alpha=0.96, **font,
    )  # fmt: skip


def style_map(figure: Any, theme: Theme) -> None:
    glyph = {renderer.name: renderer.glyph for renderer in figure.renderers if renderer.name}
    palette = as_hex(ramp(theme.mismatch, np.linspace(0, 1, 64)))
    glyph["coupling"].fill_color.transform.update(palette=palette, nan_color=theme.page)
    glyph["coupling"].line_color, glyph["chosen"].line_color = theme.ink, theme.accent
    glyph["faults"].update(line_color=theme.ink, fill_color=theme.page)
    power_marks.style_marks(glyph, theme)
    glyph["numbers"].text_color = glyph["hover"].border_line_color = theme.faint
    for name in ("labels", "hover"):
        glyph[name].update(text_color=theme.ink, background_fill_color=theme.page)


def _at(points: Any, **more: Any) -> dict[str, Any]:
    x, y = np.reshape(points, (-1, 2)).astype(float).T
    return {"x": x.copy(), "y": y.copy(), **more}


def coupling_data(view: Viewing, level: Level, viewport: Viewport) -> dict[str, Any]:
    """Before a run, and at its start, coupling nodes are small and hollow. The largest are drawn last."""
    assert view.scene is not None
    nodes = view.scene.hierarchy.coupling[: 0 if level.name == "fine" else None]
    frame = view.frame
    shares = (
        np.full(len(nodes), np.nan)
        if frame is None or frame.step == 0
        else view.scale.shares(view.mismatch[: len(nodes)])
    )
    sizes = diameters(np.nan_to_num(shares, nan=0.17), len(nodes)) * _enlargement(viewport)
    if view.colour_by != "partition":
        sizes, shares = sizes[:0], shares[:0]
    order = np.argsort(shares, kind="stable")
    return _at(
        view.scene.positions[nodes[order]], size=sizes[order].astype(np.float32), share=shares[order].astype(np.float32)
    )


def _enlargement(viewport: Viewport) -> float:
    return min(max(viewport.width / 800, 0.45), 1.2)


def fault_data(view: Viewing, level: Level) -> dict[str, Any]:
    """A mark on each tie line over which a message was lost or late, nearer to the partition that missed it."""
    scene, frame = view.scene, view.frame
    if scene is None or frame is None or not len(frame.faults) or level.name == "fine":
        return NOTHING["faults"]
    hierarchy, graph = scene.hierarchy, scene.graph
    ties = np.array([graph.tails, graph.heads])[:, hierarchy.is_tie]
    senders, receivers = np.concatenate([ties, ties[::-1]], axis=1)
    fault_of = {
        (sender - view.first_agent, receiver - view.first_agent): kind
        for sender, receiver, kind in frame.faults.tolist()
    }
    pairs = zip(hierarchy.partition_of[senders].tolist(), hierarchy.partition_of[receivers].tolist(), strict=True)
    kinds = np.array([fault_of.get(pair, 0) for pair in pairs])
    places = 0.4 * scene.positions[senders] + 0.6 * scene.positions[receivers]
    return _at(places[kinds > 0], marker=["x" if kind == LOST else "circle_dot" for kind in kinds[kinds > 0]])


def slack_data(view: Viewing) -> dict[str, Any]:
    """Marks where slack is bought, or the balance is worst, which one coloured bus among thousands would hide."""
    assert view.scene is not None
    shown = colouring(view) if view.colour_by in ("slack", "imbalance") else None
    if shown is None:
        return _at([])
    values = np.nan_to_num(shown.layer.values)
    largest = np.argsort(-values)[: MOST_SLACK_MARKS if shown.name == "slack" else 5]
    return _at(view.scene.positions[largest[values[largest] > 0]])


def label_data(view: Viewing, level: Level, colours: list[str]) -> dict[str, Any]:
    assert view.scene is not None
    places = view.scene.outlines.label_positions
    count = len(places) if len(places) <= MOST_LABELS and level.name != "fine" else 0
    prefix = "P" if view.scene.graph.size <= MOST_NUMBERS else ""
    silent, labels = view.silent, view.scene.hierarchy.labels
    names = [f" {label[:24]}" for label in labels] or [""] * count
    return _at(
        places[:count],
        text=[f"{prefix}{number + 1}{names[number]}{' silent' * (number in silent)}" for number in range(count)],
        colour=colours[:count],
    )


def number_data(view: Viewing, level: Level, viewport: Viewport) -> dict[str, Any]:
    """Bus numbers, once so few are in view that they can be read."""
    assert view.scene is not None
    nodes = np.flatnonzero(viewport.holds(level.positions))
    if len(nodes) > MOST_NUMBERS or level.graph is not view.scene.graph:
        nodes = nodes[:0]
    coupling = view.scene.hierarchy.coupling
    widest = float(diameters(np.ones(1), len(coupling))[0]) * _enlargement(viewport)
    across = np.where(np.isin(nodes, coupling) & (level.name != "fine"), widest / 2 + 3, 11.0)
    return _at(level.positions[nodes], text=[str(level.graph.ids[node])[:20] for node in nodes.tolist()], across=across)


def chosen_data(view: Viewing) -> dict[str, Any]:
    assert view.scene is not None
    selection = view.selection
    if selection is not None and selection.kind == "line":
        return _at(view.scene.positions[[selection.node, selection.far_node]].mean(axis=0))
    return _at(view.scene.positions[[selection.node]] if selection is not None and selection.kind == "node" else [])


def hover_data(place: Any, lines: list[str], viewport: Viewport) -> dict[str, Any]:
    if not lines:
        return NOTHING["hover"]
    on_right, on_top = (2 * place[0] > viewport.left + viewport.right, 2 * place[1] > viewport.bottom + viewport.top)
    anchor = f"{'top' if on_top else 'bottom'}_{'right' if on_right else 'left'}"
    return _at(
        place, text=["\n".join(lines)], anchor=[anchor], across=[-12 if on_right else 12], down=[12 if on_top else -12]
    )


def dot_data(view: Viewing, level: Level, radius: float) -> dict[str, Any]:
    """At a coarse start, a dot for each bus, or for a sample, that leaves its coarse node in that node's colour."""
    scene, frame = view.scene, view.frame
    assert scene is not None
    shown = colouring(view) if is_handing_down(view) and level.graph is scene.graph else None
    if shown is None or frame is None or shown.layer.on_edges:
        return NOTHING["dots"]

    coarse = scene.level(scene.hierarchy.level_names[2 + frame.level])
    nodes = np.arange(scene.graph.size)[:: 1 + scene.graph.size // MOST_DOTS]
    start, end, size = (
        coarse.positions[coarse.node_of[nodes]],
        scene.positions[nodes],
        np.full(len(nodes), 2.4 * radius + 1),
    )
    ends = {"from_x": start[:, 0], "from_y": start[:, 1], "to_x": end[:, 0], "to_y": end[:, 1], "to_size": size}
    return _at(
        end,
        size=size.copy(),
        colour=as_hex(shown.colours(shown.layer.values[nodes])),
        **{key: value.copy() for key, value in ends.items()},
    )
