"""The line above the map that says, in plain words, how things stand."""

from typing import Any

import param
from panel.custom import JSComponent

from ...drawing.words import STATUS_WORDS, step_phrases
from ...engine.opf.systems import terms_of
from ..look import asset, styled
from ..state.session import Session


class StatusLine(JSComponent):
    words = param.List(["", "", "", ""], doc="The badge's kind and text, the line, and the detail below it.")

    _esm = asset("status.js")

    def __init__(self, state: Session) -> None:
        super().__init__(height=40, **styled(margin=0, styles={"min-width": "0"}))
        self._state = state
        state.param.watch(self._show, ["busy", "working", "page", "compared"])
        state.view.param.watch(self._show, ["scene", "run", "revision"])
        state.view.timeline.param.watch(self._show, "step")
        self._show()

    def _show(self, *_: Any) -> None:
        state, view = self._state, self._state.view
        if state.busy or view.scene is None:
            self.words = ["busy", "Working", f"{state.busy or 'Starting'}…", ""]
        elif state.page == "Compare" and state.compared and not state.working:
            count = len(state.compared)
            line = f"Comparing {count} run{'s' * (count > 1)} on {state.compared[0].network.name}"
            self.words = ["ready", "Ready", line, "The maps follow the player. The table gives each run's last step."]
        elif view.run is None:
            hierarchy = view.scene.hierarchy
            line = (
                f"{hierarchy.network.name}: {view.scene.graph.size:,} {terms_of(hierarchy.network).nodes} in "
                f"{hierarchy.partitions} partitions"
            )
            self.words = [
                "ready",
                "Ready",
                line,
                "Press Run to watch the partitions come to agree at their coupling nodes.",
            ]
        else:
            status = view.run.status
            line = (
                f"{view.run._activity or 'No step yet'}…"
                if view.frame is None
                else "  ·  ".join(step_phrases(view.run, view.frame))
            )
            reason = view.run.reason
            if reason and status != "running" and view.timeline.step < view.timeline.last:
                reason = f"At the end: {reason}"
            self.words = [status, STATUS_WORDS[status], line, reason]
