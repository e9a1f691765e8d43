"""The colour of each node and edge, from the level, the chosen layer and the selection."""

from dataclasses import dataclass

import numpy as np

from ...drawing.palette import VALUES, ramp, rgb
from ...drawing.scene import Level
from ...network.arrays import Floats
from ...runs.results import Layer
from ..state.viewing import BY_PARTITION, Viewing

ERRORS = ("imbalance", "slack")
LINE_ALPHA, TIE_ALPHA, DIMMED = 175, 165, 0.16


@dataclass(frozen=True, eq=False)
class Colouring:
    name: str
    layer: Layer
    low: float
    high: float

    def colours(self, values: Floats) -> Floats:
        return ramp(VALUES, np.nan_to_num((values - self.low) / (self.high - self.low)))


def is_handing_down(view: Viewing) -> bool:
    return view.frame is not None and view.frame.step == 0 and view.frame.level > 0 and view.colour_by == BY_PARTITION


def colouring(view: Viewing) -> Colouring | None:
    """The range is that of the run's last step, so that colours keep their meaning during playback."""
    if view.run is None or view.frame is None or (view.colour_by == BY_PARTITION and not is_handing_down(view)):
        return None
    layers = view.layers()
    if is_handing_down(view):
        # A coarse solution shows best in its prices, which every problem with balances has.
        name = next((name for name in layers if name == "angle" or name.startswith("price of")), next(iter(layers)))
        basis = layers[name].values
    elif view.colour_by in layers:
        name = view.colour_by
        basis = view.layers(len(view.frames) - 1)[name].values
    else:
        return None

    layer, known = layers[name], basis[np.isfinite(basis)]
    low, high = np.quantile(known, [0.01, 0.99]) if len(known) else (0.0, 1.0)
    if name in ERRORS:
        tolerance = view.run._record.setup.scales.balance_tolerance
        layer = Layer(layer.unit, np.where(layer.values > tolerance, layer.values, np.nan))
        low, high = 0.0, max(known.max(initial=0), 10 * tolerance)
    return Colouring(name, layer, float(low), float(max(high, low + 1e-4 * max(abs(low), 1))))


def level_colours(view: Viewing, level: Level) -> tuple[Floats, Floats]:
    """Red, green, blue and alpha for the level's nodes and for its edges."""
    graph = level.graph
    nodes, edges = level.colours(view.theme)
    node_alpha, edge_alpha = (np.full(graph.size, 255.0), np.where(level.is_tie, TIE_ALPHA, LINE_ALPHA).astype(float))

    if (shown := colouring(view)) is not None:
        nodes[:], edges[:] = rgb([view.theme.network]), rgb([view.theme.network])
        node_alpha[:], edge_alpha[:] = 90, 90
        values = _on_level(view, level, shown.layer)
        known = np.isfinite(values)
        colours, alpha = (edges, edge_alpha) if shown.layer.on_edges else (nodes, node_alpha)
        colours[known], alpha[known] = shown.colours(values[known]), 255

    if (selected := view.selected_nodes()) is not None:
        lit = np.bincount(level.node_of, selected) > 0
        node_alpha[~lit] *= DIMMED
        edge_alpha[~(lit[graph.tails] & lit[graph.heads])] *= DIMMED
    return np.column_stack([nodes, node_alpha]), np.column_stack([edges, edge_alpha])


def _on_level(view: Viewing, level: Level, layer: Layer) -> Floats:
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
