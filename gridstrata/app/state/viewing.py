"""What is being looked at: a scene, perhaps a run on it, a step, and a selection. It holds no widgets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import param

from ...drawing.palette import THEMES, Theme
from ...drawing.scale import MismatchScale
from ...drawing.scene import Scene
from ...drawing.words import timeline_marks
from ...network.arrays import Mask
from ...runs.record.contents import Frame
from ...runs.results import Layer
from ...runs.run import Run

BY_PARTITION = "partition"
ALL_LEVELS = "all"
HAND_DOWN_SECONDS = 1.5


@dataclass(frozen=True)
class Selection:
    kind: Literal["node", "group", "partition"]
    node: int  # the chosen node, or one within the group or partition
    level: str = ""  # on which a group was chosen
    look_closer: bool = False


class Timeline(param.Parameterized):
    step = param.Integer(0)
    last = param.Integer(0)
    live = param.Boolean(False)
    follow = param.Boolean(True)
    marks = param.List([])
    dwell = param.Number(0.0, doc="Seconds for which playback rests on the start.")

    def cover(self, runs: list[Run]) -> None:
        """Span the longest of the runs."""
        starts = [run._record.frames[0] for run in runs if run._record.frames]
        last = max((len(run._record.frames) - 1 for run in runs), default=0)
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
    theme_name = param.String("light")
    tiles = param.Boolean(False)

    def __init__(self, timeline: Timeline | None = None) -> None:
        super().__init__()
        self.timeline = timeline or Timeline()
        self._layers: dict[tuple[int, int], dict[str, Layer]] = {}
        self.param.watch(lambda _: self._layers.clear(), "run", precedence=0)

    @property
    def theme(self) -> Theme:
        return THEMES[self.theme_name]

    @property
    def frames(self) -> list[Frame]:
        """From the start, which is step 0."""
        return [] if self.run is None else self.run._record.frames

    @property
    def frame(self) -> Frame | None:
        frames = self.frames
        return frames[min(self.timeline.step, len(frames) - 1)] if frames else None

    def layers(self, step: int | None = None) -> dict[str, Layer]:
        """What the map can be coloured by, at the shown step unless another is given."""
        if self.run is None or self.frame is None:
            return {}
        key = id(self.run), self.frame.step if step is None else step
        if key not in self._layers:
            if len(self._layers) > 2:
                self._layers.pop(next(iter(self._layers)))
            self._layers[key] = self.run._results(key[1]).layers()
        return self._layers[key]

    def selected_nodes(self) -> Mask | None:
        """The buses to light up in every view."""
        selection, scene = self.selection, self.scene
        if selection is None or scene is None or selection.kind == "node":
            return None
        groups = scene.hierarchy.partition_of
        if selection.kind == "group":
            is_coarse = selection.level.startswith("coarse")
            groups = scene.level(selection.level).node_of if is_coarse else scene.hierarchy.subpartition_of
        return np.asarray(groups == groups[selection.node])

    def find(self, words: str) -> int | None:
        """The node with this number or name, else the first whose name holds these words."""
        assert self.scene is not None
        graph, wanted = self.scene.graph, words.strip().casefold()
        ids, names = (
            [str(node).casefold() for node in graph.ids],
            [name.casefold().strip() for name in graph.names or []],
        )
        for texts in (ids, names):
            if wanted in texts:
                return texts.index(wanted)
        texts = names or (ids if not wanted.isdigit() else [])
        return next((node for node, name in enumerate(texts) if wanted in name), None)
