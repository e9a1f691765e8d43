"""The whole run at a glance: every coupling node against the steps, and each rank's work and waiting."""

from typing import Any

import numpy as np
import panel as pn

from ...runs.results.tables import mismatch_in
from ...views.palette import PARTITIONS, ramp
from ..look import note, text
from ..state.viewing import Viewing
from .fed_charts import Bars, HeatMap

MOST_ROWS, MOST_BARS = 400, 4000


class Overview(pn.viewable.Viewer):
    """It does no work while it is out of sight."""

    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view = view
        self.heat, self.ranks, self.words = HeatMap(), Bars(sizing_mode="stretch_width", height=200), note()
        self.layout = pn.Column(self.heat.pane, self.ranks.pane, self.words, sizing_mode="stretch_both")
        view.param.watch(self._show, ["run", "revision", "theme_name"])
        view.timeline.param.watch(self._move_cursor, "step")
        self.layout.param.watch(self._show, "visible")
        self._show()

    def __panel__(self) -> pn.Column:
        return self.layout

    def _show(self, *_: Any) -> None:
        if not self.layout.visible:
            return
        self.heat.pane.visible = self.ranks.pane.visible = has_steps = len(self.view.frames) > 1
        if has_steps:
            self._show_heat()
            self._show_ranks()
            self._move_cursor()
        else:
            self.words.object = text(
                "During a run, this shows every coupling node at every step, and what each MPI rank did."
            )

    def _move_cursor(self, *_: Any) -> None:
        if self.layout.visible:
            self.heat.point_at(self.view.timeline.step)

    def _show_heat(self) -> None:
        """Rows are in partition order. Where there are too many, each shows the worst of its nodes."""
        view = self.view
        assert view.scene is not None and view.run is not None
        hierarchy = view.scene.hierarchy
        count = len(hierarchy.coupling)
        order = np.argsort(hierarchy.partition_of[hierarchy.coupling], kind="stable")
        mismatch = np.array(
            [mismatch_in(view.run.record, frame)[order] if count else [0.0] for frame in view.frames[1:]]
        ).T
        rows = np.unique(np.linspace(0, len(mismatch), MOST_ROWS, endpoint=False).astype(int))
        shares = view.scale.shares(np.maximum.reduceat(mismatch, rows))
        colours = ramp(view.theme.mismatch, shares.ravel()).reshape(*shares.shape, 3)
        title = "Mismatch of each coupling node" + hierarchy.network.snapshots.when(None)
        self.heat.show(title, colours, max(count, 1), view.theme)

    def _show_ranks(self) -> None:
        """Each step is drawn as the supervisor's time, on rank 0, followed by each rank's partitions in turn."""
        view = self.view
        assert view.scene is not None
        colours = [PARTITIONS[index] for index in view.scene.partition_colour] * view.scene.hierarchy.spans
        frames = view.frames[-max(MOST_BARS // len(colours), 1) :]
        bars = []
        for frame in frames:
            began = frame.seconds - frame.step_seconds
            bars.append((0, began, began + frame.supervisor_seconds, view.theme.ink))
            clocks = dict.fromkeys(frame.ranks.tolist(), began + frame.supervisor_seconds)
            for rank, seconds, colour in zip(frame.ranks.tolist(), frame.solve_seconds, colours, strict=False):
                bars.append((rank, clocks[rank], clocks[rank] + seconds, colour))
                clocks[rank] += seconds

        ranks = max(bar[0] for bar in bars) + 1
        idle = 1 - sum(bar[2] - bar[1] for bar in bars) / (ranks * sum(frame.step_seconds for frame in frames))
        self.ranks.show("Work of each MPI rank", bars, view.theme)
        self.words.object = text(
            f"Colours are partitions, and the plain bars the supervisor. Gaps are waiting: {max(idle, 0):.0%} "
            "of the ranks' time."
        )
