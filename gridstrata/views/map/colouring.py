"""The colour of each node and edge, from the level, the chosen layer and the selection."""

from dataclasses import dataclass

import numpy as np

from ...network.arrays import Floats
from ...network.errors import amount
from ...network.network import Network
from ...runs.results.differences import CHANGE
from ...runs.results.steps import Layer
from ..headings import heading
from ..palette import SILENT, Bar, ramp, rgb
from ..scene import Level
from ..viewing import AFTER_OUTAGE, BY_PARTITION, Viewing

ERRORS = ("imbalance", "slack")
CENTRES = {"voltage": 1.0}
LINE_ALPHA, TIE_ALPHA, DIMMED, TRANSFORMER_SHARE = 175, 165, 0.16, 0.35


@dataclass(frozen=True, eq=False)
class Colouring:
    name: str
    layer: Layer
    low: float
    high: float
    ramp: tuple[str, ...]

    def shares(self, values: Floats) -> Floats:
        return np.nan_to_num((values - self.low) / (self.high - self.low))

    def colours(self, values: Floats) -> Floats:
        return ramp(self.ramp, self.shares(values))

    def bar(self, when: str) -> Bar:
        values = self.layer.values
        signs = {0: "≤" * bool((values < self.low).any()), 0.5: "", 1: "≥" * bool((values > self.high).any())}
        ticks = [(share, sign + amount(self.low + share * (self.high - self.low))) for share, sign in signs.items()]
        title = f"{heading(self.name)}{when}" + f" ({self.layer.unit})" * bool(self.layer.unit)
        return Bar(title, self.ramp, tuple(ticks), self.low, self.high)


def is_handing_down(view: Viewing) -> bool:
    return view.frame is not None and view.frame.step == 0 and view.frame.level > 0 and view.colour_by == BY_PARTITION


def colouring(view: Viewing) -> Colouring | None:
    """The range is that of the run's last step, so that colours keep their meaning during playback."""
    if view.run is None or view.frame is None or (view.colour_by == BY_PARTITION and not is_handing_down(view)):
        return None
    layers = view.layers()
    if is_handing_down(view):
        # A coarse solution shows best in its prices, which every problem with balances has.
        name = next((name for name in layers if name == "angle" or "price" in name), next(iter(layers)))
        basis = layers[name].values
    elif view.colour_by in layers:
        name = view.colour_by
        basis = view.layers(len(view.frames) - 1)[name].values
    else:
        return None

    layer, known = layers[name], basis[np.isfinite(basis)]
    low, high = usual_range(known)
    is_power = isinstance(view.run.network, Network)
    centre = 0.0 if name.startswith(CHANGE) else CENTRES.get(name) if is_power else None
    if name in ERRORS:
        tolerance = view.run.record.tolerances.balance
        layer = Layer(layer.unit, np.where(layer.values > tolerance, layer.values, np.nan))
        low, high = 0.0, max(usual_range(known[known > tolerance])[1], 10 * tolerance)
    elif name in ("line loading", AFTER_OUTAGE):
        low, high = 0.0, 100.0
    elif centre is not None:
        reach = max(high - centre, centre - low, 1e-3)
        return Colouring(name, layer, centre - reach, centre + reach, view.theme.diverging)
    return Colouring(name, layer, low, max(high, low + 1e-4 * max(abs(low), 1)), view.theme.values)


def usual_range(values: Floats) -> tuple[float, float]:
    """The lowest and highest value, leaving out any that lie far beyond the middle nine tenths."""
    if len(values) == 0:
        return 0.0, 1.0
    ordered, ends = np.sort(values), max(len(values) // 20, 1) * (len(values) > 4)
    low, high = ordered[ends], ordered[len(values) - 1 - ends]
    usual = ordered[(ordered >= 2 * low - high) & (ordered <= 2 * high - low)] if high > low else ordered
    return float(usual[0]), float(usual[-1])


def level_colours(view: Viewing, level: Level, shown: Colouring | None) -> tuple[Floats, Floats]:
    """Red, green, blue and alpha for the level's nodes and for its edges."""
    graph = level.graph
    nodes, edges = level.colours(view.theme)
    node_alpha, edge_alpha = (np.full(graph.size, 255.0), np.where(level.is_tie, TIE_ALPHA, LINE_ALPHA).astype(float))

    if shown is not None:
        nodes[:], edges[:] = rgb([view.theme.network]), rgb([view.theme.network])
        node_alpha[:], edge_alpha[:] = 90, 90
        values = on_level(view, level, shown.layer)
        known = np.isfinite(values)
        colours, alpha = (edges, edge_alpha) if shown.layer.on_edges else (nodes, node_alpha)
        colours[known], alpha[known] = shown.colours(values[known]), 255
        colours[np.isinf(values)], alpha[np.isinf(values)] = rgb([view.theme.limit]), 255

    if (radius := level.feeder_radius) is not None:
        # The many transformers at a bus would hide its feeders.
        edge_alpha[np.isinf(radius[graph.tails]) != np.isinf(radius[graph.heads])] *= TRANSFORMER_SHARE

    if view.silent and view.scene is not None:
        silent = np.bincount(level.node_of, np.isin(view.scene.hierarchy.partition_of, view.silent)) > 0
        inner = silent[graph.tails] & silent[graph.heads]
        nodes[silent], edges[inner] = rgb([SILENT]), rgb([SILENT])
        node_alpha[silent], edge_alpha[inner] = 130, 80

    if (selected := view.selected_nodes()) is not None:
        lit = np.bincount(level.node_of, selected) > 0
        node_alpha[~lit] *= DIMMED
        edge_alpha[~(lit[graph.tails] & lit[graph.heads])] *= DIMMED
    return np.column_stack([nodes, node_alpha]), np.column_stack([edges, edge_alpha])


def on_level(view: Viewing, level: Level, layer: Layer) -> Floats:
    """A coarse node or edge shows the mean of its members."""
    assert view.scene is not None
    fine = view.scene.graph
    if level.graph is fine:
        return layer.values
    group, size = level.node_of, level.graph.size
    if layer.on_edges:
        group, size = level.graph.edge_between(group[fine.tails], group[fine.heads]), len(level.is_tie)
    known = np.isfinite(layer.values) & (group >= 0)
    counts = np.bincount(group[known], minlength=size)
    return np.where(counts > 0, np.bincount(group[known], layer.values[known], size) / np.maximum(counts, 1), np.nan)
