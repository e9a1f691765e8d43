"""The marks on the map: generators, loads, flows, lines at their limit, what was changed, and what went wrong.

Only the largest of those in view are drawn, so more appear as one zooms in.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...engine.driver.frames import LATE, LOST, Frame
from ...engine.problem.problem import sums
from ...network.arrays import Floats, Indices
from ...network.columns import Branch, Gen
from ...network.elements.branch import branch_ends
from ...network.errors import amount
from ...network.network import ELEMENTS, Network
from ...network.security import Outage
from ...runs.results.aftermath import FlowsAfter
from ...runs.results.broken_limits import MARGINS
from ...runs.results.steps import PowerResults, on_edges
from ...runs.results.tables import results_of
from ..palette import ALARM, BATTERY
from ..raster import Viewport
from ..scene import OPEN_PIXELS, Level, Scene
from ..viewing import AFTER_OUTAGE, BY_OUTAGE, Viewing
from .colouring import ERRORS, Colouring

CLOSE_NODES = 700  # with more in view there are no flows, and limits are shown at the last step only
MOST_GENERATORS, MOST_LOADS, MOST_ARROWS, MOST_SLACK_MARKS = 40, 60, 120, 300
PIXELS_A_LOAD, LEAST_RING = 1500, 13
SHORTEST_ARROW_LINE, DASH = 26, 7  # pixels
FULL_LOADING = 99.5  # in % of the rating. An interior-point solution keeps a small distance from its limits


OVERLOADED = 100.05


class Look(NamedTuple):
    key: str  # its words in the legend
    colour: str  # or the name of one of the theme's
    size: float  # in pixels
    alpha: float = 1.0
    marker: str = ""  # a line has none
    outline: float = 0.0  # its width in pixels. A symbol that has one is hollow


# In the order in which they are drawn.
LOOKS = {
    "changed_lines": Look("Changed", "accent", 9, 0.3),
    "outage_lines": Look("Outage found by screening", ALARM, 9, 0.25),
    "plain_overload": Look("Overloaded at the plain dispatch", ALARM, 11, 0.35),
    "switched_off": Look("Off", "ink", 2),
    "flows": Look("", "tie", 0, 0.4),
    "named_lines": Look("Moves this price", "limit", 14, 0.3),
    "at_limit": Look("At its limit", "limit", 3.5),
    "overloaded": Look("Overloaded", ALARM, 5),
    "arrows": Look("Flow", "tie", 1.4),
    "changed_buses": Look("Changed", "accent", 30, 0.25, "circle"),
    "outage_buses": Look("Outage found by screening", ALARM, 30, 0.25, "circle"),
    "named_buses": Look("Moves this price", "limit", 30, 0.3, "circle"),
    "feeders": Look("Feeders", "faint", 0, 0, "circle", 1),
    "generators": Look("Generators", "ink", 0, 0.9, "square", 1.3),
    "loads": Look("Loads", "ink", 0, 0.6, "inverted_triangle"),
    "batteries": Look("Battery", BATTERY, 13, 1, "plus"),
    "slack": Look("", ALARM, 18, 0, "diamond", 2.5),
    "voltage": Look("Voltage out of range", ALARM, 18, 0, "circle", 2),
    "lost": Look("Message lost", "ink", 13, 1, "x", 2.5),
    "late": Look("Late", "ink", 13, 1, "circle_dot", 2.5),
    "lost_element": Look("Lost", ALARM, 16, 1, "x", 3),
    "chosen": Look("", "accent", 34, 0, "circle", 2.5),
}


class Marks(NamedTuple):
    kind: str
    places: Floats  # a row for each: its x and y, or those of both ends of a line
    sizes: Any = None  # where they are not those of the look
    more: str = ""  # words for the legend
    nodes: Any = None  # to which each belongs, if a click on it is one on its node


def placed(marks: Marks) -> Marks:
    """Without those in feeders that are closed. Marks with sizes of their own are of what is in view."""
    return marks._replace(places=marks.places[np.isfinite(marks.places).all(axis=1)]) if marks.sizes is None else marks


def closed_feeders(scene: Scene, viewport: Viewport) -> Iterator[Marks]:
    """A ring around each bus whose feeders are too small to make out. The bus's disc shows their mismatch."""
    if scene.feeder_radius is None:
        return
    nodes = np.flatnonzero(scene.feeder_radius < OPEN_PIXELS * viewport.per_pixel)
    bus, reach = np.asarray(scene.graph.hangs_on)[nodes], np.zeros(scene.graph.size)
    np.maximum.at(reach, bus, np.hypot(*(scene.positions[nodes] - scene.positions[bus]).T))
    own = np.flatnonzero((reach > 0) & viewport.holds(scene.positions))
    yield Marks(
        "feeders", scene.positions[own], (2 * reach[own] / viewport.per_pixel).clip(min=LEAST_RING), ": zoom in to open"
    )


def switched_off(network: Network) -> Indices:
    ends = branch_ends(network)[network.case.branch[:, Branch.BR_STATUS] == 0]
    return ends[(ends >= 0).all(axis=1)]


def network_marks(network: Network, positions: Floats, viewport: Viewport, when: str) -> Iterator[Marks]:
    """Those that are the same in every step."""
    inside, whole = viewport.holds(positions), float(np.abs(network.buses.load).sum())
    largest = float(np.clip(viewport.width / 7 / np.sqrt(max(inside.sum(), 1)) + 4, 8, 22))

    def sized(kind: str, amounts: Floats, most: int, towards: tuple[float, float]) -> Marks:
        nodes = np.flatnonzero(inside & (amounts > 0))
        nodes = nodes[np.argsort(-amounts[nodes], kind="stable")[:most]]
        sizes = largest * (0.3 + 0.7 * np.sqrt(amounts[nodes] / (amounts.max() or 1)))
        places = positions[nodes] + np.outer(0.3 * largest + 0.6 * sizes, towards) * viewport.per_pixel
        return Marks(kind, places, sizes, f", to {amount(network.base_mva * amounts.max())} MW{when}", nodes)

    # No limit counts as the whole load.
    limits = np.where(np.isfinite(network.generators.p_max), network.generators.p_max.clip(0), whole)
    yield sized("generators", sums(network.generators.bus, limits, len(positions)), MOST_GENERATORS, (-0.85, 0.85))
    has_space = bool(viewport.width**2 > PIXELS_A_LOAD * inside.sum())
    yield sized("loads", network.buses.load.real, MOST_LOADS * has_space, (0, -1.1))
    yield Marks("batteries", positions[network.batteries.bus] + 12 * viewport.per_pixel)

    dashes = [np.zeros((0, 4))]
    ends, feeder_of = switched_off(network), network.case.side("bus_feeder")[network.buses.row, 0]
    # Of the many feeders' open switches, only those in view are drawn.
    for tail, head in positions[ends[(inside | (feeder_of == 0))[ends].all(axis=1)]]:
        count = min(int(np.hypot(*(head - tail)) / viewport.per_pixel / DASH) + 1, 200)
        dashes.append(np.linspace(tail, head, 2 * count).reshape(-1, 4))
    yield Marks("switched_off", np.concatenate(dashes))

    edited = [
        (name, int(each.get(name))) for each in network.history for name in ELEMENTS if each.get(name) is not None
    ]
    added = np.arange(len(network.case.branch) - network.case.added[2], len(network.case.branch))
    of_feeders = (feeder_of[branch_ends(network)[added]] > 0).any(axis=1)
    edited += [("branch", row + 1) for row in added[~of_feeders].tolist()]
    yield from _around("changed", network, positions, edited)


def _around(kind: str, network: Network, positions: Floats, elements: list[tuple[str, int]]) -> Iterator[Marks]:
    if not elements:
        return
    lines = branch_ends(network)[[number - 1 for element, number in elements if element == "branch"]]
    buses = [number for element, number in elements if element == "bus"]
    buses += [network.case.gen[number - 1, Gen.GEN_BUS] for element, number in elements if element == "generator"]
    yield Marks(f"{kind}_lines", positions[lines[(lines >= 0).all(axis=1)]].reshape(-1, 4))
    yield Marks(f"{kind}_buses", positions[np.isin(network.buses.number, buses)])


def step_marks(view: Viewing, level: Level, viewport: Viewport) -> Iterator[Marks]:
    scene, frame, run, network = view.scene, view.frame, view.run, view.network
    if scene is None or run is None or frame is None or view.snapshot is None:
        return
    yield from _faults(view, scene, frame) if len(frame.faults) and level.name != "fine" else ()
    if level.graph is not scene.graph:
        return
    lines, in_view = level.lines, viewport.holds(level.positions).sum()
    if view.terms.flow and frame.step > 0:
        flow = view.layers()[view.terms.flow]
        sizes, widest = np.abs(np.nan_to_num(flow.values)), np.clip(viewport.width / 8 / max(in_view, 1) ** 0.5, 3, 10)
        words = f"{view.terms.flow.capitalize()}, to {amount(sizes.max(initial=0))} {flow.unit}"
        yield Marks("flows", lines, widest * sizes / (sizes.max(initial=0) or 1), words)
    if network is None or level.name == "subpartitioned":
        return
    if view.colour_by == AFTER_OUTAGE and (after := view.flows_after()) is not None:
        yield from _after_outage(after, level, viewport, in_view <= CLOSE_NODES)
        return
    yield from _around("outage", network, scene.positions, list(stated_outages(view)))
    if (explained := view.explanation()) is not None:
        yield from _around("named", network, scene.positions, explained.named)

    is_close, is_end = in_view <= CLOSE_NODES, frame is view.frames[-1] and not view.timeline.live
    # A large run keeps too few solutions to play their flows.
    is_close &= is_end or len(run.record.kept_steps) == len(view.frames)
    # On a coarse level, buses share their voltages, and flows mean nothing.
    if frame.level > 0 or frame.step == 0 or not (is_close or is_end) or view.of_step:
        return
    if run.record.setup.is_power_flow:
        voltage = view.layers()["voltage"].values
        is_out = np.abs(voltage - voltage.clip(network.buses.v_min, network.buses.v_max)) > MARGINS["p.u."]
        yield Marks("overloaded", lines[view.layers()["line loading"].values > OVERLOADED])
        yield Marks("voltage", scene.positions[is_out][:MOST_SLACK_MARKS])
    elif view.colour_by != BY_OUTAGE:  # Infeasible outages have the same colour.
        yield Marks("at_limit", lines[view.layers()["line loading"].values >= FULL_LOADING])
    if is_close and isinstance(results := results_of(run.record, frame.step, view.snapshot), PowerResults):
        yield Marks("arrows", _arrows(lines, results.edge_flows(), viewport))


def stated_outages(view: Viewing) -> dict[Outage, float]:
    """Those of the shown step and snapshot, each with its mismatch. Without a snapshot, that is its worst."""
    found: dict[Outage, float] = {}
    if view.run is not None and (frame := view.frame) is not None:
        for index, mismatch in zip(frame.outages.tolist(), frame.outage_mismatch.tolist(), strict=True):
            place, snapshot = divmod(index, len(view.run.record.snapshots))
            if view.snapshot in (None, snapshot):
                outage = view.run.record.setup.outages[place]
                found[outage] = max(found.get(outage, 0.0), mismatch)
    return found


def outage_places(network: Network, positions: Floats, outages: Iterable[Outage]) -> Floats:
    """The middle of a branch, or the bus of a generator."""
    ends, generators = branch_ends(network), network.generators
    at = dict(zip((generators.row + 1).tolist(), generators.bus.tolist(), strict=True))
    nodes = [ends[number - 1] if element == "branch" else [at[number]] * 2 for element, number in outages]
    return positions[np.array(nodes, dtype=int).reshape(-1, 2)].mean(axis=1)


def _after_outage(after: FlowsAfter, level: Level, viewport: Viewport, is_close: bool) -> Iterator[Marks]:
    secure, network = after.secure, after.secure.network
    yield Marks("lost_element", outage_places(network, level.positions, [secure.outage]))
    yield Marks("at_limit", level.lines[on_edges(network, secure.loading()) >= FULL_LOADING])
    if after.plain_loading is not None:
        yield Marks("plain_overload", level.lines[on_edges(network, after.plain_loading) > OVERLOADED])
    is_short = secure.base * np.abs(secure.slack) > secure.setup.scales.tolerances.shortage
    yield Marks("slack", level.positions[is_short][:MOST_SLACK_MARKS], more="Short")
    if is_close:
        yield Marks("arrows", _arrows(level.lines, secure.edge_flows(), viewport))


def _arrows(lines: Floats, flow: Floats, viewport: Viewport) -> Floats:
    along, middle = (lines[:, 2:] - lines[:, :2]) * np.sign(flow)[:, None], (lines[:, :2] + lines[:, 2:]) / 2
    drawn = np.flatnonzero(viewport.holds(middle) & (np.hypot(*along.T) > SHORTEST_ARROW_LINE * viewport.per_pixel))
    drawn = drawn[np.argsort(-np.abs(flow[drawn]))[:MOST_ARROWS]]
    size = viewport.per_pixel * (3 + 6 * np.sqrt(np.abs(flow[drawn]) / (np.abs(flow).max(initial=0) or 1)))
    ahead = size * np.exp(1j * np.arctan2(along[drawn, 1], along[drawn, 0]))
    tip = np.tile(middle[drawn] @ np.array([1, 1j]) + ahead / 2, 2)
    barb = tip - np.concatenate([ahead * np.exp(0.55j), ahead * np.exp(-0.55j)])
    return np.column_stack([tip.real, tip.imag, barb.real, barb.imag])


def _faults(view: Viewing, scene: Scene, frame: Frame) -> Iterator[Marks]:
    """A mark on each tie line over which a message was lost or late, nearer to the partition that missed it."""
    ties = np.array([scene.graph.tails, scene.graph.heads])[:, scene.hierarchy.is_tie]
    ends = np.concatenate([ties, ties[::-1]], axis=1)
    fault_of = {(sender, receiver): kind for sender, receiver, kind in frame.faults.tolist()}
    agents = view.first_agent + scene.hierarchy.partition_of[ends.T]
    kinds = np.array([fault_of.get(tuple(pair), 0) for pair in agents.tolist()])
    places = 0.4 * scene.positions[ends[0]] + 0.6 * scene.positions[ends[1]]
    yield from (Marks("lost", places[kinds == LOST]), Marks("late", places[kinds == LATE]))


def pointers(view: Viewing, positions: Floats, shown: Colouring | None) -> Iterator[Marks]:
    """At what is chosen, and at slack or the worst balances, which one coloured bus among thousands would hide."""
    if shown is not None and shown.name in ERRORS:
        values = np.nan_to_num(shown.layer.values)
        largest = np.argsort(-values)[: MOST_SLACK_MARKS if shown.name == "slack" else 5]
        yield Marks("slack", positions[largest[values[largest] > 0]])
    if (chosen := view.selection) is not None and chosen.kind in ("node", "line"):
        ends = [chosen.node, chosen.far_node if chosen.kind == "line" else chosen.node]
        yield Marks("chosen", positions[ends].mean(axis=0, keepdims=True))
