"""What is being looked at: a scene, perhaps a run on it, a step, and a selection. It holds no widgets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import param

from ...drawing.palette import THEMES, Theme
from ...drawing.scale import MismatchScale
from ...drawing.scene import Scene
from ...drawing.words import timeline_marks
from ...engine.driver.frames import Frame
from ...network.arrays import Mask
from ...runs.results.differences import changed_layers, earlier_values
from ...runs.results.layer import Layer
from ...runs.results.tables import results_of
from ...runs.run import Run
from .changes import Changes

BY_PARTITION = "partition"
ALL_LEVELS = "all"
HAND_DOWN_SECONDS = 1.5


@dataclass(frozen=True)
class Selection:
    kind: Literal["node", "group", "partition", "line"]
    node: int  # the chosen node, or one within the group or partition
    level: str = ""  # on which a group was chosen
    look_closer: bool = False
    far_node: int = -1  # a line's other end
    has_card: bool = True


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
    changes: Changes = _any(())
    marks: frozenset[str] = _any(frozenset())  # those of a power system that the map has drawn
    baseline: Run | None = _any(None)  # the run from which differences are shown
    theme_name = param.String("light")
    tiles = param.Boolean(False)

    def __init__(self, timeline: Timeline | None = None) -> None:
        super().__init__()
        self.timeline = timeline or Timeline()
        self._layers: dict[tuple[int, int], dict[str, Layer]] = {}
        self._earlier_values = lru_cache(maxsize=1)(earlier_values)
        self.param.watch(lambda *_: self._forget(), ["run", "baseline"], precedence=0)

    def _forget(self) -> None:
        self._layers.clear()
        self._earlier_values.cache_clear()

    @property
    def theme(self) -> Theme:
        return THEMES[self.theme_name]

    @property
    def frames(self) -> list[Frame]:
        """From the start, which is step 0."""
        return [] if self.run is None else self.run.record.frames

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
            self._layers[key] = results_of(self.run.record, key[1]).layers()
            if self.baseline is not None:
                self._layers[key] |= changed_layers(self._earlier_values(self.baseline, self.run), self._layers[key])
        return self._layers[key]

    def selected_nodes(self) -> Mask | None:
        """The buses to light up in every view."""
        selection, scene = self.selection, self.scene
        if selection is None or scene is None or selection.kind in ("node", "line"):
            return None
        groups = scene.hierarchy.partition_of
        if selection.kind == "group":
            is_coarse = selection.level.startswith("coarse")
            groups = scene.level(selection.level).node_of if is_coarse else scene.hierarchy.subpartition_of
        return np.asarray(groups == groups[selection.node])
