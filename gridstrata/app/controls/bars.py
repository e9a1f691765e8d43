"""The bars around the map: the status line, the choice of level and colour with the search, and the player."""

import asyncio
from functools import partial
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ...engine.formulations.shared.systems import terms_of
from ...engine.hierarchy.hierarchy import LEVELS
from ...network.errors import InputError, counted
from ...views.raster import datashader, warm_up
from ...views.viewing import ALL_LEVELS, BY_PARTITION, CONTOURS, Timeline, Viewing
from ...views.words import difference_words, status_line
from ..assets import asset
from ..feed import batch
from ..look import fixed, styled
from ..map.pointing import found
from ..state.session import Edits, Session


class StatusLine(JSComponent):
    words = param.Dict({})

    _esm = asset("status.js")

    def __init__(self, state: Session) -> None:
        super().__init__(height=56, **styled(margin=0, css_classes=["status-line"], styles={"min-width": "0"}))
        self._state = state
        state.param.watch(self._show, ["busy", "progress", "working", "page", "compared"])
        state.view.param.watch(self._show, ["scene", "run", "revision"])
        state.view.timeline.param.watch(self._show, "step")
        self._show()

    def _show(self, *_: Any) -> None:
        state, view = self._state, self._state.view
        if state.busy or state.progress or view.scene is None:
            self._say("busy", "Working", f"{state.busy or state.progress or 'Starting'}…", "")
        elif state.page == "Compare" and state.compared and not state.working:
            line = f"Comparing {counted(len(state.compared), 'run')} on {state.compared[0].network.name}"
            self._say("ready", "Ready", line, "The maps follow the player. The table gives each run's last step.")
        elif view.run is None:
            hierarchy = view.scene.hierarchy
            terms = terms_of(hierarchy.network)
            nodes = counted(view.scene.graph.size, terms.node, terms.nodes)
            line = f"{hierarchy.network.name}: {nodes} in {counted(hierarchy.partitions, 'partition')}"
            if (feeder_of := view.scene.graph.feeder_of) is not None:
                line += f", with {counted(len(set(feeder_of.tolist())) - 1, 'feeder')}"
            self._say("ready", "Ready", line, "Press Run to watch the partitions agree at their coupling nodes.")
        else:
            difference = difference_words(view.run, view.baseline, view.unchanged)
            self.words = status_line(view.run, view.frame, difference, view.timeline.last)

    def _say(self, kind: str, status: str, line: str, details: str) -> None:
        meaning = "Something is being prepared." if kind == "busy" else "Nothing is running."
        self.words = {"kind": kind, "status": status, "meaning": meaning, "phrases": [(line, "")], "details": details}


class Search(JSComponent):
    help = param.String(
        "Type a number or part of a name, and press Enter. “partition 2” works too, and on a power network "
        "“branch 8” and “generator 5”."
    )

    _esm = asset("search.js")

    def __init__(self, state: Session) -> None:
        super().__init__(**fixed(180))
        self._state = state

    def _handle_msg(self, data: Any) -> None:
        self._state.act(self._find, str(data)[:200])

    def _find(self, words: str) -> None:
        view = self._state.view
        if view.scene is not None and words.strip():
            view.selection = found(view, words)
            if view.selection is None:
                raise InputError(f"Nothing is numbered or named “{words}”.")


class Toolbar(pn.viewable.Viewer):
    def __init__(self, state: Session) -> None:
        super().__init__()
        self.state, self._layers_of = state, object()
        self.level = pn.widgets.RadioButtonGroup(
            css_classes=["segments"], **styled(sizing_mode=None, margin=(4, 6, 4, 0))
        )
        self.colour = pn.widgets.Select(
            label="Colour by", css_classes=["colour-by", "unlabelled"], **fixed(176, margin=(4, 0))
        )
        self.edits = Edits(state)
        self.edits.watch(self.level, partial(setattr, state.view, "level"))
        self.edits.watch(self.colour, self._colour)
        shown = ["scene", "run", "revision", "level", "colour_by", "has_contour", "baseline", "outages", "outage"]
        state.view.param.watch(self._show, shown)
        self._show()

    def __panel__(self) -> pn.FlexBox:
        look = styled(margin=0, styles={"flex": "none"}, css_classes=["toolbar"])
        return pn.FlexBox(self.level, pn.Row(self.colour, Search(self.state)), justify_content="space-between", **look)

    async def _colour(self, choice: tuple[str, bool]) -> None:
        if choice[1]:
            with self.state.doing("Preparing the contour"):
                datashader()
                await asyncio.to_thread(warm_up, True)
        if not choice[1] or self.colour.value == choice:
            self.state.view.param.update(colour_by=choice[0], has_contour=choice[1])

    def _show(self, *_: Any) -> None:
        view = self.state.view
        with self.edits.showing():
            levels = [*(view.scene.hierarchy.level_names if view.scene else LEVELS), ALL_LEVELS]
            if (levels, view.level) != (self.level.values, self.level.value):
                self.level.param.update(options={level.capitalize(): level for level in levels}, value=view.level)

            start = view.frames[0] if view.frames else None
            now = start, view.baseline, view.outages is None, view.outage, view.run and view.run.record.status
            # While a change is being solved, the chosen colour stays chosen.
            if now != self._layers_of and (start is not None or view.colour_by == BY_PARTITION):
                self._layers_of, names = now, [BY_PARTITION, *view.layers()]
                options = {f"Colour: {name.replace('_', ' ')}": (name, False) for name in names}
                self.colour.options = options | {f"Contour: {name}": (name, True) for name in CONTOURS if name in names}
            choice = view.colour_by, view.has_contour
            self.colour.value = choice if choice in self.colour.values else (BY_PARTITION, False)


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
        super().__init__(**fixed(200, height=38, margin=(8, 0, 0, 10), css_classes=["hours-bar"]))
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
