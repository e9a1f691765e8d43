"""What is being looked at: a scene, perhaps a run on it, a step, and a selection. It holds no widgets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import param

from ..engine.driver.frames import Frame
from ..engine.driver.verdict import Status
from ..engine.formulations.shared.systems import terms_of
from ..models.model import Terms
from ..network.arrays import Floats, Indices, Mask
from ..network.network import Network
from ..network.security import Outage
from ..runs.many.outages import outage_layer
from ..runs.results.aftermath import FlowsAfter, flows_after
from ..runs.results.differences import changed_layers, earlier_values
from ..runs.results.steps import Layer, on_edges
from ..runs.results.tables import mismatch_in, results_of
from ..runs.run import Run
from .explanation import Explanation, explanation
from .palette import THEMES, MismatchScale, Theme
from .scene import Scene
from .words import timeline_marks

BY_PARTITION, BY_OUTAGE, AFTER_OUTAGE = "partition", "cost of outage", "outage loading"
CONTOURS = ("nodal price", "voltage")  # the colours that the app offers as a contour too
ALL_LEVELS = "all"
HAND_DOWN_SECONDS = 1.5


@dataclass(frozen=True)
class Selection:
    kind: Literal["node", "group", "partition", "line", "nodes"]
    node: int  # the chosen node, or one within the group or partition
    level: str = ""  # on which a group was chosen
    look_closer: bool = False
    far_node: int = -1  # a line's other end
    has_card: bool = True
    nodes: tuple[int, ...] = ()  # those in a lasso


class Timeline(param.Parameterized):
    step = param.Integer(0)
    last = param.Integer(0)
    live = param.Boolean(False)
    follow = param.Boolean(False, doc="Whether the view moves on by itself as steps arrive.")
    marks = param.List([])
    dwell = param.Number(0.0, doc="Seconds for which playback rests on the start.")
    serial = param.Integer(0, doc="Rises when other runs are shown, which ends their playback.")

    def restart(self, runs: list[Run], step: int | None = None) -> None:
        """With other runs, at this step or their last."""
        last = max([0, *(len(run.record.frames) - 1 for run in runs)])
        with param.parameterized.batch_call_watchers(self):
            self.cover(runs)
            self.param.update(serial=self.serial + 1, follow=False, step=last if step is None else min(step, last))

    def cover(self, runs: list[Run]) -> None:
        """Span the longest of the runs."""
        starts = [run.record.frames[0] for run in runs if run.record.frames]
        last = max((len(run.record.frames) - 1 for run in runs), default=0)
        self.param.update(
            last=max(last, 0),
            step=max(min(self.step, last), 0),
            marks=[list(mark) for run in runs for mark in timeline_marks(run)],
            dwell=HAND_DOWN_SECONDS if any(start.level > 0 for start in starts) else 0.0,
        )


def _any(default: object) -> Any:
    return param.Parameter(default)


class Viewing(param.Parameterized):
    scene: Scene | None = _any(None)
    run: Run | None = _any(None)
    revision = param.Integer(0, doc="Rises whenever the run has grown or ended.")
    scale: MismatchScale = _any(MismatchScale())
    level = param.String("partitioned")
    colour_by = param.String(BY_PARTITION)
    selection: Selection | None = _any(None)
    has_contour = param.Boolean(False, doc="Whether the colours fill the space between the nodes.")
    legend: Any = _any(None)  # of the map that was drawn last
    middle = param.Number(0.0, doc="The x in the middle of that map.")
    baseline: Run | None = _any(None)  # the solved run before the last change
    unchanged: Run | None = _any(None)  # that before all changes
    snapshot: Any = _any(0)  # the position of the one that is shown. With None, each mismatch is its node's worst
    outages: pd.DataFrame | None = _any(None)  # those of the run
    outage: Outage | None = _any(None)  # of those that the run survives, the one whose flows are shown
    has_lasso = param.Boolean(False, doc="Whether a drag on the map chooses nodes.")
    refit = param.Event(doc="Asks each map to show the whole network.")
    theme_name = param.String("light")
    tiles = param.Boolean(False)

    def __init__(self, timeline: Timeline | None = None) -> None:
        super().__init__()
        self.timeline = timeline or Timeline()
        self._layers: dict[tuple[int, ...], dict[str, Layer]] = {}
        self._in_snapshot = lru_cache(maxsize=1)(Network.in_snapshot)
        self._earlier_values = lru_cache(maxsize=1)(earlier_values)
        self._flows_after = lru_cache(maxsize=1)(flows_after)
        self._explanation = lru_cache(maxsize=1)(lambda end, *subject: explanation(*subject))
        self.param.watch(lambda *_: self._forget(), ["run", "baseline", "outages", "outage"], precedence=0)

    @param.depends("colour_by", watch=True)
    def _end_contour(self) -> None:
        self.has_contour &= self.colour_by in CONTOURS

    def _forget(self) -> None:
        self._layers.clear()
        self._earlier_values.cache_clear()
        self._explanation.cache_clear()
        self._flows_after.cache_clear()

    @property
    def theme(self) -> Theme:
        return THEMES[self.theme_name]

    @property
    def frames(self) -> list[Frame]:
        """From the start, which is step 0. It is a copy, since another thread adds to the record's own list."""
        return [] if self.run is None else self.run.record.frames.copy()

    @property
    def frame(self) -> Frame | None:
        frames = self.frames
        return frames[min(self.timeline.step, len(frames) - 1)] if frames else None

    @property
    def terms(self) -> Terms:
        assert self.scene is not None
        return terms_of(self.scene.hierarchy.network) if self.run is None else self.run.record.terms

    @property
    def network(self) -> Network | None:
        """The power network with the loads and limits of the shown snapshot."""
        if self.scene is None or not isinstance(whole := self.scene.hierarchy.network, Network):
            return None
        return whole if self.snapshot is None else self._in_snapshot(whole, self.snapshot)

    @property
    def when(self) -> str:
        """The end of a sentence about the shown snapshot."""
        return "" if self.scene is None else self.scene.hierarchy.network.snapshots.when(self.snapshot)

    @property
    def of_step(self) -> str:
        """The end of a sentence about `layers`, where a large run has not kept the shown step's solution."""
        if self.run is None or (frame := self.frame) is None:
            return ""
        return f" at step {kept}" if (kept := self.run.record.kept_step(frame.step)) < frame.step else ""

    @property
    def first_agent(self) -> int:
        """Of the span that holds the shown snapshot. The agents of its other partitions follow."""
        hierarchy = None if self.scene is None else self.scene.hierarchy
        return 0 if hierarchy is None else hierarchy.agents_a_span * int(hierarchy.span_of[self.snapshot or 0])

    @property
    def silent(self) -> list[int]:
        """The partitions that are silent at the shown step and snapshot."""
        if self.frame is None or self.scene is None:
            return []
        own = self.frame.silent - self.first_agent
        return own[(own >= 0) & (own < self.scene.hierarchy.partitions)].tolist()

    @property
    def mismatch(self) -> Floats:
        """At each coupling node, at the shown step and snapshot."""
        assert self.run is not None and self.frame is not None
        return mismatch_in(self.run.record, self.frame, None if self.snapshot is None else self.snapshot + 1)

    def copies_of(self, node: int) -> Indices:
        """The positions of a node's copies in the shown snapshot, quantity by quantity."""
        assert self.run is not None
        coupling, node = self.run.record.setup.coupling, node + self.snapshot * self.run.network.graph.size
        copies = np.flatnonzero(coupling.node[coupling.target] == node)
        return copies[np.argsort(coupling.target[copies], kind="stable")]

    def explanation(self) -> Explanation | None:
        """Of the chosen bus's price or line's limits, while the last step of a run that has ended is shown."""
        run, chosen = self.run, self.selection
        if run is None or run.record.ending is None or not self.frames or self.frame is not self.frames[-1]:
            return None
        if chosen is None or chosen.kind not in ("node", "line") or not chosen.has_card:
            return None
        return self._explanation(run.record.end, run.record, chosen.node, chosen.far_node, self.snapshot)

    def flows_after(self) -> FlowsAfter | None:
        """Those after the chosen outage, in the shown snapshot."""
        if self.run is None or self.outage is None or not self.run.record.outage_breaches:
            return None
        return self._flows_after(self.run.record, self.outage, self.snapshot or 0)

    def layers(self, step: int | None = None) -> dict[str, Layer]:
        """What the map can be coloured by, at the shown step unless another is given."""
        if self.run is None or self.frame is None:
            return {}
        key = id(self.run), self.run.record.kept_step(self.frame.step if step is None else step), self.snapshot
        if key not in self._layers:
            if len(self._layers) > 2:
                self._layers.pop(next(iter(self._layers)))
            self._layers[key] = results_of(self.run.record, key[1], self.snapshot).layers()
            if self.outages is not None:
                self._layers[key][BY_OUTAGE] = outage_layer(self.run, self.outages)
            if (after := self.flows_after()) is not None:
                loading = on_edges(after.secure.network, after.secure.loading())
                self._layers[key][AFTER_OUTAGE] = Layer("%", loading, on_edges=True)
            if self.baseline is not None and self.run.record.status is Status.SOLVED:
                earlier = self._earlier_values(self.baseline.record, self.run.record, self.snapshot)
                self._layers[key] |= changed_layers(earlier, self._layers[key])
        return self._layers[key]

    def selected_nodes(self) -> Mask | None:
        """The buses to light up in every view."""
        selection, scene = self.selection, self.scene
        if selection is None or scene is None or selection.kind in ("node", "line"):
            return None
        if selection.kind == "nodes":
            return np.isin(np.arange(scene.graph.size), selection.nodes)
        groups = scene.hierarchy.partition_of
        if selection.kind == "group":
            is_coarse = selection.level.startswith("coarse")
            groups = scene.level(selection.level).node_of if is_coarse else scene.hierarchy.subpartition_of
        return np.asarray(groups == groups[selection.node])
