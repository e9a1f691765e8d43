"""What makes the map a power system: generators, loads, flows, lines at their limit, and what was changed.

Only the largest of those in view are drawn, so more appear as one zooms in.
"""

from typing import Any

import numpy as np
from bokeh.models import Scatter, Segment

from ...network.arrays import Floats, Indices
from ...network.columns import Branch, Gen
from ...network.network import ELEMENTS, Network
from ...runs.results.steps import PowerResults
from ...runs.results.tables import results_of
from ...views.measures import BATTERY_COLOUR
from ...views.palette import Theme
from ...views.raster import Viewport
from ...views.scene import Level, Scene
from ..feed import Feed
from ..state.viewing import BY_OUTAGE, Viewing

CLOSE_NODES = 700  # with more in view there are no flows, and limits are shown at the last step only
MOST_GENERATORS, MOST_LOADS, MOST_ARROWS = 40, 60, 120
PIXELS_A_LOAD = 1500
SHORTEST_ARROW_LINE = 26  # pixels
FULL_LOADING = 99.5  # in % of the rating. An interior-point solution keeps a small distance from its limits
SEGMENT = ("x0", "y0", "x1", "y1")
COLUMNS = {
    **dict.fromkeys(["generators", "loads"], ("x", "y", "size", "node")),
    **dict.fromkeys(["at_limit", "arrows", "switched_off", "changed_lines", "named_lines"], SEGMENT),
    **dict.fromkeys(["changed_buses", "named_buses", "batteries"], ("x", "y")),
    "flows": (*SEGMENT, "width"),
}
NOTHING: dict[str, Any] = {name: {column: [] for column in columns} for name, columns in COLUMNS.items()}


def add_marks(figure: Any, feed: Feed) -> None:
    def lines(name: str, level: str = "glyph", **look: Any) -> None:
        feed.draw(figure, name, Segment(**look), level)

    lines("changed_lines", line_width=9, line_alpha=0.3, line_cap="round")
    lines("switched_off", line_width=2, line_dash=[3, 4])
    feed.draw(figure, "changed_buses", Scatter(size=30, fill_alpha=0.25, line_color=None))
    feed.draw(figure, "generators", Scatter(size="size", marker="square", line_width=1.3, fill_alpha=0.9))
    feed.draw(figure, "loads", Scatter(size="size", marker="inverted_triangle", line_color=None, fill_alpha=0.6))
    feed.draw(figure, "batteries", Scatter(size=13, marker="plus", fill_color=BATTERY_COLOUR, line_width=1))
    # These change with every step, and on the overlay they do not repaint the network.
    lines("flows", "overlay", line_width="width", line_alpha=0.4, line_cap="round")
    lines("named_lines", "overlay", line_width=14, line_alpha=0.3, line_cap="round")
    feed.draw(figure, "named_buses", Scatter(size=30, fill_alpha=0.3, line_color=None), "overlay")
    lines("at_limit", "overlay", line_width=3.5, line_cap="round")
    lines("arrows", "overlay", line_width=1.4, line_cap="round")


def style_marks(glyph: dict[str, Any], theme: Theme) -> None:
    glyph["changed_lines"].line_color = glyph["changed_buses"].fill_color = theme.accent
    glyph["generators"].update(line_color=theme.ink, fill_color=theme.page)
    glyph["switched_off"].line_color = glyph["loads"].fill_color = theme.ink
    glyph["named_lines"].line_color = glyph["named_buses"].fill_color = theme.limit
    glyph["flows"].line_color, glyph["batteries"].line_color = theme.tie, theme.page
    glyph["at_limit"].line_color, glyph["arrows"].line_color = theme.limit, theme.tie


def network_on(view: Viewing, level: Level) -> Network | None:
    """The network, where the level shows it bus by bus."""
    system = None if view.scene is None else view.scene.hierarchy.network
    return system if isinstance(system, Network) and level.name in ("fine", "partitioned") else None


def capacity_mw(network: Network) -> Floats:
    """At each bus. No limit counts as the whole load."""
    whole = float(np.abs(network.buses.load).sum())
    return network.base_mva * np.bincount(
        network.generators.bus, network.generators.p_max.clip(0, whole), network.graph.size
    )


def branch_ends(network: Network) -> Indices:
    """For each row of the case's branches, its two nodes; -1 for a bus that is out of service."""
    numbers, order = network.case.branch[:, :2], np.argsort(network.buses.number)
    nodes = order[np.minimum(np.searchsorted(network.buses.number[order], numbers), len(order) - 1)]
    return np.where(network.buses.number[nodes] == numbers, nodes, -1)


def switched_off(network: Network) -> Indices:
    ends = branch_ends(network)[network.case.branch[:, Branch.BR_STATUS] == 0]
    return ends[(ends >= 0).all(axis=1)]


def still_data(view: Viewing, level: Level, viewport: Viewport) -> dict[str, Any]:
    network, scene = network_on(view, level), view.scene
    if network is None or scene is None:
        return NOTHING
    inside = viewport.holds(scene.positions)
    largest = float(np.clip(viewport.width / 7 / np.sqrt(max(inside.sum(), 1)) + 4, 8, 22))

    def sized(amounts: Floats, most: int, towards: tuple[float, float]) -> dict[str, Any]:
        nodes = np.flatnonzero(inside & (amounts > 0))
        nodes = nodes[np.argsort(-amounts[nodes], kind="stable")[:most]]
        size = largest * (0.3 + 0.7 * np.sqrt(amounts[nodes] / (amounts.max() or 1)))
        x, y = (scene.positions[nodes] + np.outer(0.3 * largest + 0.6 * size, towards) * viewport.per_pixel).T
        return {"x": x.copy(), "y": y.copy(), "size": size, "node": nodes.astype(np.int32)}

    has_space = bool(viewport.width**2 > PIXELS_A_LOAD * inside.sum())
    edited = [(each.edit, each.get(each.edit)) for each in view.changes if each.edit in ELEMENTS]
    edited += [("bus", each.get("bus")) for each in view.changes if each.get("bus") is not None]
    added = sum(each.edit == "new_branch" for each in view.changes)
    edited += [("branch", len(network.case.branch) - each) for each in range(added)]
    x, y = (scene.positions[network.batteries.bus] + 12 * viewport.per_pixel).T
    return {
        "generators": sized(capacity_mw(network), MOST_GENERATORS, (-0.85, 0.85)),
        "loads": sized(network.buses.load.real, MOST_LOADS * has_space, (0, -1.1)),
        "switched_off": _segments(scene, switched_off(network)),
        "batteries": {"x": x.copy(), "y": y.copy()},
    } | _marking("changed", scene, network, edited)


def _marking(name: str, scene: Scene, network: Network, elements: list[tuple[str, int]]) -> dict[str, Any]:
    lines = branch_ends(network)[[number - 1 for element, number in elements if element == "branch"]]
    buses = [number for element, number in elements if element == "bus"]
    buses += [network.case.gen[number - 1, Gen.GEN_BUS] for element, number in elements if element == "generator"]
    x, y = scene.positions[np.isin(network.buses.number, buses)].T
    return {
        f"{name}_lines": _segments(scene, lines[(lines >= 0).all(axis=1)]),
        f"{name}_buses": {"x": x.copy(), "y": y.copy()},
    }


def step_data(view: Viewing, level: Level, viewport: Viewport) -> dict[str, Any]:
    scene, frame, run = view.scene, view.frame, view.run
    data = {name: NOTHING[name] for name in ("at_limit", "arrows", "flows", "named_lines", "named_buses")}
    if scene is None or run is None or frame is None or level.graph is not scene.graph:
        return data
    ends = np.column_stack([scene.graph.tails, scene.graph.heads])
    if view.terms.flow and frame.step > 0:
        sizes = np.abs(np.nan_to_num(view.layers()[view.terms.flow].values))
        widest = np.clip(viewport.width / 8 / np.sqrt(max(viewport.holds(scene.positions).sum(), 1)), 3, 10)
        data["flows"] = _segments(scene, ends) | {"width": widest * sizes / (sizes.max(initial=0) or 1)}
    if (network := network_on(view, level)) is None:
        return data
    if (explained := view.explanation()) is not None:
        data |= _marking("named", scene, network, explained.named)
    is_close = viewport.holds(scene.positions).sum() <= CLOSE_NODES
    is_end = frame is view.frames[-1] and not view.timeline.live
    # On a coarse level, buses share their voltages, and flows mean nothing.
    if frame.level > 0 or frame.step == 0 or not (is_close or is_end):
        return data

    # Infeasible outages have the same colour.
    if view.colour_by != BY_OUTAGE:
        data["at_limit"] = _segments(scene, ends[view.layers()["line loading"].values >= FULL_LOADING])
    if is_close and isinstance(results := results_of(run.record, frame.step, view.snapshot), PowerResults):
        flow, (tails, heads) = results.edge_flows(), scene.positions[ends.T]
        along, middle = (heads - tails) * np.sign(flow)[:, None], (tails + heads) / 2
        drawn = np.flatnonzero(viewport.holds(middle) & (np.hypot(*along.T) > SHORTEST_ARROW_LINE * viewport.per_pixel))
        drawn = drawn[np.argsort(-np.abs(flow[drawn]))[:MOST_ARROWS]]
        size = viewport.per_pixel * (3 + 6 * np.sqrt(np.abs(flow[drawn]) / (np.abs(flow).max(initial=0) or 1)))
        ahead = size * np.exp(1j * np.arctan2(along[drawn, 1], along[drawn, 0]))
        tip = np.tile(middle[drawn] @ np.array([1, 1j]) + ahead / 2, 2)
        barb = tip - np.concatenate([ahead * np.exp(0.55j), ahead * np.exp(-0.55j)])
        data["arrows"] = dict(zip(SEGMENT, np.array([tip.real, tip.imag, barb.real, barb.imag]), strict=True))
    return data


def drawn(data: dict[str, Any]) -> frozenset[str]:
    return frozenset(name for name, columns in COLUMNS.items() if len(data[name][columns[0]]))


def _segments(scene: Scene, ends: Indices) -> dict[str, Any]:
    return {name: column.copy() for name, column in zip(SEGMENT, scene.positions[ends].reshape(-1, 4).T, strict=True)}
