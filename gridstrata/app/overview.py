"""The whole run at a glance: every coupling node against the steps, and each rank's work and waiting."""

import time
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models import FixedTicker

from ..drawing.palette import PARTITIONS, as_hex, ramp
from .chart_style import chart, chart_pane, cursor_hook
from .feed import Feed
from .inspector import LIVE_REDRAW_SECONDS
from .look import note, text
from .viewing import Viewing

MOST_ROWS, MOST_BARS = 400, 4000


class Overview(pn.viewable.Viewer):
    """It does no work while it is out of sight."""

    def __init__(self, view: Viewing) -> None:
        super().__init__()
        self.view, self.is_visible, self._drawn = view, False, 0.0
        self.heat, self.ranks, self.words = (
            chart_pane(),
            chart_pane(sizing_mode="stretch_width", height=210),
            note(),
        )
        self.feed = Feed(self.heat)
        self.layout = pn.Column(self.heat, self.ranks, self.words, sizing_mode="stretch_both")
        view.param.watch(self.show, ["run", "theme_name"])
        view.param.watch(self._grew, "revision")
        view.timeline.param.watch(self._move_cursor, "step")

    def __panel__(self) -> pn.Column:
        return self.layout

    def show(self, *_: Any) -> None:
        if not self.is_visible:
            return
        self._drawn = time.monotonic()
        self.feed.forget()
        self._move_cursor()
        if len(self.view.frames) < 2:
            self.heat.object = self.ranks.object = None
            self.words.object = text(
                "After a run, this shows every coupling node at every step, and what each MPI rank did."
            )
        else:
            self.heat.object, self.ranks.object = self._heat_map(), self._rank_timeline()

    def _grew(self, _: Any) -> None:
        is_live = self.view.run is not None and self.view.run.status == "running"
        if not is_live or time.monotonic() - self._drawn > LIVE_REDRAW_SECONDS:
            self.show()

    def _move_cursor(self, *_: Any) -> None:
        if self.is_visible:
            self.feed.update(cursor={"x": [self.view.timeline.step]})

    def _heat_map(self) -> Any:
        """Rows are in partition order. Where there are too many, each shows the worst of its nodes."""
        view = self.view
        assert view.scene is not None
        hierarchy = view.scene.hierarchy
        count, steps = len(hierarchy.coupling), len(view.frames) - 1
        if count == 0:
            return None
        order = np.argsort(hierarchy.partition_of[hierarchy.coupling], kind="stable")
        shares = view.scale.shares(np.array([frame.mismatch[order] for frame in view.frames[1:]])).T
        shares = np.maximum.reduceat(
            shares, np.unique(np.linspace(0, count, MOST_ROWS, endpoint=False).astype(int))
        )
        image = hv.Image(shares[::-1], bounds=(0.5, 0, steps + 0.5, count)).opts(
            cmap=as_hex(ramp(view.theme.mismatch, np.linspace(0, 1, 64))),
            clim=(0, 1),
            default_tools=[],
            backend="bokeh",
        )
        return chart(
            [image],
            "Mismatch of each coupling node, by partition",
            view.theme,
            x_label="step",
            hook=cursor_hook(self.feed, view.theme),
        )

    def _rank_timeline(self) -> Any:
        """Within a step the supervisor works first, on rank 0, then each rank solves its partitions in turn."""
        view = self.view
        assert view.scene is not None
        colours = [PARTITIONS[index] for index in view.scene.partition_colour]
        frames = view.frames[-max(MOST_BARS // len(colours), 1) :]
        bars = []
        for frame in frames:
            began = frame.seconds - frame.step_seconds
            bars.append((began, -0.4, began + frame.supervisor_seconds, 0.4, view.theme.ink))
            clocks = np.full(frame.ranks.max(initial=0) + 1, began + frame.supervisor_seconds)
            for rank, seconds, colour in zip(frame.ranks, frame.solve_seconds, colours, strict=False):
                bars.append((clocks[rank], rank - 0.4, clocks[rank] + seconds, rank + 0.4, colour))
                clocks[rank] += seconds

        ranks = max(frame.ranks.max(initial=0) for frame in frames) + 1
        idle = 1 - sum(bar[2] - bar[0] for bar in bars) / (
            ranks * sum(frame.step_seconds for frame in frames)
        )
        self.words.object = text(
            f"Colours are partitions; the plain bars are the supervisor. Gaps are waiting: {max(idle, 0):.0%} of the ranks' time."
        )

        def whole_ranks(plot: Any, _: Any) -> None:
            plot.state.yaxis.ticker = FixedTicker(ticks=list(range(0, ranks, 1 + ranks // 9)))

        work = hv.Rectangles(bars, vdims="colour").opts(
            color="colour", line_width=0, default_tools=[], backend="bokeh"
        )
        return chart(
            [work],
            "Work of each MPI rank",
            view.theme,
            x_label="seconds",
            hook=whole_ranks,
            invert_yaxis=True,
        )
