"""The player: play, pause, step, scrub, speed and skip to the end."""

from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ..assets import asset
from ..feed import batch
from ..look import styled
from ..state.viewing import Timeline, Viewing

SHARED = ("last", "live", "follow", "marks", "dwell")


class Player(JSComponent):
    """The browser reports steps as messages, and is cued only to those chosen here, so neither echoes the other."""

    cue = param.List([0, 0, 0, 0], doc="A count, the step to show, the moves heard of, and the timeline's serial.")
    last = param.Integer(0)
    live = param.Boolean(False)
    follow = param.Boolean(False)
    marks = param.List([])
    dwell = param.Number(0.0)
    owns_page = param.Boolean(False)

    _esm = asset("player.js")

    def __init__(self, timeline: Timeline, owns_page: bool) -> None:
        look = styled(height=38, margin=(8, 0, 0, 0), css_classes=["player-bar"])
        super().__init__(owns_page=owns_page, cue=[0, timeline.step, 0, timeline.serial], **look)
        self._timeline, self._from_browser, self._moves = timeline, False, 0
        timeline.param.watch(self._copy, list(SHARED))
        timeline.param.watch(self._cue, ["step", "serial"])
        self._copy()

    def _copy(self, *_: Any) -> None:
        self.param.update({name: getattr(self._timeline, name) for name in SHARED})

    def _cue(self, *_: Any) -> None:
        if not self._from_browser:
            self.cue = [self.cue[0] + 1, self._timeline.step, self._moves, self._timeline.serial]

    def _handle_msg(self, data: Any) -> None:
        timeline = self._timeline
        self._moves = max(self._moves, int(data["moves"]))
        if data.get("serial") != timeline.serial:
            return  # it was meant for the runs that were shown before
        if data.get("skip"):
            timeline.param.update(follow=timeline.live, step=timeline.last)
            return
        self._from_browser = True
        try:
            timeline.param.update(follow=False, step=max(0, min(int(data["step"]), timeline.last)))
        finally:
            self._from_browser = False


class Hours(JSComponent):
    """The slider through the periods, which only a day has."""

    content = param.Dict({"labels": [], "period": 0})

    _esm = asset("hours.js")

    def __init__(self, *views: Viewing) -> None:
        super().__init__(
            **styled(width=200, height=38, sizing_mode=None, margin=(8, 0, 0, 10), css_classes=["hours-bar"])
        )
        self._views = views
        views[0].param.watch(self._show, ["scene", "snapshot"])
        self._show()

    def _show(self, *_: Any) -> None:
        view = self._views[0]
        labels = [] if view.scene is None else [each[-16:] for each in view.scene.hierarchy.network.snapshots.labels]
        self.param.update(visible=bool(labels), content={"labels": labels, "period": view.snapshot})

    def _handle_msg(self, data: Any) -> None:
        if data in range(len(self.content["labels"])):
            with batch():
                for view in self._views:
                    view.snapshot = int(data)


def with_hours(player: Player, *views: Viewing) -> pn.Row:
    return pn.Row(player, Hours(*views), **styled(margin=0, styles={"flex": "none"}, css_classes=["sliders"]))
